"""Ratings from a text table, with a row for each trial or for each stimulus."""

import csv
import math
import re
import unicodedata
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Final

from bci.analysis.affect.ratings import HIGHEST, LOWEST, label_of
from bci.analysis.continuous import Raw, events_of
from bci.analysis.epoching import counted, events_named
from bci.analysis.people import Person
from bci.decoders.affect_model import SCALES
from bci.decoders.door import listed
from bci.errors import InputError
from bci.files import require_file
from bci.recordings.recording import Event
from bci.recordings.tables import text

_MOST_BYTES: Final = 16 << 20
_COLUMNS: Final = (*SCALES, "file", "person", "onset", "event")
_OPEN_CELL: Final = re.compile(r'(^|[\t;,|])"([^"]|"")*$')
_ALIASES: Final = {"participant": "person", "subject": "person", "stimulus": "event"}


@dataclass(frozen=True)
class _Row:
    label: str
    file: str | None
    person: str | None
    onset: float | None
    event: str | None
    """Each is None if the table has no such column."""


class RatingsTable:
    def __init__(self, path: Path, encoding: str | None = None) -> None:
        require_file(path, "table of ratings", _MOST_BYTES)
        self._path = path
        try:
            lines = _records(text.lines(path, encoding))
            at, delimiter, headings = self._heading([line for _, line in lines])
            self._rows = [
                self._row(number, headings, text.cells(line, delimiter))
                for number, line in lines[at + 1 :]
            ]
        except csv.Error as error:
            raise InputError(f"{path} is no table ({error}); save it as CSV") from error
        self._headings = set(headings)
        self._is_by_stimulus = "event" in headings and "onset" not in headings

    def check_owners(self, people: Sequence[Person]) -> None:
        """Only a stimulus's rating can hold for several files."""
        sizes = [len(person.files) for person in people]
        sharing = max(sizes) if "person" in self._headings else sum(sizes)
        if sharing > 1 and "file" not in self._headings and not self._is_by_stimulus:
            raise InputError(
                f"{self._path} does not say which recording a row is of; add a column 'file'"
            )

    def events_for(
        self, raw: Raw, file: Path, person: str, stimuli: Collection[str]
    ) -> list[Event]:
        rows = [row for row in self._rows if _is_of(row, file, person)]
        if not rows:
            owners = sorted({row.file or row.person or "" for row in self._rows})
            raise InputError(
                f"{self._path} has no row for {file.name} of {person}, only for "
                f"[{listed(owners)}]; add them, or leave the file out"
            )
        if rows[0].onset is not None:
            events = sorted((Event(row.onset or 0.0, row.label) for row in rows), key=_onset)
            if len(set(map(_onset, events))) < len(events) or events[-1].onset > raw.duration:
                raise InputError(
                    f"{self._path} has an onset twice for {file.name}, or past its end at "
                    f"{raw.duration:g} s; give seconds, and name each row's file in a column 'file'"
                )
        elif self._is_by_stimulus:
            events = self._by_stimulus(raw, file, rows)
        else:
            events = self._in_order(raw, file, rows, stimuli)
        return [event for event in events if event.label]

    def _by_stimulus(self, raw: Raw, file: Path, rows: Sequence[_Row]) -> list[Event]:
        labels: dict[str | None, str] = {}
        for row in rows:
            if labels.setdefault(row.event, row.label) != row.label:
                raise InputError(
                    f"{self._path} rates {row.event!r} in two ways for {file.name}; "
                    "add a column 'onset', 'file' or 'person'"
                )
        events = events_of(raw)
        if not any(event.label in labels for event in events):
            raise InputError(
                f"{file.name} has none of the events in {self._path}; "
                f"name those it has: {counted(event.label for event in events)}"
            )
        return [Event(event.onset, labels.get(event.label, "")) for event in events]

    def _in_order(
        self, raw: Raw, file: Path, rows: Sequence[_Row], stimuli: Collection[str]
    ) -> list[Event]:
        events = events_named(raw, stimuli)
        if len(events) != len(rows):
            raise InputError(
                f"{self._path} has {len(rows)} rows for {file.name}, and --events picks "
                f"{len(events)} of {counted(event.label for event in events_of(raw))}; "
                "pick one event for each row, or add a column 'onset' or 'event'"
            )
        return [Event(event.onset, row.label) for event, row in zip(events, rows, strict=True)]

    def _heading(self, lines: Sequence[str]) -> tuple[int, str, list[str]]:
        """A title may stand above it, and may itself speak of valence."""
        choices = [
            (at, delimiter, [_column(cell) for cell in text.cells(line, delimiter)])
            for at, line in enumerate(lines[:20])
            for delimiter in "\t;,| "
        ]

        def fit(choice: tuple[int, str, list[str]]) -> tuple[int, int]:
            known = len(set(choice[2]) & set(_COLUMNS)) * (not set(SCALES).isdisjoint(choice[2]))
            return known, choice[0]

        best = max(choices, key=fit, default=(0, "", []))
        if not fit(best)[0]:
            raise InputError(f"{self._path} has no column 'valence' or 'arousal'; add that heading")
        if twice := [name for name in _COLUMNS if best[2].count(name) > 1]:
            raise InputError(f"{self._path} has two columns for {twice[0]!r}; keep one")
        return best

    def _row(self, line: int, headings: Sequence[str], cells: Sequence[str]) -> _Row:
        where = f"{self._path}, line {line}"
        last = max(at for at, heading in enumerate(headings) if heading in _COLUMNS)
        if len(cells) <= last or any(cell.strip() for cell in cells[len(headings) :]):
            raise InputError(
                f"{where}: {len(cells)} cells under {len(headings)} headings; give one for each"
            )
        own = {
            heading: text.readable(cell, self._path)
            for heading, cell in zip(headings, cells, strict=False)
            if heading in _COLUMNS
        }

        def number(column: str, lowest: float, highest: float, what: str) -> float:
            try:
                value = _number(own.get(column, ""))
            except ValueError:
                value = math.inf
            if not (lowest <= value <= highest or (math.isnan(value) and column in SCALES)):
                raise InputError(f"{where}: the {column} is {own[column][:40]!r}; give {what}")
            return value

        for column in ("file", "person"):
            if own.get(column) == "":
                raise InputError(f"{where}: the {column} is empty; give it in every row")
        ratings = [number(scale, LOWEST, HIGHEST, "a number from 1 to 9") for scale in SCALES]
        onset = number("onset", 0, 1e9, "seconds from the start") if "onset" in own else None
        return _Row(label_of(ratings), own.get("file"), own.get("person"), onset, own.get("event"))


