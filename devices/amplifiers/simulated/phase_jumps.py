"""A simulated person in a reaction task, whose alpha phase jumps. Nothing here was measured.

Each of four areas has a steady rhythm that jumps by 90° to 180° now and then. A stimulus makes the
occipital one jump 50 to 150 ms later. In some trials the left one jumps just before the response,
which then comes later. The output does not depend on how it is chunked.
"""

import math
from collections.abc import Iterator
from typing import Final

import numpy as np

from devices.amplifiers.simulated.shaping import Filter, Floats

_AREAS: Final = (("FC3", "C3", "CP3"), ("FC4", "C4", "CP4"), ("P3", "Pz", "P4"), ("O1", "Oz", "O2"))
_LEFT, _OCCIPITAL = 0, 3
_AMPLITUDE_V: Final = 20e-6
_SNR_DB: Final = 5.0
_MEAN_WAIT_S: Final = 6.0
_SHORTEST_WAIT_S: Final = 0.5
_SLOWED_SHARE: Final = 0.35
_SLOWED_BY_S: Final = 0.08


class JumpingAlpha:
    CUES = ("go",)
    CUE_S = 1.0
    FILE_S = 180.0
    names = tuple(name for area in _AREAS for name in area)

    def __init__(self, rate: float, seed: int, session: int) -> None:
        anatomy = np.random.default_rng([seed, 0])
        self.rate = rate
        self.jumps: list[tuple[float, tuple[str, ...]]] = []
        """The truth so far: when, and in which channels."""
        self._hertz = anatomy.uniform(9, 11.5)
        self._phases = anatomy.uniform(0, 2 * np.pi, len(_AREAS))
        self._offsets = anatomy.normal(0, 2e-3, len(self.names))
        self._hum = anatomy.normal(0, 3e-6, len(self.names))
        self._seed = seed, session
        self._noise = np.random.default_rng([seed, 1, session])
        self._chance = [np.random.default_rng([seed, 2, session, n]) for n in range(len(_AREAS))]
        self._unprompted = [self._wait(area) for area in range(len(_AREAS))]
        self._prompted = [math.inf] * len(_AREAS)
        self._trials, self._count, self._cue = self._draw_trials(), 0, "rest"
        keep = math.exp(-2 * math.pi * 2.0 / rate)
        self._slow = Filter([math.sqrt(1 - keep**2)], [1, -keep], len(self.names))

    def schedule(self) -> Iterator[tuple[str, float]]:
        for rest_s, response_s, _ in self._draw_trials():
            yield from (("rest", rest_s), ("go", response_s), ("response", 0.5))

    def generate(self, count: int, cue: str) -> Floats:
        """The next samples, as `(time, channel)` in volts."""
        if not count:
            return np.empty((0, len(self.names)))
        seconds = (self._count + np.arange(count)) / self.rate
        if cue == "go" and self._cue != "go":
            _, response_s, is_slowed = next(self._trials)
            self._prompted[_OCCIPITAL] = seconds[0] + self._chance[_OCCIPITAL].uniform(0.05, 0.15)
            if is_slowed:
                self._prompted[_LEFT] = seconds[0] + response_s - 0.075
        self._count, self._cue = self._count + count, cue
        phases = np.column_stack([self._phase(area, seconds) for area in range(len(_AREAS))])
        rhythms = np.cos(2 * np.pi * self._hertz * seconds[:, np.newaxis] + phases)
        white, drive = np.split(self._noise.standard_normal((count, 2 * len(self.names))), 2, 1)
        noise = (white + self._slow(drive)) / 2 * 10 ** (-_SNR_DB / 20)
        hum = np.outer(np.sin(2 * np.pi * 50 * seconds), self._hum)
        return np.asarray(_AMPLITUDE_V * (rhythms.repeat(3, axis=1) + noise) + hum + self._offsets)

    def _draw_trials(self) -> Iterator[tuple[float, float, bool]]:
        """The same for the schedule and for the signal, which must know of a response early."""
        chance = np.random.default_rng([*self._seed, 3, 1])
        while True:
            is_slowed = bool(chance.random() < _SLOWED_SHARE)
            response_s = 0.3 + 0.05 * chance.gamma(2) + _SLOWED_BY_S * is_slowed
            yield chance.uniform(1.0, 2.0), response_s, is_slowed

    def _wait(self, area: int) -> float:
        return _SHORTEST_WAIT_S + self._chance[area].exponential(_MEAN_WAIT_S)

    def _phase(self, area: int, seconds: Floats) -> Floats:
        phase, chance = np.full(len(seconds), self._phases[area]), self._chance[area]
        while (at := min(self._unprompted[area], self._prompted[area])) <= seconds[-1]:
            if at == self._prompted[area]:
                self._prompted[area] = math.inf
            if self._prompted[area] > at + _SHORTEST_WAIT_S:
                phase[seconds >= at] += chance.uniform(np.pi / 2, 3 * np.pi / 2)
                self.jumps.append((float(at), _AREAS[area]))
            self._unprompted[area] = at + self._wait(area)
        self._phases[area] = phase[-1]
        return phase
