"""Σ I and Σ |I| over a sliding window for all pairs, with I = Im(Xi conj(Xj)).

Only the analytic points are kept, so all fits the cache. A step adds the new hop's products and
takes off the oldest hop's. Such a running total would drift, and one huge value would ruin it. So
each step also sums a share of the pairs afresh, which renews all of them once a window; and a
channel whose power has fallen far below its peak has its pairs summed afresh at once.
"""

from typing import Final

import numpy as np

from bci.arrays import Floats
from bci.dsp.compiled import compiled

_NO_LAG: Final = 1e-6
"""Imaginary parts this small beside the amplitudes are rounding errors of a lag of zero."""
_STEEPEST_FALL: Final = 1e4
"""Of a channel's power. Rounding errors stay below this many times the usual."""
_POWER, _PEAK, _BROKEN, _AMPLITUDE = range(4)


class LagSums:
    def __init__(self, n_channels: int, hops: int, points: int) -> None:
        self._hops, self._pairs = hops, n_channels * (n_channels - 1) // 2
        self._ring = np.zeros((hops, points, 2 * n_channels))
        self._sums = np.zeros((2, self._pairs))
        self._channels = np.zeros((4, n_channels))
        self._steps = 0

    def restart(self) -> None:
        self._ring[:] = self._sums[:] = self._channels[:] = 0.0
        self._steps = 0

    def push(self, analytic: Floats) -> Floats | None:
        """Take a `Demodulator`'s hop. Return wPLI as `(1, pair)`, once the window is full."""
        wpli = np.empty((1, self._pairs))
        _step(analytic, self._ring, self._steps % self._hops, self._sums, self._channels, wpli)
        self._steps += 1
        return wpli if self._steps >= self._hops else None


@compiled
def _step(
    new: Floats, ring: Floats, slot: int, sums: Floats, channels: Floats, wpli: Floats
) -> None:
    n, old = channels.shape[1], ring[slot]
    for point in range(len(new)):
        _exchange(new[point], old[point], sums[0], sums[1], channels)
        for i in range(2 * n):
            old[point, i] = new[point, i]
    points = ring.reshape(-1, 2 * n)
    power, peak, broken = channels[_POWER], channels[_PEAK], channels[_BROKEN]
    for i in range(n):
        if not power[i] <= peak[i]:
            peak[i] = power[i]
        if broken[i] == 0 and not peak[i] <= _STEEPEST_FALL * power[i]:
            for earlier in range(i):
                _sum_afresh(points, earlier, i, i + 1, sums)
            _renew_row(points, i, sums, power)
            peak[i] = power[i]
    for i in range(slot, n, len(ring)):
        _renew_row(points, i, sums, power)
    for i in range(n):
        channels[_AMPLITUDE, i] = np.sqrt(power[i])
    _ratios(sums[0], sums[1], channels[_AMPLITUDE], wpli[0])


@compiled
def _exchange(new: Floats, old: Floats, signed: Floats, absolute: Floats, channels: Floats) -> None:
    # Unsigned indices spare each access a check for negative ones, so that the loops vectorise.
    n, start = np.uintp(channels.shape[1]), np.uintp(0)
    for i in range(n):
        new_real, new_imaginary, old_real, old_imaginary = new[i], new[n + i], old[i], old[n + i]
        first = np.uintp(i + 1)
        for k in range(n - first):
            j = first + k
            coming = new_imaginary * new[j] - new_real * new[n + j]
            going = old_imaginary * old[j] - old_real * old[n + j]
            signed[start + k] += coming - going
            absolute[start + k] += abs(coming) - abs(going)
        start += n - first
        coming, going = new_real**2 + new_imaginary**2, old_real**2 + old_imaginary**2
        channels[_POWER, i] += coming - going
        channels[_BROKEN, i] += int(going < np.inf) - int(coming < np.inf)


@compiled
def _renew_row(points: Floats, i: int, sums: Floats, power: Floats) -> None:
    n = len(power)
    _sum_afresh(points, i, i + 1, n, sums)
    total = 0.0
    for point in range(len(points)):
        total += points[point, i] ** 2 + points[point, n + i] ** 2
    power[i] = total


@compiled
def _sum_afresh(points: Floats, i: int, first: int, end: int, sums: Floats) -> None:
    """The pairs of channel `i` with the channels from `first` up to `end`."""
    n = points.shape[1] // 2
    start = np.uintp(i * (2 * n - i - 1) // 2 + first - i - 1)
    count, reals, imaginaries = np.uintp(end - first), np.uintp(first), np.uintp(n + first)
    for k in range(count):
        sums[0, start + k] = sums[1, start + k] = 0.0
    for point in range(len(points)):
        real, imaginary = points[point, i], points[point, n + i]
        for k in range(count):
            lagged = imaginary * points[point, reals + k] - real * points[point, imaginaries + k]
            sums[0, start + k] += lagged
            sums[1, start + k] += abs(lagged)


@compiled
def _ratios(signed: Floats, absolute: Floats, amplitudes: Floats, wpli: Floats) -> None:
    n, start = np.uintp(len(amplitudes)), np.uintp(0)
    for i in range(n):
        first, least = np.uintp(i + 1), _NO_LAG * amplitudes[i]
        for k in range(n - first):
            ratio = abs(signed[start + k]) / absolute[start + k]
            ratio = 1.0 if ratio > 1 else ratio
            wpli[start + k] = 0.0 if absolute[start + k] <= least * amplitudes[first + k] else ratio
        start += n - first
