"""A recording as LSL streams. Every send is timed from the start, so the pace cannot drift."""

import hashlib
import heapq
import itertools
import math
import threading
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Final

import numpy as np

from bci.acquisition.replay_faults import Faults
from bci.arrays import Floats
from bci.channels import Layout
from bci.errors import InputError
from bci.recordings.recording import Recording, Signal
from bci.streams.outlet import MarkerOutlet, SampleOutlet, stream_type

_CHUNK_S: Final = 0.02
_LINGER_S: Final = 0.5
"""A reader loses what it has not pulled yet when an outlet closes."""
_GATHER_S: Final = 1.0
"""A reader joins one stream after another, and would miss the start of the later ones."""
_HASHED_VALUES: Final = 1 << 22
_NO_FAULTS: Final = Faults()


@dataclass(frozen=True)
class Send:
    """Its times are seconds from the start of the pass."""

    due: float
    signal: int
    samples: Floats
    times: Floats


@dataclass(frozen=True)
class Mark:
    due: float
    label: str
    time: float


class Timetable:
    """What to send when, in one pass through a recording. It has no clock."""

    def __init__(
        self, recording: Recording, speed: float, chunk: int | None, faults: Faults = _NO_FAULTS
    ) -> None:
        self.signals = [signal for signal in recording.signals if signal.n_samples]
        if not self.signals:
            raise InputError(f"{recording.name} has no samples to replay; choose another file")
        faults.check([signal.layout for signal in self.signals])
        self.length_s = 0.0
        """When a sample after the last would be due. Known once a pass has ended."""
        self._events = sorted(recording.events, key=lambda event: event.onset)
        self._speed, self._chunk, self._faults = speed, chunk, faults
        self._random = np.random.default_rng(faults.seed)

    def __iter__(self) -> Iterator[Send | Mark]:
        onsets = ((event.onset / self._speed, event.label) for event in self._events)
        marks = (Mark(onset, label, onset) for onset, label in onsets)
        sources: list[Iterator[Send | Mark]] = [marks, *map(self._sends, range(len(self.signals)))]
        self._unfinished = len(self.signals)
        for item in heapq.merge(*sources, key=lambda item: item.due):
            # A marker after the last sample does not keep the replay going.
            is_over = isinstance(item, Mark) and not self._unfinished
            yield replace(item, due=min(item.due, self.length_s)) if is_over else item

    def _sends(self, number: int) -> Iterator[Send]:
        signal, faults, due = self.signals[number], self._faults, 0.0
        rate = signal.layout.rate
        chunk = self._chunk or max(round(_CHUNK_S * rate * self._speed), 1)
        for block in signal.blocks():
            end = block.onset + len(block.samples) / rate
            self.length_s = max(self.length_s, end / self._speed)
            seconds = block.onset + np.arange(len(block.samples)) / rate
            samples, seconds = faults.spoil(signal.layout, block.samples, seconds, self._random)
            dropouts = np.flatnonzero(np.diff(seconds) > 1.5 / rate) + 1
            for first, last in itertools.pairwise([0, *dropouts, len(samples)]):
                for start in range(first, last, chunk):
                    part = slice(start, min(start + chunk, last))
                    times = seconds[part] / self._speed + self._random.uniform(0, faults.jitter_s)
                    ready = float(times[-1])
                    if faults.burst_s:
                        ready = math.ceil(ready / faults.burst_s) * faults.burst_s
                    due = max(due, ready)
                    yield Send(due, number, samples[part], times)
        self._unfinished -= 1


def stream_names(name: str, layouts: Sequence[Layout]) -> list[str]:
    """`NAME` for the first. The others add their type, or failing that their own name."""
    names, taken = [name], {f"{name}-{suffix}" for suffix in ("markers", "battery", "cues")}
    for layout in layouts[1:]:
        kind = stream_type(layout).lower()
        numbered = (f"{layout.name}-{number}" for number in itertools.count(2))
        suffixes = itertools.chain([kind] * (kind != "misc"), [layout.name], numbered)
        names.append(next(n for suffix in suffixes if (n := f"{name}-{suffix}") not in taken))
        taken.add(names[-1])
    return names


def _fingerprint(signals: Sequence[Signal]) -> str:
    """By content, so that a copy is the same recording. Reading it all would delay the start."""
    digest = hashlib.sha256()
    for signal in signals:
        digest.update(repr((signal.layout.names, signal.layout.rate, signal.n_samples)).encode())
        hashed = 0
        for block in signal.blocks():
            digest.update(block.samples.ravel()[: _HASHED_VALUES - hashed].tobytes())
            if (hashed := hashed + block.samples.size) >= _HASHED_VALUES:
                break
    return digest.hexdigest()


class Replay:
    def __init__(
        self,
        recording: Recording,
        name: str,
        speed: float,
        chunk: int | None,
        faults: Faults = _NO_FAULTS,
    ) -> None:
        self._timetable = Timetable(recording, speed, chunk, faults)
        layouts = [signal.layout for signal in self._timetable.signals]
        self.names = stream_names(name, layouts)
        device = _fingerprint(self._timetable.signals)
        # Markers first, so that whoever finds the signal finds them too.
        self._markers = MarkerOutlet(
            f"{name}-markers", simulated=layouts[0].simulated, device=device
        )
        self._outlets = [
            SampleOutlet(replace(layout, name=own), device)
            for layout, own in zip(layouts, self.names, strict=True)
        ]

    def wait_for_reader(self, stop: threading.Event) -> None:
        while not (stop.is_set() or any(outlet.has_reader() for outlet in self._outlets)):
            self._outlets[0].wait_for_reader(0.1)
        deadline = time.monotonic() + _GATHER_S
        for outlet in (*self._outlets, self._markers):
            outlet.wait_for_reader(max(deadline - time.monotonic(), 0))

    def run(self, stop: threading.Event, *, loop: bool) -> None:
        began = time.monotonic()
        while self._send_once(began, stop) and loop:
            began += self._timetable.length_s
        stop.wait(_LINGER_S)

    def _send_once(self, began: float, stop: threading.Event) -> bool:
        for item in self._timetable:
            if stop.wait(_seconds_until(began + item.due)):
                return False
            if isinstance(item, Mark):
                self._markers.push(item.label, began + item.time)
            else:
                self._outlets[item.signal].push(item.samples, began + item.times)
        # A dropout may reach to the end.
        return not stop.wait(_seconds_until(began + self._timetable.length_s))


def _seconds_until(moment: float) -> float:
    return min(max(moment - time.monotonic(), 0), threading.TIMEOUT_MAX)
