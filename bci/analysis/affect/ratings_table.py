"""Ratings from a text table, with a row for each trial or for each stimulus."""

import math
import re
import unicodedata
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Final

from bci.analysis.affect.ratings import HIGHEST, LOWEST, label_of
from bci.analysis.continuous import Raw, events_of
from bci.analysis.epoching import counted, events_named
from bci.analysis.people import Person
from bci.channels import listed
from bci.errors import InputError
from bci.files import require_file
from bci.recordings.recording import Event
from bci.recordings.tables import text
from bci.recordings.tables.headed import Heading, possible_headings
from bci.study_models.affect import SCALES

_MOST_BYTES: Final = 16 << 20
_COLUMNS: Final = (*SCALES, "file", "person", "onset", "event")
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
        heading, headings = _heading(path, encoding)
        columns = {name: at for at, name in enumerate(headings) if name in _COLUMNS}
        self._rows = [self._row(number, own) for number, own in heading.records(columns)]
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

    def _row(self, line: int, own: dict[str, str]) -> _Row:
        where = f"{self._path}, line {line}"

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


def _heading(path: Path, encoding: str | None) -> tuple[Heading, list[str]]:
    """A title may stand above it, and may itself speak of valence."""
    named = [(own, list(map(_column, own.cells))) for own in possible_headings(path, encoding)]
    rating = [(own, names) for own, names in named if not set(SCALES).isdisjoint(names)]
    if not rating:
        raise InputError(f"{path} has no column 'valence' or 'arousal'; add that heading")
    heading, names = max(rating, key=lambda one: (len(set(one[1]) & set(_COLUMNS)), one[0].line))
    if twice := [name for name in _COLUMNS if names.count(name) > 1]:
        raise InputError(f"{path} has two columns for {twice[0]!r}; keep one")
    return heading, names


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