def _records(lines: Iterable[tuple[int, str]]) -> list[tuple[int, str]]:
    """A quoted cell may go on over several lines."""
    records: list[tuple[int, str]] = []
    for number, line in lines:
        if records and _is_open(records[-1][1]):
            records[-1] = records[-1][0], f"{records[-1][1]} {line}"
            if len(records[-1][1]) > csv.field_size_limit():
                break
        elif not text.is_comment(line):
            records.append((number, line))
    if records and _is_open(records[-1][1]):
        raise csv.Error(f"the quote in line {records[-1][0]} is never closed")
    return records


def _is_open(line: str) -> bool:
    return line.count('"') % 2 == 1 and _OPEN_CELL.search(line) is not None


def _number(cell: str) -> float:
    """The last mark is the decimal one."""
    return text.to_number(cell, "," if cell.rfind(",") > cell.rfind(".") else ".")


def _column(heading: str) -> str:
    """`Onset (s)` and `participant_id` are known; `valence_rt` is not."""
    name = re.sub(r"\s*[(\[].*", "", heading.strip().casefold())
    name = re.sub(r"[ _-]?(id|name|rating)$|[ _]s$", "", name)
    return _ALIASES.get(name, name)


def _onset(event: Event) -> float:
    return event.onset


def _is_of(row: _Row, file: Path, person: str) -> bool:
    if row.person is not None and _folded(row.person) != _folded(person):
        return False
    if row.file is None:
        return True
    ending = "/" + _folded(row.file).replace("\\", "/").removeprefix("./").lstrip("/")
    return any(
        _folded(f"/{path.as_posix()}").endswith(ending) for path in (file, file.with_suffix(""))
    )


def _folded(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold()
