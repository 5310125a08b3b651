"""Coupled phase oscillators, as planted truth for wPLI (Yokoyama et al. 2018).

Nothing here was measured on a person. The output does not depend on how it is chunked.
"""

import math
from collections.abc import Iterator
from typing import Final

import numpy as np

from devices.amplifiers.simulated.shaping import Floats
from devices.amplifiers.wearer import SimulatedEeg

_STEPS_PER_S: Final = 512
"""Euler's method takes at least this many, whatever the rate."""


class Kuramoto:
    """dθi/dt = ωi + noise + (K/N) Σ sin(θj - θi), near 30 Hz, the sum over a group that is on.

    After `go`, the first three channels lock from 0.1 to 0.4 s and the others from 0.4 to 0.7 s.
    A group's frequencies differ, so it locks at lags that wPLI can see.
    """

    CUES: Final = ("go",)
    CUE_S: Final = 1.25
    FILE_S: Final = 76.0
    """Thirty trials."""
    names = ("F3", "C3", "P3", "F4", "C4", "P4")
    _GROUPS: Final = ((0, 0.1, 0.4), (3, 0.4, 0.7))
    _K_OVER_N: Final = 25.0
    _PHASE_NOISE: Final = 3.0
    """In radians for the root of a second."""

    def __init__(self, rate: float, seed: int, session: int) -> None:
        anatomy = np.random.default_rng([seed, 20])
        self.rate = rate
        self._omega = math.tau * (np.tile([28.0, 31.0, 34.0], 2) + anatomy.normal(0, 0.3, 6))
        self._noise = np.random.default_rng([seed, 21, session])
        self._phases = self._noise.uniform(0, math.tau, 6).tolist()
        self._since_go = 0

    def generate(self, count: int, cue: str) -> Floats:
        noise = self._noise.standard_normal((count, 2, 6))
        steps = self._omega / self.rate + noise[:, 0] * self._PHASE_NOISE / math.sqrt(self.rate)
        phases = np.empty((count, 6))
        for at, step in enumerate(steps.tolist()):
            self._since_go = self._since_go + 1 if cue == "go" else 0
            for first, start_s, end_s in self._GROUPS:
                if start_s <= self._since_go / self.rate < end_s:
                    self._pull_together(first)
            self._phases = [(a + b) % math.tau for a, b in zip(self._phases, step, strict=True)]
            phases[at] = self._phases
        return np.asarray(20e-6 * np.cos(phases) + 5e-6 * noise[:, 1])

    def _pull_together(self, first: int) -> None:
        group, gain = self._phases[first : first + 3], self._K_OVER_N / self.rate
        self._phases[first : first + 3] = [
            own + gain * sum(math.sin(other - own) for other in group) for own in group
        ]


class InputGated:
    """dθa/dt = ωa + (β - I - k cos θb) sin θa under Pz, and with a and b swapped under P4.

    With I = 0 both stall. With I = β they run at alpha and lock at a lag. That is so from 0.1 to
    0.7 s after a `left` or `right` that differs from the one before, and for as long as `move`
    lasts. Around them is the resting EEG of the usual simulated wearer.
    """

    CUES: Final = ("move", "left", "right")
    CUE_S: Final = 4.0
    names = (
        "Fp1", "Fpz", "Fp2", "F3", "Fz", "F4", "C3", "Cz", "C4", "P3", "Pz", "P4", "O1", "Oz", "O2"
    )  # fmt: skip
    _BETA: Final = 110.0
    _K: Final = 28.0
    _PHASE_NOISE: Final = 1.5
    _OPEN_S: Final = (0.1, 0.7)

    def __init__(self, rate: float, seed: int, session: int) -> None:
        self.rate = rate
        self._background = SimulatedEeg(rate, seed, session)
        self._columns = [SimulatedEeg.names.index(name) for name in self.names]
        centre = np.random.default_rng([seed, 22]).uniform(11.0, 12.0)
        self._omega = math.tau * (centre + 1.7), math.tau * (centre - 1.7)
        self._noise = np.random.default_rng([seed, 23, session])
        self._behaviour = np.random.default_rng([seed, 24, session])
        self._phases = 4.0, 4.0
        self._cue, self._hand, self._since_switch = "", "", math.inf

    def schedule(self) -> Iterator[tuple[str, float]]:
        """60 % repeats, ex-Gaussian responses that a switch delays by 40 ms, and 4 % errors."""
        chance, hands = self._behaviour, ["left", "right"]
        while True:
            if is_switch := chance.random() >= 0.6:
                hands.reverse()
            delay = chance.normal(0.38 + 0.04 * is_switch, 0.04) + chance.exponential(0.08)
            delay = min(max(delay, 0.15), 1.4)
            yield "rest", chance.uniform(1.0, 1.5)
            yield hands[0], delay
            yield f"response-{hands[int(chance.random() < 0.04)]}", 1.5 - delay

    def generate(self, count: int, cue: str) -> Floats:
        if cue != self._cue and cue in ("left", "right"):
            self._since_switch = 0.0 if self._hand not in ("", cue) else math.inf
            self._hand = cue
        self._cue = cue
        since = (self._since_switch + np.arange(count)) / self.rate
        self._since_switch += count
        is_open = (self._OPEN_S[0] <= since) & (since < self._OPEN_S[1]) | (cue == "move")
        samples = self._background.generate(count, "rest")[:, self._columns]
        pz = self.names.index("Pz")
        samples[:, pz : pz + 2] += 25e-6 * np.cos(self._advance(np.where(is_open, 0.0, self._BETA)))
        return samples

    def _advance(self, brakes: Floats) -> Floats:
        """`brakes` is β - I at each sample."""
        kicks = self._noise.normal(0, self._PHASE_NOISE / math.sqrt(self.rate), (len(brakes), 2))
        steps = math.ceil(_STEPS_PER_S / self.rate)
        dt, k = 1 / (steps * self.rate), self._K
        (a, b), (omega_a, omega_b), phases = self._phases, self._omega, []
        for brake, (kick_a, kick_b) in zip(brakes.tolist(), kicks.tolist(), strict=True):
            for _ in range(steps):
                a, b = (
                    a + dt * (omega_a + (brake - k * math.cos(b)) * math.sin(a)),
                    b + dt * (omega_b + (brake - k * math.cos(a)) * math.sin(b)),
                )
            a, b = (a + kick_a) % math.tau, (b + kick_b) % math.tau
            phases.append((a, b))
        self._phases = a, b
        return np.reshape(phases, (-1, 2))
