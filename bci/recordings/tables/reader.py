"""One pass over a table checks it and finds its times and labels. Each reading is another."""

import bisect
import itertools
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Final

import numpy as np

from bci.arrays import Floats
from bci.channels import Channel, Layout, check_size
from bci.errors import InputError
from bci.recordings.channel_defaults import option
from bci.recordings.recording import Event, Recording, Signal, Stretch, signal_in_pieces
from bci.recordings.stamps import Stamps
from bci.recordings.tables import text
from bci.recordings.tables.boards import columns_of
from bci.recordings.tables.columns import Columns, holds_markers, with_settings
from bci.recordings.tables.rows import Batch, batches
from bci.recordings.tables.shape import Shape, judge
from bci.recordings.tables.timing import counter_gaps, timed
from bci.recordings.triggers import code_label
from bci.settings.file import FileSettings

_DAY_S: Final = 86_400


@dataclass
class _Scan:
    stamps: Stamps
    counts: Stamps
    n_rows: int = 0
    changes: dict[int, list[tuple[int, str]]] = field(default_factory=dict)
    """For each label column, the rows where its label changes, and to what."""
    notes: list[tuple[int, str]] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def read_table(path: Path, settings: FileSettings) -> Recording:
    shape = judge(path, settings)
    columns = with_settings(columns_of(shape, settings), shape, settings)
    if columns.rate is None and columns.time is None:
        board = (
            "" if any(shape.headings) else "; for a BrainFlow file, file.board (--board) instead"
        )
        raise InputError(f"{path} does not say its rate; give {option('rate', 'HZ')}{board}")
    check_size(str(path), len(columns.channels), 1 if columns.rate is None else columns.rate)
    if columns.time is not None and _is_clock(shape, columns.time):
        columns = replace(columns, time_unit="s")
    with Stamps() as stamps, Stamps() as counts:
        scan = _Scan(stamps, counts, warnings=list(columns.warnings))
        _look_through(shape, columns, scan)
        gaps = counter_gaps(counts)
        if columns.time is None and columns.rate is not None:
            rate, edges = columns.rate, itertools.pairwise([0, *gaps, scan.n_rows])
            stretches = tuple(Stretch(first, end - first, first / rate) for first, end in edges)
        else:
            rate, stretches = timed(str(path), stamps, columns, gaps, scan.warnings)

    def signal(name: str, channels: dict[int, Channel]) -> Signal:
        def pieces() -> Iterator[Floats]:
            return (batch.numbers(list(channels)) for batch in batches(shape, columns))

        return signal_in_pieces(Layout(name, rate, tuple(channels.values())), stretches, pieces)

    named = ((path.name, columns.channels), ("auxiliary", columns.auxiliary))
    signals = tuple(signal(name, channels) for name, channels in named if channels)
    events = tuple(_events(shape, columns, scan, stretches, rate))
    scan.warnings += _spelling_warnings({event.label for event in events})
    return Recording(path.name, signals, events, tuple(scan.warnings), format=columns.format)


def _spelling_warnings(labels: set[str]) -> list[str]:
    """`a` and `A` may be two markers, so they are not made one."""
    spellings: dict[str, list[str]] = {}
    for label in sorted(labels):
        spellings.setdefault(label.casefold().rstrip("."), []).append(repr(label))
    alike = [" and ".join(group) for group in spellings.values() if len(group) > 1]
    return [
        f"{group} count as different labels; spell them alike if they are one"
        for group in alike[:3]
    ]


def _is_clock(shape: Shape, column: int) -> bool:
    return any(text.clock_seconds(cell) is not None for cell in shape.column(column)[:1])


def _look_through(shape: Shape, columns: Columns, scan: _Scan) -> None:
    n_missing, first_missing = 0, 0
    for batch in batches(shape, columns):
        if batch.cut_line:
            scan.warnings.append(f"the last line, {batch.cut_line}, is incomplete and is left out")
        scan.notes += [(scan.n_rows + at, text.readable(n, shape.path)) for at, n in batch.notes]
        if not batch.rows:
            continue
        missing = ~np.isfinite(batch.numbers(list(columns.channels)))
        if missing.any():
            first_missing = first_missing or batch.lines[int(missing.any(axis=1).argmax())]
            n_missing += int(missing.sum())
        if columns.auxiliary:
            batch.numbers(list(columns.auxiliary))
        if columns.time is not None:
            scan.stamps.append(_times(batch, columns.time, scan.stamps))
        if columns.counter is not None:
            scan.counts.append(np.nan_to_num(batch.numbers([columns.counter])[:, 0], posinf=0))
        for column in columns.labels:
            _note_changes(batch, column, scan.n_rows, scan.changes.setdefault(column, []))
        scan.n_rows += len(batch.rows)
    if not scan.n_rows:
        raise InputError(f"{shape.path} has no whole row of samples; check the file")
    if n_missing:
        scan.warnings.append(
            f"{n_missing} values are missing or not finite, the first on line {first_missing}"
        )


def _times(batch: Batch, column: int, earlier: Stamps) -> Floats:
    clock = _is_clock(batch.shape, column)
    times = batch.clock(column) if clock else batch.numbers([column])[:, 0]
    if not (usable := np.abs(times) < 1e19).all():
        fix = (
            f"correct it, or leave the column out with {option('skip_columns', f'[{column + 1}]')}"
        )
        raise batch.fault(int(usable.argmin()), column, f"is no time; {fix}")
    if clock and times.max() <= _DAY_S:
        # Midnight is no step back.
        before = earlier.at(len(earlier) - 1) if len(earlier) else times[0]
        return np.unwrap(np.append(before, times), period=_DAY_S)[1:]
    return times


def _note_changes(batch: Batch, column: int, done: int, changes: list[tuple[int, str]]) -> None:
    for cell, run in itertools.groupby(row[column] for row in batch.rows):
        label = "" if text.is_missing(cell) else text.readable(cell, batch.shape.path)
        if label and text.is_number(label):
            with suppress(ValueError):
                label = code_label(text.to_number(label, batch.shape.decimal))
        if not changes or changes[-1][1] != label:
            changes.append((done, label))
        done += len(list(run))


def _events(
    shape: Shape, columns: Columns, scan: _Scan, stretches: tuple[Stretch, ...], rate: float
) -> Iterator[Event]:
    def time_of(row: int) -> float:
        stretch = stretches[bisect.bisect(stretches, row, key=lambda s: s.first) - 1]
        return stretch.onset + (row - stretch.first) / rate

    yield from (Event(time_of(row), note) for row, note in scan.notes)
    for column, changes in scan.changes.items():
        pairs = itertools.pairwise([*changes, (scan.n_rows, "")])
        runs = [(first, stop, label) for (first, label), (stop, _) in pairs if label]
        marks = [run for run in runs if run[2] != "0"]
        pulses = bool(marks) and all(stop - first == 1 for first, stop, _ in marks)
        if pulses or holds_markers(shape.headings[column]) or columns.format != "table":
            runs = marks
        for first, stop, label in runs:
            duration = 0.0 if pulses else time_of(stop - 1) + 1 / rate - time_of(first)
            yield Event(time_of(first), label, duration)
