"""A simulated arm that draws figures on a table. Nothing here was measured on a person.

Six muscles share the torque that the path needs, with known weights and a slowly changing
co-contraction. Their EMG is noise whose size follows their effort, with no delay.
"""

from typing import Final

import numpy as np
from scipy import signal

from devices.amplifiers.simulated.shaping import Floats

WEIGHTS: Final = np.array([[9.0, 8.0, 3.0, 2.5], [6.0, 5.0, 2.0, 3.0]])
"""N m at full effort: for each joint, its own flexor and extensor and then the two-joint ones."""
FULL_EFFORT_V: Final = 500e-6
"""The mean rectified EMG."""
_LENGTHS: Final = np.array([0.2725, 0.3262])
_CYCLES: Final = 5
_DRAWING_S: Final = 9.0
_RAMP_S: Final = 0.8


class SimulatedArm:
    """A cue is a figure and its loops' size ratio. Once begun, its five cycles are finished."""

    CUES = ("eight-2", "eight-3", "ellipses-2", "ellipses-3")
    CUE_S = 10.0
    RATE = 1000.0
    FILE_S = 80.0
    names = (*(f"EMG{number}" for number in range(1, 7)), "shoulder", "elbow")
    kinds = (*["emg"] * 6, "misc", "misc")
    units = (*["V"] * 6, "rad", "rad")

    def __init__(self, rate: float, seed: int, session: int) -> None:
        self.rate = rate
        self._noise = np.random.default_rng([seed, 4, session])
        self._isochrony = np.random.default_rng([seed, 5]).uniform(0.1, 0.3)
        self._slow_hz = self._noise.uniform(0.1, 1.2, (4, 3))
        self._slow_phases = self._noise.uniform(0, 2 * np.pi, (4, 3))
        band = 20.0, min(400.0, 0.45 * rate)
        self._band = signal.butter(2, band, "bandpass", fs=rate, output="sos")
        power = np.sum(signal.sosfilt(self._band, signal.unit_impulse(round(rate))) ** 2)
        self._gain = FULL_EFFORT_V / np.sqrt(2 / np.pi * power)
        self._state = np.zeros((len(self._band), 2, 6))
        self._count, self._cue = 0, "rest"
        self._still = self._drawing(self.CUES[0])[0] * [1, 1, 0, 0]
        self._ahead = np.empty((0, 4))

    def generate(self, count: int, cue: str) -> Floats:
        """The next samples, as `(time, channel)` in volts and radians."""
        if not count:
            return np.empty((0, len(self.names)))
        if cue != self._cue and cue in self.CUES:
            self._ahead = np.r_[self._ahead[: round(_DRAWING_S * self.rate)], self._drawing(cue)]
        self._cue = cue
        moved, self._ahead = np.split(self._ahead, [count])
        angles, torque = np.hsplit(np.r_[moved, np.tile(self._still, (count - len(moved), 1))], 2)
        seconds = (self._count + np.arange(count)) / self.rate
        self._count += count
        drive, jitter = np.hsplit(self._noise.standard_normal((count, len(self.names))), [6])
        carrier, self._state = signal.sosfilt(self._band, drive, axis=0, zi=self._state)
        emg = self._gain * self._efforts(torque, seconds) * carrier
        return np.hstack([emg, angles + 1e-4 * jitter])

    def _efforts(self, torque: Floats, seconds: Floats) -> Floats:
        phases = 2 * np.pi * seconds[:, None, None] * self._slow_hz + self._slow_phases
        both, tone = np.hsplit(0.03 * np.exp(0.6 * np.sin(phases).sum(axis=2)), 2)
        left = torque - both @ (WEIGHTS[:, 2:] * [1, -1]).T
        pull = np.hypot(left, 0.1) / 2 + 4 * tone
        flexors, extensors = (pull + left / 2) / WEIGHTS[:, 0], (pull - left / 2) / WEIGHTS[:, 1]
        return np.column_stack(
            [flexors[:, 0], extensors[:, 0], both, flexors[:, 1], extensors[:, 1]]
        )

    def _drawing(self, cue: str) -> Floats:
        """Each row has both angles and both torques."""
        figure, ratio = cue.split("-")
        times = np.arange(round(_DRAWING_S * self.rate)) / self.rate
        ramp = np.minimum(np.minimum(times, times[::-1]) / _RAMP_S, 1)
        wavering = 1 + 0.04 * np.sin(self._noise.uniform(1, 3) * times + self._noise.uniform(0, 7))
        pace = np.cumsum(wavering * ramp**3 * (10 - 15 * ramp + 6 * ramp**2))
        even = 2 * np.pi * _CYCLES * pace / pace[-1]
        unevenness = (float(ratio) - 1) / (float(ratio) + 1)
        phase = even - self._isochrony * unevenness * (1 - np.cos(even))
        forward = np.sin(phase) if figure == "eight" else np.sin(phase) ** 2
        size = 0.1 * (1 + 1.2 * unevenness * np.sin(phase))
        hand = 0.35j + size * (0.4 * np.sin(2 * phase) + 1j * forward)
        elbow = np.arccos((abs(hand) ** 2 - _LENGTHS @ _LENGTHS) / (2 * _LENGTHS.prod()))
        shoulder = np.angle(hand / (_LENGTHS[0] + _LENGTHS[1] * np.exp(1j * elbow)))
        angles = np.c_[shoulder, elbow]
        return np.hstack([angles, newton_euler_torque(angles, self.rate)])


def newton_euler_torque(angles: Floats, rate: float) -> Floats:
    """For the study's mean arm, from the forces on each link: not the analysis's closed form."""

    def derivative(values: Floats) -> Floats:
        return np.asarray(np.gradient(values, 1 / rate, axis=0))

    masses, centres = np.array([1.3456, 1.0576]), np.array([0.1017, 0.1596])
    own_inertias = np.array([0.0220, 0.0406]) - masses * centres**2
    headings = np.cumsum(angles, axis=1)
    directions = np.exp(1j * headings)
    arms, elbow = centres * directions, _LENGTHS[0] * directions[:, :1]
    forces = masses * derivative(derivative(arms + elbow * [0, 1]))
    moments = own_inertias * derivative(derivative(headings)) + (arms.conj() * forces).imag
    shoulder = moments.sum(axis=1) + (elbow[:, 0].conj() * forces[:, 1]).imag
    viscous = derivative(angles) @ np.array([[0.7631, 0.1920], [0.1920, 0.8440]])
    return np.asarray(np.c_[shoulder, moments[:, 1]] + viscous)
