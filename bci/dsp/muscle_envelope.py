"""The EMG envelope that joint torque is fitted on (Yokoyama et al. 2018), offline and causal.

Both forms remove the baseline, apply a Hampel filter, rectify, low-pass, drop to about 200 Hz and
take a moving mean. They have the same gain, so that a model fitted on one serves the other.
"""

from collections.abc import Iterator
from typing import Final

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage, signal

from bci.arrays import Floats
from bci.dsp.filters import CausalFilter, low_pass
from bci.dsp.hops import HopCutter

ENVELOPE_RATE_HZ: Final = 200.0
BASELINE_S: Final = 0.4
LOWEST_EMG_RATE_HZ: Final = 100.0
_MEAN_SAMPLES: Final = 30
_HAMPEL_S: Final = 0.05
_HAMPEL_LIMIT_MADS: Final = 3 * 1.4826
_LOW_PASS_HZ: Final = 10.0
_LOW_PASS_ORDER: Final = 5
_FLAT_S: Final = 0.1
_VALUES_AT_ONCE: Final = 1 << 20


def _hampel_width(rate: float) -> int:
    return 2 * min(max(round(_HAMPEL_S * rate / 2), 5), 100) + 1


def hampel(padded: Floats, width: int, judged: int) -> Floats:
    """Sample `judged` of each window, or the window's median if it lies over 3 SD from that."""
    windows = sliding_window_view(padded, width, axis=0)
    cleaned = []
    for block in np.array_split(windows, 1 + windows.size // _VALUES_AT_ONCE):
        median = np.sort(block)[..., width // 2]
        deviations = abs(block - median[..., np.newaxis])
        limit = _HAMPEL_LIMIT_MADS * np.sort(deviations)[..., width // 2]
        cleaned.append(np.where(deviations[..., judged] > limit, median, block[..., judged]))
    return np.concatenate(cleaned)


def resampled(samples: Floats, rate: float) -> Floats:
    """At 200 Hz, from the same first instant. What is given must be slow already."""
    rows = np.arange(int((len(samples) - 1) / rate * ENVELOPE_RATE_HZ + 1e-9) + 1)
    at, given = rows * rate / ENVELOPE_RATE_HZ, np.arange(len(samples))
    return np.stack([np.interp(at, given, column) for column in samples.T], axis=1)


def smoothed_as_envelope(samples: Floats, rate: float) -> Floats:
    """The envelope's linear steps, without delay. Torque needs them too, or weights grow."""
    sections = low_pass(_LOW_PASS_HZ, rate, _LOW_PASS_ORDER)
    padding = min(round(BASELINE_S * rate), len(samples) - 1)
    slow = resampled(signal.sosfiltfilt(sections, samples, 0, "even", padding), rate)
    # An even number of samples has no middle one, so the two at the ends count half.
    weights = np.r_[0.5, np.ones(_MEAN_SAMPLES - 1), 0.5] / _MEAN_SAMPLES
    return np.asarray(ndimage.convolve1d(slow, weights, axis=0, mode="mirror"))


def muscle_envelope(emg: Floats, rate: float) -> Floats:
    """`(time, muscle)` at 200 Hz, in the unit of `emg`."""
    width = _hampel_width(rate)
    centred = emg - emg[: round(BASELINE_S * rate)].mean(axis=0)
    padded = np.pad(centred, ((width // 2, width // 2), (0, 0)), "reflect")
    return smoothed_as_envelope(abs(hampel(padded, width, width // 2)), rate)


class CausalEnvelope:
    """The baseline and the Hampel window trail the sample, and the filters run forwards only."""

    def __init__(self, rate: float, n_muscles: int) -> None:
        self._hop = max(round(rate / ENVELOPE_RATE_HZ), 1)
        self.rate = rate / self._hop
        self._width, self._flat_samples = _hampel_width(rate), round(_FLAT_S * rate)
        self._baseline_samples = round(BASELINE_S * rate)
        self._n_muscles = n_muscles
        self._n_averaged = round(_MEAN_SAMPLES * self.rate / ENVELOPE_RATE_HZ)
        self._cutter = HopCutter(self._hop, n_muscles)
        self._filter = CausalFilter(low_pass(_LOW_PASS_HZ, rate, _LOW_PASS_ORDER), n_muscles)
        self._forget()

    def restart(self) -> None:
        self._cutter.waiting = 0
        self._forget()

    def push(self, samples: Floats) -> Iterator[tuple[int, Floats | None]]:
        """How many of `samples` are used so far, and the envelope there.

        It is None until 0.4 s have passed since a start, a NaN or a flat channel.
        """
        return ((used, self._next(hop)) for used, hop in self._cutter.cut(samples))

    def _forget(self) -> None:
        self._raw = self._slow = np.empty((0, self._n_muscles))
        self._filter.restart()

    def _next(self, hop: Floats) -> Floats | None:
        raw = self._raw = np.concatenate([self._raw, hop])[-self._baseline_samples :]
        recent = raw[-self._flat_samples :]
        is_flat = len(recent) == self._flat_samples and (recent == recent[0]).all(axis=0).any()
        if is_flat or not np.isfinite(hop).all():
            self._forget()
            return None
        if len(raw) < (needed := self._width + self._hop - 1):
            return None
        cleaned = hampel(raw[-needed:] - raw.mean(axis=0), self._width, self._width - 1)
        newest = self._filter.push(abs(cleaned))[-1:]
        self._slow = np.concatenate([self._slow, newest])[-self._n_averaged :]
        return self._slow.mean(axis=0) if len(raw) == self._baseline_samples else None
