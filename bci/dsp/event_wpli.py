"""The weighted phase lag index over trials, at each time from an event."""

import math
from collections.abc import Sequence
from typing import Final

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from bci.arrays import Floats, Integers
from bci.dsp.compiled import compiled
from bci.dsp.filters import check_band
from bci.dsp.wpli import z_score
from bci.errors import InputError

Complexes = NDArray[np.complex128]
EPOCH_S: Final = (-0.4, 1.2)
POINTS: Final = 200
CYCLES: Final = 5.0
MOST_CHANNELS: Final = 32
FEWEST_TRIALS: Final = 5
"""One trial gives 1 for any signal, and a few give nearly that."""
_MOST_FREQUENCIES: Final = 32
_REACH_SD: Final = 5.0
_NO_LAG: Final = 1e-6
"""Imaginary parts this small beside the amplitudes are rounding errors of a lag of zero."""


class Wavelets:
    """Morlet wavelets of zero mean across a band, about 1 Hz apart."""

    def __init__(self, rate: float, band: Sequence[float], cycles: float = CYCLES) -> None:
        check_band(band, rate)
        if band[0] < 1 or not 2 <= cycles <= 20:
            raise InputError("event-locked wPLI needs a band from 1 Hz up, and 2 to 20 cycles")
        count = min(math.ceil(band[1] - band[0]) + 1, _MOST_FREQUENCIES)
        self.frequencies = np.linspace(band[0], band[1], count)
        self._wavelets = [_morlet(hz, cycles, rate) for hz in self.frequencies]
        self._spectra = np.empty(0, np.complex128)
        self.reach = len(self._wavelets[0]) // 2
        """How many samples to either side a coefficient depends on."""

    def coefficients(self, trial: Floats, kept: Integers, which: slice = slice(None)) -> Complexes:
        """From `(channel, time)` to `(frequency, channel, point)`. Beyond its ends it is zero."""
        length = fft.next_fast_len(max(trial.shape[1], self.reach + 1) + self.reach)
        if self._spectra.shape[-1] != length:
            padded = [(np.pad(w, (0, length - len(w))), len(w) // 2) for w in self._wavelets]
            self._spectra = fft.fft([[np.roll(wavelet, -middle)] for wavelet, middle in padded])
        return np.take(fft.ifft(fft.fft(trial, length) * self._spectra[which]), kept, axis=-1)


class EventLockedWPLI:
    """wPLI = |Σ I| / Σ |I| with I = Im(Xi conj(Xj)), summed over trials (Vinck et al. 2011).

    It is taken at each frequency and at each sample in `kept`, and then averaged over the band.
    A pair with no lagged part gives 0. A trial costs the same however many came before.
    """

    def __init__(self, n_channels: int, wavelets: Wavelets, kept: Integers) -> None:
        self.trials = 0
        self._wavelets, self._kept = wavelets, kept
        self._first, self._second = np.triu_indices(n_channels, 1)
        n_frequencies = len(wavelets.frequencies)
        self._signed, self._absolute = np.zeros((2, n_frequencies, len(self._first), len(kept)))
        self._power = np.zeros((n_frequencies, n_channels, len(kept)))

    def add(self, trial: Floats, partners: Floats | None = None) -> None:
        """Take `(channel, time)`. With `partners`, each pair's second channel is from those."""
        firsts = self._wavelets.coefficients(trial, self._kept)
        seconds = firsts if partners is None else self._wavelets.coefficients(partners, self._kept)
        for at, (own, other) in enumerate(zip(firsts, seconds, strict=True)):
            lagged = (own[self._first] * other.conj()[self._second]).imag
            self._signed[at] += lagged
            self._absolute[at] += np.abs(lagged)
            self._power[at] += own.real**2 + own.imag**2
        self.trials += 1

    def curves(self) -> Floats:
        """`(pair, point)`, with pairs in `numpy.triu_indices` order."""
        amplitudes = np.sqrt(self._power)
        least = _NO_LAG * amplitudes[:, self._first] * amplitudes[:, self._second]
        ratios = np.zeros_like(self._signed)
        np.divide(np.abs(self._signed), self._absolute, out=ratios, where=self._absolute > least)
        return np.asarray(ratios.mean(axis=0))


def epoch_times(span_s: tuple[float, float] = EPOCH_S) -> Floats:
    return np.linspace(*span_s, POINTS, dtype=np.float64)


def z_curves(curves: Floats, baseline: Floats) -> Floats:
    """z-wPLI. Both are `(..., point)`."""
    return z_score(curves, baseline.mean(-1, keepdims=True), baseline.std(-1, keepdims=True))


def rotated_curves(trials: Floats, wavelets: Wavelets, kept: Integers, turns: Integers) -> Floats:
    """`(round, pair, point)`, with each trial's points moved round by `turns[round, trial]`.

    All channels of a trial move together. That keeps the spectra, volume conduction and any
    steady coupling, and undoes only the locking to the event. The ring is the trial and then its
    mirror image, twice the points in all: a jump where its ends met would lower the z values.
    """
    n = trials.shape[1]
    curves = np.zeros((len(turns), n * (n - 1) // 2, len(kept)))
    for at in range(len(wavelets.frequencies)):
        own = np.concatenate(
            [wavelets.coefficients(one, kept, slice(at, at + 1)) for one in trials]
        )
        _add_rotated(own, turns, curves)
    curves /= len(wavelets.frequencies)
    return curves


def shuffled_curves(
    trials: Floats, wavelets: Wavelets, kept: Integers, chance: np.random.Generator
) -> Floats:
    """`(pair, point)`, with the samples of each pair's second channel shuffled in time."""
    wpli = EventLockedWPLI(trials.shape[1], wavelets, kept)
    for trial in trials:
        wpli.add(trial, chance.permuted(trial, axis=-1))
    return wpli.curves()


def _morlet(hz: float, cycles: float, rate: float) -> Complexes:
    sd = cycles / (2 * np.pi * hz)
    later = np.arange(0.0, _REACH_SD * sd, 1 / rate)
    t = np.concatenate([-later[:0:-1], later])
    wave = np.exp(2j * np.pi * hz * t) - math.exp(-(cycles**2) / 2)
    return np.asarray(wave * np.exp(-(t**2) / (2 * sd**2)))


@compiled
def _add_rotated(coefficients: Complexes, turns: Integers, curves: Floats) -> None:
    trials, n, points = coefficients.shape
    lagged = np.empty((trials, 3 * points))  # once and a half round, so that a turn is a slice
    signed, absolute = np.empty(points), np.empty(points)
    pair = -1
    for i in range(n):
        for j in range(i + 1, n):
            pair += 1
            whole, lagged_part = 0.0, 0.0
            for trial in range(trials):
                for point in range(points):
                    product = coefficients[trial, i, point] * np.conj(coefficients[trial, j, point])
                    lagged[trial, point] = lagged[trial, 2 * points + point] = product.imag
                    lagged[trial, 2 * points - 1 - point] = product.imag
                    whole += abs(product.real)
                    lagged_part += abs(product.imag)
            if lagged_part <= _NO_LAG * whole:
                continue
            for draw in range(len(turns)):
                signed[:], absolute[:] = 0.0, 0.0
                for trial in range(trials):
                    rotated = lagged[trial, turns[draw, trial] :]
                    for point in range(points):
                        signed[point] += rotated[point]
                        absolute[point] += abs(rotated[point])
                for point in range(points):
                    if absolute[point] > 0:
                        curves[draw, pair, point] += abs(signed[point]) / absolute[point]
