"""A new XDF file that live streams are written to by name, stamped on this machine's clock."""

import itertools
import time
from collections.abc import Iterable, Sequence
from datetime import datetime
from pathlib import Path
from typing import Final

from numpy.typing import ArrayLike

from bci.channels import Channel, Layout
from bci.recordings.xdf.header import Role, StreamHeader
from bci.recordings.xdf.writer import XdfWriter
from bci.streams.outlet import stream_type

FLUSH_PERIOD_S: Final = 0.25


class LiveXdf:
    """Any method may raise OSError. The file stays readable, and writing may be tried again."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._writer = XdfWriter(path)
        self._streams: dict[str, int] = {}
        self._flushed_at = 0.0

    @classmethod
    def in_folder(cls, folder: Path) -> "LiveXdf":
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        stem = datetime.now().astimezone().strftime("%Y-%m-%d_%H-%M-%S")
        names = (f"{stem}{f'_{number}' if number else ''}.xdf" for number in itertools.count())
        return cls(next(folder / name for name in names if not (folder / name).exists()))

    def add_signal(self, name: str, layout: Layout) -> None:
        """A name that is in use goes on in a new stream."""
        header = StreamHeader(
            name, stream_type(layout), layout.channels, layout.rate, simulated=layout.simulated
        )
        self._add(header)

    def write_samples(
        self, name: str, samples: ArrayLike, times: ArrayLike, *, after_gap: bool = False
    ) -> None:
        self._writer.write_samples(self._streams[name], samples, times, after_gap=after_gap)

    def write_markers(self, name: str, markers: Iterable[tuple[float, str]]) -> None:
        for at, label in markers:
            self.write_text(name, label, at, role="input")

    def write_text(self, name: str, text: str, at: float, role: Role = "result") -> None:
        if name not in self._streams:
            kind = "Markers" if role == "input" else "Results"
            self._add(StreamHeader(name, kind, _channels(["text"]), 0.0, "string", role))
        self._writer.write_text(self._streams[name], text, at)

    def write_numbers(self, name: str, labels: Sequence[str], row: list[float], at: float) -> None:
        if name not in self._streams:
            self._add(StreamHeader(name, "Results", _channels(labels), role="result"))
        self.write_samples(name, [row], [at])

    def flush_if_due(self) -> bool:
        if time.monotonic() - self._flushed_at < FLUSH_PERIOD_S:
            return False
        self._flushed_at = time.monotonic()
        self._writer.flush()
        return True

    def close(self) -> None:
        self._writer.close()

    def _add(self, header: StreamHeader) -> None:
        self._streams[header.name] = number = self._writer.add_stream(header)
        # Other readers expect an offset for each stream. These stamps are corrected already.
        self._writer.write_clock_offset(number, time.monotonic(), 0.0)


def _channels(labels: Sequence[str]) -> tuple[Channel, ...]:
    return tuple(Channel(label, "misc", "") for label in labels)
