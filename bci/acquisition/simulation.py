"""The simulated wearer as LSL streams, or as a recording."""

import itertools
import threading
import time
from collections import deque
from collections.abc import Iterator, Sequence
from typing import Final

import numpy as np

from bci.acquisition.wearers import Body, cue_schedule
from bci.channels import Channel, Layout
from bci.errors import InputError
from bci.recordings.recording import Event, Recording, signal_in_memory
from bci.streams.inlet import MarkerInlet
from bci.streams.outlet import MarkerOutlet, SampleOutlet
from devices.amplifiers.wearer import SimulatedEmg

EEG_RATE: Final = 256.0
EMG_RATE: Final = 1000.0
_SENDS_PER_S: Final = 64


def layout_of(body: Body, name: str) -> Layout:
    kind = "emg" if isinstance(body, SimulatedEmg) else "eeg"
    kinds = getattr(body, "kinds", [kind] * len(body.names))
    units = getattr(body, "units", ["V"] * len(body.names))
    channels = tuple(itertools.starmap(Channel, zip(body.names, kinds, units, strict=True)))
    return Layout(name, body.rate, channels, simulated=True)


def simulate_recording(body: Body, cues: Sequence[str], trials: int) -> Recording:
    events = tuple(itertools.islice(cue_schedule(cues), 2 * trials))
    samples = np.concatenate(
        [body.generate(round(e.duration * body.rate), e.label) for e in events]
    )
    name = "the simulated wearer"
    return Recording(name, (signal_in_memory(layout_of(body, name), samples),), events)


class Simulation:
    """Sends `NAME`, `NAME-markers` and any `NAME-emg`. The wearer obeys the newest cue."""

    def __init__(self, name: str, body: Body, emg: Body | None = None, wearer: str = "") -> None:
        """`wearer` tells this person from others, so that the same one may return."""
        self.is_cut = False
        """While set, the wearer goes on and the amplifier sends nothing."""
        named = {name: body} | ({f"{name}-emg": emg} if emg else {})
        self._bodies = list(named.values())
        self._outlets = [SampleOutlet(layout_of(each, own), wearer) for own, each in named.items()]
        self._markers = MarkerOutlet(f"{name}-markers", simulated=True, device=wearer)
        self._cues: deque[str] = deque(maxlen=256)

    def cue(self, label: str) -> None:
        self._cues.append(label)

    def follow(self, inlet: MarkerInlet, stop: threading.Event) -> None:
        """Take cues from a marker stream whenever it is there. Run this in a thread."""
        while not stop.is_set():
            try:
                if not inlet.is_connected:
                    inlet.connect()
            except InputError:
                continue  # missing, or there twice; the search itself has waited
            for _, label in inlet.pull(0.1):
                self.cue(label)
            if not inlet.is_connected:
                self.cue("rest")

    def run(self, schedule: Iterator[Event], seconds: float, stop: threading.Event) -> None:
        began, cue, sent = time.monotonic(), "rest", [0] * len(self._bodies)
        upcoming = next(schedule, None)
        for tick in itertools.count(1):
            elapsed = tick / _SENDS_PER_S
            if elapsed > seconds or stop.wait(max(began + elapsed - time.monotonic(), 0)):
                return
            tick_began = (tick - 1) / _SENDS_PER_S
            while upcoming and upcoming.onset <= tick_began:
                self.cue(upcoming.label)
                upcoming = next(schedule, None)
            while self._cues:
                cue = self._cues.popleft()
                self._markers.push(cue, began + tick_began)
            for at, (body, outlet) in enumerate(zip(self._bodies, self._outlets, strict=True)):
                numbers = np.arange(sent[at], int(elapsed * body.rate))
                samples = body.generate(len(numbers), cue)
                sent[at] += len(numbers)
                if not self.is_cut:
                    outlet.push(samples, began + numbers / body.rate)
