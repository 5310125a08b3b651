"""What each column of a table is, by its heading and the user's settings."""

import re
from dataclasses import dataclass, field, replace
from typing import Final

from bci.channels import Channel, kind_in_name, tidy_name, to_si
from bci.errors import InputError
from bci.recordings.channel_defaults import option
from bci.recordings.tables import text
from bci.recordings.tables.shape import Shape
from bci.settings.file import FileSettings

_TIME_UNITS: Final = {
    "s": "s", "sec": "s", "secs": "s", "seconds": "s", "ms": "ms", "msec": "ms", "millis": "ms",
    "milliseconds": "ms", "us": "us", "μs": "us", "micros": "us", "microseconds": "us", "ns": "ns",
}  # fmt: skip
_TIME: Final = re.compile(r"t|((unix|lsl|elapsed|date) ?)?time ?(stamp)?s?|zeit|temps|tiempo|tempo")
_COUNTER: Final = re.compile(r"(sample|packet|row|frame)s? ?(index|number|no|id)?|index|counter|#")
_MARKER: Final = re.compile(r"(marker|event|trigger|stim(ulus)?|annotation)s? ?(\d+|channel|id)?")
_CLASS: Final = re.compile(r"(label|class|gesture|condition)s?")
_WITH_UNIT: Final = re.compile(r"(.+?)\s*[(\[]([^()\[\]]*)[)\]]")
_RATE: Final = re.compile(
    r"\b(?:sampl\w*[ _]?(?:rate|freq\w*)|srate|sfreq|fs)\W{0,3}(?:hz\W{0,3})?\W{0,3}"
    r"(\d+(?:[.,]\d+)?)[ \t,;]*(khz)?",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Columns:
    channels: dict[int, Channel]
    """By the column's position, as are the others."""
    auxiliary: dict[int, Channel] = field(default_factory=dict)
    """A board's other sensors."""
    time: int | None = None
    time_unit: str | None = None
    counter: int | None = None
    """Counts samples, and may start again."""
    labels: tuple[int, ...] = ()
    rate: float | None = None
    likely_rates: tuple[float, ...] = ()
    format: str = "table"
    warnings: tuple[str, ...] = ()


def plain_columns(shape: Shape) -> Columns:
    channels: dict[int, Channel] = {}
    labels, times = [], {}
    for at, heading in enumerate(shape.headings):
        name, unit = _name_and_unit(heading, shape.units[at])
        key, found = heading_key(name), shape.column(at)
        numeric = 2 * text.count_numbers(found) > len(found)
        clock = bool(found) and text.clock_seconds(found[0]) is not None
        if _TIME.fullmatch(key) or key in _TIME_UNITS or clock:
            times[at] = _TIME_UNITS.get(unit.casefold()) or _TIME_UNITS.get(key)
        elif _MARKER.fullmatch(key) or _CLASS.fullmatch(key):
            labels.append(at)
        elif _COUNTER.fullmatch(key) or (not heading and _is_filler(shape, at, found)):
            continue
        elif numeric or not found:
            kind = kind_in_name(name)
            channels[at] = Channel(name or str(at + 1), kind, "" if kind == "stim" else unit)
    time = min(times, default=None)
    return Columns(
        channels,
        time=time,
        time_unit=None if time is None else times[time],
        labels=tuple(labels),
        rate=stated_rate(shape),
    )


def with_settings(columns: Columns, shape: Shape, settings: FileSettings) -> Columns:
    """In a table the user's word counts for more than the file's."""
    skipped = {_find(shape, column, "skip_columns") for column in settings.skip_columns}
    time, time_unit, labels = columns.time, columns.time_unit, columns.labels
    if settings.time_column is not None:
        time = _find(shape, settings.time_column, "time_column")
        unit = _name_and_unit(shape.headings[time], shape.units[time])[1]
        time_unit = time_unit if time == columns.time else _TIME_UNITS.get(unit.casefold())
    if settings.label_column is not None:
        labels = (_find(shape, settings.label_column, "label_column"),)
    taken = {time, *labels, *skipped}
    channels = {at: channel for at, channel in columns.channels.items() if at not in taken}
    if not channels:
        raise InputError(f"{shape.path} has no column of samples, only times and labels")
    if settings.unit and columns.format != "table":
        channels = {at: replace(c, unit=settings.unit) for at, c in channels.items()}
    unused = [
        f"the column {heading or at + 1} is text and is not read; if it holds labels, give "
        + option("label_column", str(at + 1))
        for at, heading in enumerate(shape.headings)
        if at not in {*taken, *columns.channels} and _is_words(shape.column(at))
    ]
    return replace(
        columns,
        channels=channels,
        auxiliary={at: channel for at, channel in columns.auxiliary.items() if at not in taken},
        time=None if time in skipped else time,
        time_unit=settings.time_unit or time_unit,
        labels=tuple(at for at in labels if at not in skipped),
        rate=settings.rate or columns.rate,
        warnings=(*columns.warnings, *unused),
    )


def heading_key(heading: str) -> str:
    return re.sub(r"[\s_]+", " ", heading.casefold()).strip()


def holds_markers(heading: str) -> bool:
    """In such a column 0 is no event. Among classes it is one like any other."""
    return _MARKER.fullmatch(heading_key(heading)) is not None


def stated_rate(shape: Shape) -> float | None:
    match = _RATE.search(shape.preamble)
    # Whether 1,000 Hz is one or a thousand is for the user to say.
    if not match or (re.fullmatch(r"\d{1,2}[.,]\d{3}", match[1]) and not match[2]):
        return None
    return float(match[1].replace(",", ".")) * (1000 if match[2] else 1)


def _name_and_unit(heading: str, unit: str) -> tuple[str, str]:
    if match := _WITH_UNIT.fullmatch(heading):
        name, spelling = match[1], match[2].strip()
    else:
        name, _, spelling = heading.replace("/", "_").replace(" ", "_").rpartition("_")
        # `EMG_T` is more likely a triceps than tesla.
        spelling = spelling if len(spelling) > 1 or spelling in ("s", "V") else ""
    if name and spelling and (to_si(spelling, "") or spelling.casefold() in _TIME_UNITS):
        return tidy_name(heading[: len(name)]), spelling
    return tidy_name(heading), unit


def _is_filler(shape: Shape, at: int, found: list[str]) -> bool:
    """An empty column, or the row numbers that pandas and R put first."""
    counts = found in ([str(n + start) for n in range(len(found))] for start in (0, 1))
    return not found or (at == 0 and counts and any(shape.headings))


def _is_words(found: list[str]) -> bool:
    return 2 * text.count_numbers(found) < len(found) and text.clock_seconds(found[0]) is None


def _find(shape: Shape, column: str | int, key: str) -> int:
    wanted = heading_key(str(column))
    for at, heading in enumerate(shape.headings):
        names = (heading_key(heading), heading_key(_name_and_unit(heading, "")[0]))
        if heading and isinstance(column, str) and wanted in names:
            return at
    if wanted.isdecimal() and 1 <= int(wanted[:9]) <= len(shape.headings):
        return int(wanted) - 1
    known = ", ".join(heading for heading in shape.headings[:12] if heading)
    raise InputError(
        f"{shape.path} has no column {column!r} for file.{key}; use a number from 1 to "
        f"{len(shape.headings)}{', or one of ' + known if known else ''}"
    )
