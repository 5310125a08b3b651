"""The columns of a table, or the channels of a recording, that an arm's study needs."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Final

import numpy as np

from bci.analysis.arm.movement import FEWEST_ROWS, LOWEST_RATE_HZ
from bci.analysis.arm.timing import even_period
from bci.arrays import Floats, Integers
from bci.channels import HIGHEST_RATE_HZ, Channel, Layout
from bci.errors import InputError
from bci.files import require_file
from bci.recordings.reader import read_recording
from bci.recordings.recording import Recording
from bci.recordings.tables import text
from bci.recordings.tables.columns import Columns, heading_key, plain_columns, with_settings
from bci.recordings.tables.rows import batches
from bci.recordings.tables.shape import Shape, judge
from bci.settings.file import FileSettings
from bci.settings.root import Settings

Choice = Callable[[Layout], list[int]]
"""Picks the channels to read, or raises `InputError`."""
_TABLE_ENDINGS: Final = (".csv", ".tsv", ".txt", ".tab", "")
_MOST_ROWS: Final = 2_000_000
_PER_SECOND: Final = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9}
_UNIT_WORDS: Final = {"s", "ms", "rad", "deg", "°", "m", "cm", "mm", "v", "mv", "uv", "μv", ""}


@dataclass(frozen=True)
class Sheet:
    layout: Layout
    samples: Floats
    """`(time, channel)` in the file's units. A missing value is NaN."""
    lines: Integers | None = None
    warnings: tuple[str, ...] = ()

    def place(self, row: int) -> str:
        where = f"sample {row + 1}" if self.lines is None else f"line {self.lines[row]}"
        return f"{self.layout.name}, {where}"

    def complete(self, columns: Sequence[int]) -> Floats:
        values = self.samples[:, columns]
        if (missing := ~(abs(values) < 1e19)).any():
            row, column = np.argwhere(missing)[0]
            raise InputError(
                f"{self.place(row)}: the value of {self.layout.names[columns[column]]} is missing "
                f"or not finite ({missing.sum()} in all); fill it in, or cut the file there"
            )
        return values


def read_sheet(path: Path, settings: Settings, choose: Choice) -> Sheet:
    if path.suffix.lower() not in _TABLE_ENDINGS:
        recording = read_recording(path, settings.file)
        if recording.format != "table":
            return _from_recording(path, recording, settings.input.stream, choose)
    require_file(path, "table")
    return _from_table(path, settings.file, choose)


def _from_recording(path: Path, recording: Recording, stream: str | None, choose: Choice) -> Sheet:
    signals = [s for s in recording.signals if s.layout.name == stream] or recording.signals
    if len(signals) != 1:
        names = ", ".join(signal.layout.name for signal in signals) or "none"
        raise InputError(
            f"{path} has {len(signals)} streams; choose with --set input.stream=NAME from: {names}"
        )
    (signal,) = signals
    layout = replace(signal.layout, name=str(path))
    chosen = choose(layout)
    _check_length(path, signal.n_samples)
    if signal.stretches[1:]:
        raise InputError(
            f"{path} has uneven time stamps: a gap before {signal.stretches[1].onset:.3f} s; "
            "use a part without one"
        )
    return Sheet(
        replace(layout, channels=tuple(layout.channels[at] for at in chosen)),
        np.concatenate([block.samples[:, chosen] for block in signal.blocks()]),
        warnings=recording.warnings,
    )


def _from_table(path: Path, settings: FileSettings, choose: Choice) -> Sheet:
    shape = _without_unit_row(judge(path, settings))
    keys = [heading_key(heading) for heading in shape.headings]
    if settings.time_column is None and "time" in keys:
        settings = settings.model_copy(update={"time_column": keys.index("time") + 1})
    columns = with_settings(plain_columns(shape), shape, settings)
    offered = list(columns.channels.items())
    chosen = dict(offered[at] for at in choose(Layout(str(path), 1, _channels(offered))))
    time = None if settings.rate else columns.time
    if time is None and columns.rate is None:
        raise InputError(f"{path} has no time column; head one `time`, or give --set file.rate=HZ")
    is_clock = time is not None and any(map(_is_clock, shape.column(time)[:1]))
    samples, stamps, lines = _rows(shape, Columns(chosen, time=time), is_clock)
    rate = columns.rate
    if time is not None:
        if not (usable := abs(stamps) < 1e19).all():
            raise InputError(f"{path}, line {lines[usable.argmin()]}: its time is missing; add it")
        unit = "s" if is_clock else columns.time_unit or "s"
        rate = float(f"{_PER_SECOND[unit] / even_period(str(path), stamps, lines):.9g}")
    if rate is None or not LOWEST_RATE_HZ <= rate <= HIGHEST_RATE_HZ:
        raise InputError(
            f"{path} has {rate:.4g} rows a second; use {LOWEST_RATE_HZ:g} to {HIGHEST_RATE_HZ}, "
            "or name the time's unit, as in --set file.time_unit=ms"
        )
    return Sheet(Layout(str(path), rate, _channels(list(chosen.items()))), samples, lines)


def _channels(numbered: list[tuple[int, Channel]]) -> tuple[Channel, ...]:
    return tuple(channel for _, channel in numbered)


def _is_clock(cell: str) -> bool:
    return text.clock_seconds(cell) is not None


def _without_unit_row(shape: Shape) -> Shape:
    """The table reader knows no radians or metres, so it takes a row of them for the headings."""
    units = [heading.strip("()[]-") for heading in shape.headings]
    above = text.cells(shape.preamble.rpartition("\n")[2], shape.delimiter)
    if len(above) != len(units) or not {unit.casefold() for unit in units} <= _UNIT_WORDS:
        return shape
    return replace(shape, headings=[text.readable(cell, shape.path) for cell in above], units=units)


def _rows(shape: Shape, columns: Columns, is_clock: bool) -> tuple[Floats, Floats, Integers]:
    samples, stamps, lines = [], [np.empty(0)], []
    for batch in batches(shape, columns):
        if batch.cut_line:
            raise InputError(
                f"{shape.path}, line {batch.cut_line}: values are missing; complete or remove it"
            )
        samples.append(batch.numbers(list(columns.channels)))
        if (time := columns.time) is not None:
            stamps.append(batch.clock(time) if is_clock else batch.numbers([time])[:, 0])
        lines += batch.lines
        if len(lines) > _MOST_ROWS:
            break
    _check_length(shape.path, len(lines))
    return np.concatenate(samples), np.concatenate(stamps), np.array(lines)


def _check_length(path: Path, rows: int) -> None:
    if rows > _MOST_ROWS:
        raise InputError(f"{path} has over {_MOST_ROWS} rows; split it")
    if rows < FEWEST_ROWS:
        raise InputError(f"{path} has too few rows; an acceleration needs {FEWEST_ROWS} or more")
