"""The demo's simulated wearer, and the buttons that do things to them and to the hand."""

import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Final

from bci.acquisition.simulation import EEG_RATE, EMG_RATE, Simulation
from bci.runtime.panels import DemoButton
from bci.streams.inlet import MarkerInlet
from devices.amplifiers.wearer import SimulatedEeg, SimulatedEmg

IMAGERY_S: Final = 3.5


@dataclass(frozen=True)
class _Press:
    label: str
    narration: str
    line: str | None = None
    """For the emulated hand."""
    undoes: str | None = None


_PRESSES: Final = {
    "imagine": _Press(
        "Imagine moving",
        "The wearer imagines moving. If the hand is armed, that toggles its grasp.",
    ),
    "cut": _Press("Cut the signal", "The signal is cut. An armed hand holds, and locks after 2 s."),
    "restore": _Press(
        "Restore the signal", "The signal is back. A hand that locked stays locked.", undoes="cut"
    ),
    "unplug": _Press(
        "Unplug the hand", "The cable is out. An armed hand locks by itself.", "unplug"
    ),
    "plug": _Press("Plug the hand in", "The hand is back, and not armed.", "plug", "unplug"),
    "overload": _Press(
        "Overload the hand", "35 kgf hang on the hand. It raises an alarm, and holds.", "load 35"
    ),
    "unload": _Press("Take the load off", "The load is gone.", "load 0", "overload"),
    "overheat": _Press(
        "Overheat a motor",
        "The index finger's motor is too hot, and stops. The others keep the grip.",
        "motor-temperature 0 85",
    ),
    "cool": _Press(
        "Cool the motor",
        "The motor has cooled. It starts again once the hand is limp.",
        "motor-temperature 0 30",
        "overheat",
    ),
    "stop": _Press(
        "Press the stop switch",
        "The stop switch locks the hand. Only its release switch undoes that.",
        "stop",
    ),
    "unstop": _Press(
        "Free the stop switch", "The stop still stands. Press the release switch.", "unstop", "stop"
    ),
    "release": _Press(
        "Press the release switch",
        "A locked hand goes limp, unless its stop switch is still pressed.",
        "release",
    ),
}


class Buttons:
    def __init__(self, wearer: Simulation, tell_hand: Callable[[str], None]) -> None:
        self._wearer, self._tell_hand = wearer, tell_hand
        self._standing: set[str] = set()
        self._rest_due = math.inf

    @property
    def is_cut(self) -> bool:
        return "cut" in self._standing

    @property
    def is_imagining(self) -> bool:
        return self._rest_due < math.inf

    def offered(self) -> tuple[DemoButton, ...]:
        """While a fault stands, its place has the button that undoes it."""
        undoing = {p.undoes: name for name, p in _PRESSES.items() if p.undoes in self._standing}
        names = [undoing.get(name, name) for name, press in _PRESSES.items() if not press.undoes]
        return tuple(
            DemoButton(name=name, label=_PRESSES[name].label, undoes=name in undoing.values())
            for name in names
        )

    def press(self, name: str) -> str | None:
        """Return what to tell of it, or None if there is no such button."""
        press = _PRESSES.get(name)
        if press is None:
            return None
        self._standing = (self._standing | {name}) - {press.undoes}
        self._wearer.is_cut = self.is_cut
        if press.line:
            self._tell_hand(press.line)
        if name == "imagine":
            self._wearer.cue("move")
            self._rest_due = time.monotonic() + IMAGERY_S
        return press.narration

    def advance(self) -> None:
        if time.monotonic() >= self._rest_due:
            self._rest_due = math.inf
            self._wearer.cue("rest")


@contextmanager
def simulated_wearer(stream: str, seed: int, *, follows_cues: bool) -> Iterator[Simulation]:
    wearer = Simulation(stream, SimulatedEeg(EEG_RATE, seed, 1), SimulatedEmg(EMG_RATE, seed, 1))
    done = threading.Event()
    threads = [threading.Thread(target=wearer.run, args=(iter(()), math.inf, done))]
    if follows_cues:
        cues = MarkerInlet(f"{stream}-cues")
        threads.append(threading.Thread(target=wearer.follow, args=(cues, done)))
    for thread in threads:
        thread.start()
    try:
        yield wearer
    finally:
        done.set()
        for thread in threads:
            thread.join()
