"""Welch spectra and band power, for recordings and live signal alike (Maruyama, 2021)."""

from collections.abc import Iterable
from typing import Final

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import fft, signal

from bci.arrays import Floats
from bci.dsp.hops import HopCutter
from bci.errors import InputError

BANDS: Final = {
    "delta": (1, 3), "theta": (4, 7), "low alpha": (8, 10), "high alpha": (11, 13),
    "beta": (14, 30), "gamma": (31, 45),
}  # fmt: skip
"""In hertz, with both edges."""
FREQUENCIES: Final = np.arange(1.0, 46.0)
"""Of every spectrum here. A segment lasts a second, so each bin holds the power of one hertz."""
PASS_BAND_HZ: Final = (0.5, 45.0)
LOWEST_RATE: Final = 99.0
_OVERLAP_S: Final = 0.25
_FLAT_PIECES: Final = 4
_LARGEST: Final = 1e15
_ALPHA_HZ: Final = (7, 13)
_FLANKS: Final = np.isin(FREQUENCIES, [3, 4, 5, *range(16, 31)])
_LEAST_PEAK_DB: Final = 3.0


def segment_grid(rate: float) -> tuple[int, int]:
    """The samples in a segment, and from one segment to the next."""
    if rate < LOWEST_RATE:
        raise InputError(
            f"band power reaches to 45 Hz, which a rate of {rate:g} Hz cannot hold; "
            "record at 100 Hz or more"
        )
    return round(rate), round(rate) - round(_OVERLAP_S * rate)


def coefficients(samples: Floats, rate: float) -> NDArray[np.complex128]:
    """From `(time, channel)` to `(segment, channel, frequency)`. Their squared size is power."""
    length, step = segment_grid(rate)
    segments = sliding_window_view(samples, length, axis=0)[::step]
    taper = np.hanning(length + 1)[:-1]
    taper *= np.sqrt(2 / (length * (taper**2).sum()))
    centred = segments - segments.mean(axis=-1, keepdims=True)
    return np.asarray(fft.rfft(centred * taper)[..., 1 : len(FREQUENCIES) + 1])


def in_bands(bands: Iterable[tuple[float, float]]) -> NDArray[np.bool_]:
    """`(frequency, band)`."""
    low, high = np.array(list(bands)).T
    return np.asarray((FREQUENCIES[:, None] >= low) & (FREQUENCIES[:, None] <= high))


def band_power(spectra: Floats, bands: Iterable[tuple[float, float]] = BANDS.values()) -> Floats:
    """The last axis goes from frequencies to bands."""
    return np.asarray(spectra @ in_bands(bands))


def shares(power: Floats) -> Floats:
    """Of the sum over the last axis; NaN where there is no power."""
    total = power.sum(axis=-1, keepdims=True)
    return np.asarray(power / np.where(total > 0, total, np.nan))


def known_mean(values: Floats) -> Floats:
    """Over the first axis, of what is not NaN; NaN where nothing is."""
    count = np.isfinite(values).sum(axis=0)
    return np.asarray(np.nansum(values, axis=0) / np.where(count > 0, count, np.nan))


def alpha_peak(spectrum: Floats) -> float:
    """In hertz: the highest local maximum near 7-13 Hz. NaN unless it is 3 dB above the 1/f line.

    A parabola through three bins places it between them.
    """
    if not (spectrum > 0).all():
        return np.nan
    level, octaves = 10 * np.log10(spectrum), np.log2(FREQUENCIES)
    excess = level - np.polyval(np.polyfit(octaves[_FLANKS], level[_FLANKS], 1), octaves)
    peaks = signal.find_peaks(excess, height=_LEAST_PEAK_DB)[0]
    peaks = peaks[in_bands([_ALPHA_HZ])[peaks, 0]]
    if not len(peaks):
        return np.nan
    at = peaks[excess[peaks].argmax()]
    before, top, after = excess[at - 1 : at + 2]
    return float(FREQUENCIES[at] + (after - before) / (2 * (2 * top - before - after) or 1.0))


class SegmentSpectra:
    """Filters 0.5-45 Hz, and gives the spectrum of a 1 s Hann segment every 0.75 s.

    The filter's droop is divided out, so gamma reads true. A segment in which a channel is flat
    or no number is NaN for that channel, and so is the next.
    """

    def __init__(self, n_channels: int, rate: float) -> None:
        length, self.step = segment_grid(rate)
        self._rate = rate
        self._sections = signal.butter(4, PASS_BAND_HZ, "bandpass", fs=rate, output="sos")
        self._gain = np.abs(signal.sosfreqz(self._sections, FREQUENCIES, fs=rate)[1]) ** 2
        self._steady = signal.sosfilt_zi(self._sections)[:, :, np.newaxis]
        self._state = np.zeros((len(self._sections), 2, n_channels))
        self._cutter = HopCutter(self.step, n_channels)
        self._overlap = np.zeros((length - self.step, n_channels))
        self._is_running = np.zeros(n_channels, bool)

    def lags(self, count: int) -> list[int]:
        """How many samples ago each of the newest `count` segments ended, the oldest first."""
        return [self._cutter.waiting + self.step * later for later in reversed(range(count))]

    def restart(self) -> None:
        self._cutter.waiting = 0
        self._is_running[:] = False

    def push(self, samples: Floats) -> Floats:
        """`(segment, channel, frequency)`, in the samples' unit squared."""
        spectra = [self._spectrum(hop) for _, hop in self._cutter.cut(samples)]
        return np.array(spectra).reshape(-1, len(self._is_running), len(FREQUENCIES))

    def _spectrum(self, hop: Floats) -> Floats:
        is_good = is_alive(hop)
        hop = np.where(is_good, hop, 0.0)
        self._state = np.where(self._is_running, self._state, self._steady * hop[0])
        filtered, self._state = signal.sosfilt(self._sections, hop, axis=0, zi=self._state)
        segment = np.concatenate([self._overlap, filtered])
        power = np.abs(coefficients(segment, self._rate)[0]) ** 2 / self._gain
        power[~(is_good & self._is_running)] = np.nan
        self._overlap, self._is_running = segment[self.step :], is_good
        return np.asarray(power)


def is_alive(hop: Floats) -> NDArray[np.bool_]:
    """For each channel, whether it holds numbers, and moves in every quarter of `hop`."""
    moves = [(piece != piece[0]).any(axis=0) for piece in np.array_split(hop, _FLAT_PIECES)]
    return np.asarray(np.all(moves, axis=0) & (np.abs(hop) < _LARGEST).all(axis=0))
