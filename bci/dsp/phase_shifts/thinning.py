"""From samples at any rate to the model's steps, about 64 a second, without hum or drift.

There is no band-pass round the alpha rhythm: one 5 Hz wide would smear a jump over 200 ms, and
the model would take it for smooth.
"""

import math
from typing import Final

import numpy as np
from numpy.typing import NDArray
from scipy import signal

from bci.arrays import Floats, Integers
from bci.dsp.filters import CausalFilter, high_pass, low_pass
from bci.errors import InputError

LOWEST_RATE_HZ: Final = 48.0
_STEPS_PER_S: Final = 64.0
_MAINS_HZ: Final = (50.0, 60.0)
_NOTCH_WIDTH_HZ: Final = 12.0
"""Wide, so that it settles within a few steps and takes hum that is off its frequency."""
_LOWEST_NOTCH_HZ: Final = 24.0
_DRIFT_HZ: Final = 1.5
_ALPHA_HZ: Final = 10.0
_FLAT_S: Final = 0.1
_HUM_SETTLES_S: Final = 0.1
_DRIFT_SETTLES_S: Final = 0.5
_LARGEST_CHANGE: Final = 1e30
_UNCHANGED: Final = np.array([[1.0, 0.0, 0.0, 1.0, 0.0, 0.0]])


class Thinning:
    """Causal, and the same for any chunking. Steps are NaN where the signal is missing or flat.

    It filters differences, so that no offset, and no change of it over a gap, rings in a filter.
    """

    def __init__(self, rate: float, n_channels: int) -> None:
        if not LOWEST_RATE_HZ <= rate < math.inf:
            raise InputError(
                f"phase shifts cannot be found at {rate:g} Hz; "
                f"give signal sampled at {LOWEST_RATE_HZ:g} Hz or more"
            )
        self.factor = round(rate / _STEPS_PER_S)
        self.step_rate = rate / self.factor
        sections = _against_hum(rate, self.factor)
        self.delay = _group_delay(sections, rate) + self.factor / 2
        """In samples: how long before the last sample of a step a jump into that step fell."""
        self._smoothing = CausalFilter(sections, n_channels)
        undrifting = high_pass(_DRIFT_HZ, self.step_rate)
        undrifting[0, 1:3] = -undrifting[0, 0], 0.0  # the difference is its other zero
        self._undrifting = CausalFilter(undrifting, n_channels)
        self._last = np.full((1, n_channels), np.nan)
        self._waiting = np.empty((0, n_channels))
        self._steps_flat = np.zeros(n_channels, np.intp)
        self._steps_sound = np.zeros(n_channels, np.intp)

    @property
    def waiting(self) -> int:
        """How many samples have come since the last step."""
        return len(self._waiting)

    def cut(self) -> None:
        """The next sample does not follow on from the last."""
        self._last[:] = self._waiting[:] = np.nan

    def push(self, samples: Floats) -> Floats:
        """`(time, channel)` in, `(step, channel)` out."""
        joined = np.concatenate([self._last, self._waiting, samples])
        whole = (len(joined) - 1) // self.factor * self.factor
        self._last, self._waiting = joined[whole : whole + 1].copy(), joined[whole + 1 :].copy()
        if not whole:
            return joined[:0]
        with np.errstate(invalid="ignore", over="ignore"):
            changes = np.diff(joined[: whole + 1], axis=0)
        missing = ~(np.abs(changes) < _LARGEST_CHANGE)
        changes[missing] = 0.0
        by_step = (-1, self.factor, joined.shape[1])
        is_flat = np.count_nonzero(changes.reshape(by_step), axis=1) == 0
        flat = _run_lengths(is_flat, self._steps_flat)
        is_sound = ~missing.reshape(by_step).any(axis=1) & (flat < _FLAT_S * self.step_rate)
        sound = _run_lengths(is_sound, self._steps_sound)
        self._steps_flat, self._steps_sound = flat[-1], sound[-1]
        thinned = self._smoothing.push(changes).reshape(by_step).sum(axis=1)
        thinned[sound < _HUM_SETTLES_S * self.step_rate] = 0.0
        steps = self._undrifting.push(thinned)
        steps[sound < _DRIFT_SETTLES_S * self.step_rate] = np.nan
        return steps


def _against_hum(rate: float, factor: int) -> Floats:
    # Cut at the new Nyquist frequency, what folds back fills the slope, and white stays white.
    sections = [low_pass(rate / factor / 2, rate, 4) if factor > 1 else _UNCHANGED]
    for hum in _MAINS_HZ:
        folded = abs(hum - rate * round(hum / rate))
        if folded >= _LOWEST_NOTCH_HZ:
            at = min(folded, 0.4999 * rate)
            sections.append(np.concatenate(signal.iirnotch(at, at / _NOTCH_WIDTH_HZ, rate))[None])
    return np.concatenate(sections)


def _group_delay(sections: Floats, rate: float) -> float:
    below, above = signal.sosfreqz(sections, [_ALPHA_HZ - 0.5, _ALPHA_HZ + 0.5], fs=rate)[1]
    return float(np.angle(below / above) / (2 * np.pi) * rate)


def _run_lengths(flags: NDArray[np.bool_], before: Integers) -> Integers:
    """For how many rows each column has been true, going on from `before`."""
    rows = np.arange(1, len(flags) + 1)[:, np.newaxis]
    return np.asarray(rows - np.maximum.accumulate(np.where(flags, -before, rows), axis=0))
