"""A simulated wearer's recording, written at once."""

import itertools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Final

import numpy as np

from bci.acquisition.simulation import layout_of
from bci.acquisition.wearers import Body
from bci.arrays import Floats
from bci.channels import Channel
from bci.errors import InputError
from bci.files import replacing, require_writable
from bci.recordings.recording import Event, Recording, Signal, Stretch, signal_in_pieces
from bci.recordings.xdf.header import StreamHeader
from bci.recordings.xdf.writer import XdfWriter
from bci.streams.outlet import stream_type

_MOST_VALUES: Final = 1 << 28
_PIECE: Final = 4096
_SUFFIXES: Final = (".xdf", ".fif", ".fif.gz", ".edf", ".vhdr")


def check_new_file(path: Path) -> None:
    if not path.name.endswith(_SUFFIXES):
        raise InputError(f"{path} names no format that can be written; use {', '.join(_SUFFIXES)}")
    require_writable(path)
    if path.exists() or path.is_symlink():
        raise InputError(f"{path} exists, and a simulation never overwrites; choose another name")


def recording_of(
    bodies: Mapping[str, Callable[[], Body]], schedule: Iterator[Event], seconds: float
) -> Recording:
    """Samples are made as they are read, by a new body each time, so none are held."""
    made = {name: make() for name, make in bodies.items()}
    longest = _MOST_VALUES / sum(body.rate * len(body.names) for body in made.values())
    if not 1 <= seconds <= longest:
        raise InputError(
            f"a recording of this wearer can last from 1 to {math.floor(longest)} s (2 GB); "
            "change --seconds"
        )
    begun = itertools.takewhile(lambda event: event.onset < seconds, schedule)
    events = tuple(replace(e, duration=min(e.duration, seconds - e.onset)) for e in begun)
    signals = tuple(_signal(name, made[name], bodies[name], events, seconds) for name in bodies)
    return Recording("the simulated wearer", signals, events)


def write_recording(recording: Recording, path: Path) -> list[str]:
    """Return what the format could not keep."""
    check_new_file(path)
    if path.suffix != ".xdf":
        from bci.recordings.export.convert import convert

        return convert(replace(recording, signals=recording.signals[:1]), path)[1]
    with replacing(path) as draft:
        draft.unlink()
        with XdfWriter(draft) as writer:
            _write_xdf(recording, writer)
        check_new_file(path)
    return []


def _signal(
    name: str, body: Body, make: Callable[[], Body], events: Sequence[Event], seconds: float
) -> Signal:
    edges = [round(at * body.rate) for at in (*(event.onset for event in events), seconds)]

    def pieces() -> Iterator[Floats]:
        fresh = make()
        for event, (first, end) in zip(events, itertools.pairwise(edges), strict=True):
            for start in range(first, end, _PIECE):
                yield fresh.generate(min(_PIECE, end - start), event.label)

    signal = signal_in_pieces(layout_of(body, name), (Stretch(0, edges[-1], 0.0),), pieces)
    return replace(signal, mne_info=getattr(body, "mne_info", None))


def _write_xdf(recording: Recording, writer: XdfWriter) -> None:
    def add(header: StreamHeader) -> int:
        stream = writer.add_stream(header)
        writer.write_clock_offset(stream, 0.0, 0.0)
        return stream

    for signal in recording.signals:
        layout = signal.layout
        kind = stream_type(layout)
        stream = add(StreamHeader(layout.name, kind, layout.channels, layout.rate, simulated=True))
        for block in signal.blocks():
            stamps = block.onset + np.arange(len(block.samples)) / layout.rate
            writer.write_samples(stream, block.samples, stamps)
    columns = (Channel("marker", "misc", ""), Channel("duration", "misc", "s"))
    name = f"{recording.signals[0].layout.name}-markers"
    stream = add(StreamHeader(name, "Markers", columns, 0, "string"))
    for event in recording.events:
        writer.write_text(stream, (event.label, repr(event.duration)), event.onset)
