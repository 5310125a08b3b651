"""Measures, hop by hop, what tells good contact from bad."""

import math
from typing import Final, NamedTuple

import numpy as np

from bci.arrays import Floats, Integers
from bci.channels import Layout
from bci.dsp.compiled import compiled
from bci.dsp.filters import CausalFilter, band_pass

BRAIN_BANDS_HZ: Final = ((2.0, 12.0), (12.0, 25.0), (25.0, 45.0))
"""Muscle is weak in the first, so chewing leaves the likeness of neighbours there."""
STEADY_S: Final = 1.0
_MAINS_HZ: Final = (50.0, 60.0)
_BRAIN_SPAN_S: Final = 0.5
_MUSCLE_SPAN_S: Final = 0.25
_NEWEST_S: Final = 0.1
_TINY: Final = 1e-100


class ContactMeasures(NamedTuple):
    """Over the meter's span unless said otherwise, in the scale of the hops."""

    levels: Floats
    """`(band, channel)` RMS. EMG has one band."""
    steady_levels: Floats
    """Each channel's RMS in the first band, over up to `STEADY_S`."""
    newest_levels: Floats
    """The same over the last tenth of a second."""
    hum: Floats
    """Each channel's RMS at the mains frequency, before the notch."""
    shared: Floats
    """`(channel, neighbour)` covariance in the first band."""
    likeness: Floats
    """The same as a correlation."""


def is_muscle(layout: Layout) -> bool:
    return layout.channels[0].kind == "emg"


def bands_of(layout: Layout) -> list[tuple[float, float]]:
    return [] if is_muscle(layout) else [b for b in BRAIN_BANDS_HZ if b[1] < layout.rate / 2]


class ContactMeter:
    def __init__(self, layout: Layout, hop_samples: int, neighbours: Integers) -> None:
        n, rate = len(layout.channels), layout.rate
        bands = bands_of(layout)
        self._bands = [CausalFilter(band_pass(band, rate), n) for band in bands]
        self.hop_s = hop_samples / rate
        span_s = _MUSCLE_SPAN_S if is_muscle(layout) else _BRAIN_SPAN_S
        self._spans = np.array([self.hops(s) for s in (_NEWEST_S, span_s, STEADY_S)])
        self.span_hops = self.hops(span_s)
        self._turns = np.array([2 * np.pi * hz / rate for hz in _MAINS_HZ if hz < 0.49 * rate])
        self._neighbours = neighbours
        self._narrow = np.zeros((max(len(bands), 1), hop_samples, n))
        rows = len(self._narrow) + neighbours.shape[1] + 2 * len(self._turns)
        self._history = np.zeros((self._spans[-1], rows, n))
        self._previous = np.zeros(n)
        self._pushed = 0

    def hops(self, seconds: float) -> int:
        return max(round(seconds / self.hop_s), 1)

    def restart(self) -> None:
        self._pushed = 0
        for band in self._bands:
            band.restart()

    def push(self, raw: Floats, filtered: Floats) -> ContactMeasures | None:
        """None until the span is full. Both arguments are in the scale of the hops."""
        if self._pushed == 0:
            self._previous[:] = raw[0]
        for at, band in enumerate(self._bands):
            self._narrow[at] = band.push(filtered)
        if not self._bands:
            self._narrow[0] = filtered
        row = self._history[self._pushed % len(self._history)]
        phases = self._turns * (self._pushed * len(raw))
        _sum_hop(raw, self._narrow, self._neighbours, self._turns, phases, self._previous, row)
        self._pushed += 1
        if self._pushed < self._spans[1]:
            return None
        means = _recent_means(self._history, self._pushed, self._spans)
        return ContactMeasures(*_measures(means, len(self._narrow), self._neighbours))


@compiled
def _sum_hop(
    raw: Floats,
    narrow: Floats,
    neighbours: Integers,
    turns: Floats,
    phases: Floats,
    previous: Floats,
    means: Floats,
) -> None:
    """Rows of `means`: each band's power, each neighbour's product, each mains' two phases."""
    bands, count, n = narrow.shape
    pairs = neighbours.shape[1]
    means[:] = 0.0
    for time in range(count):
        for band in range(bands):
            for channel in range(n):
                means[band, channel] += narrow[band, time, channel] ** 2
        for pair in range(pairs):
            for channel in range(n):
                other = narrow[0, time, neighbours[channel, pair]]
                means[bands + pair, channel] += narrow[0, time, channel] * other
        for mains in range(len(turns)):
            # Steps between samples have no offset or drift; their gain is taken out again.
            angle, gain = phases[mains] + turns[mains] * time, 2 * np.sin(turns[mains] / 2)
            cosine, sine, row = (
                np.cos(angle) / gain,
                np.sin(angle) / gain,
                bands + pairs + 2 * mains,
            )
            for channel in range(n):
                step = raw[time, channel] - previous[channel]
                means[row, channel] += step * cosine
                means[row + 1, channel] += step * sine
        for channel in range(n):
            previous[channel] = raw[time, channel]
    for row in range(len(means)):
        for channel in range(n):
            means[row, channel] /= count


@compiled
def _recent_means(history: Floats, pushed: int, spans: Integers) -> Floats:
    """Summed afresh each time, so that a huge value leaves no trace."""
    means = np.zeros((len(spans), history.shape[1], history.shape[2]))
    for at in range(len(spans)):
        count = min(spans[at], pushed)
        for back in range(count):
            hop = history[(pushed - 1 - back) % len(history)]
            for row in range(hop.shape[0]):
                for channel in range(hop.shape[1]):
                    means[at, row, channel] += hop[row, channel] / count
    return means


@compiled
def _measures(
    means: Floats, bands: int, neighbours: Integers
) -> tuple[Floats, Floats, Floats, Floats, Floats, Floats]:
    n, pairs = neighbours.shape
    levels, steady, newest, hum = np.empty((bands, n)), np.empty(n), np.empty(n), np.zeros(n)
    for channel in range(n):
        newest[channel] = math.sqrt(means[0, 0, channel] + _TINY)
        steady[channel] = math.sqrt(means[2, 0, channel] + _TINY)
        for band in range(bands):
            levels[band, channel] = math.sqrt(means[1, band, channel] + _TINY)
        for row in range(bands + pairs, means.shape[1], 2):
            peak = 2 * math.hypot(means[1, row, channel], means[1, row + 1, channel])
            hum[channel] = max(hum[channel], peak / math.sqrt(2))
    shared, likeness = np.empty((n, pairs)), np.empty((n, pairs))
    for channel in range(n):
        for pair in range(pairs):
            shared[channel, pair] = means[1, bands + pair, channel]
            both = levels[0, channel] * levels[0, neighbours[channel, pair]]
            likeness[channel, pair] = shared[channel, pair] / both
    return levels, steady, newest, hum, shared, likeness
