"""Checks on raw samples, made before a filter can hide or spread a fault."""

from typing import Final

import numpy as np
from numpy.typing import NDArray

from bci.arrays import Floats, Integers
from bci.dsp.compiled import compiled
from bci.dsp.ring import RingBuffer

_HYSTERESIS: Final = 6.0
_REPEATED_CHANGES: Final = 32
"""Each change holds over a bit even in noise of one converter step, so chance never does this."""
_FEWEST_REPEATED_ROWS: Final = 8
_LONGEST_MATCH: Final = 256


class StuckRuns:
    """Counts how long each channel has stayed near one value, or at the converter's limit.

    A run that has reached `stuck_after` samples ends only with a clear change, not a flicker.
    """

    def __init__(self, limits: Floats, tolerances: Floats, stuck_after: int) -> None:
        self._bounds, self._stuck_after = np.array([limits, tolerances]), stuck_after
        self._anchors = np.full(len(limits), np.nan)
        self.present = np.zeros(len(limits), dtype=np.intp)
        """Each channel's run up to the newest sample."""

    def push(self, samples: Floats) -> Integers:
        """Return each channel's longest run within `samples`, or -1 if one is not finite."""
        return _count_runs(samples, self._bounds, self._stuck_after, self._anchors, self.present)


@compiled
def _count_runs(
    samples: Floats, bounds: Floats, stuck_after: int, anchors: Floats, present: Integers
) -> Integers:
    limits, tolerances = bounds[0], bounds[1]
    longest = np.zeros(len(anchors), dtype=np.intp)
    for time in range(len(samples)):
        for channel in range(len(anchors)):
            value = samples[time, channel]
            leeway = _HYSTERESIS if present[channel] >= stuck_after else 1.0
            near = abs(value - anchors[channel]) <= leeway * tolerances[channel]
            present[channel] = present[channel] + 1 if near or abs(value) >= limits[channel] else 0
            if not near:
                anchors[channel] = value
            if not abs(value) < np.inf:
                longest[channel] = -1
            elif longest[channel] >= 0:
                longest[channel] = max(longest[channel], present[channel])
    return longest


class Repeats:
    """Finds channels whose newest samples are, bit for bit, ones that they gave before."""

    def __init__(self, n_channels: int, history: int) -> None:
        self._ring = RingBuffer(history, n_channels + 1)
        # One more column stands for the whole row, which chance repeats far less often.
        self._mix = np.random.default_rng(0).uniform(1, 2, n_channels)
        self._changes = np.full(n_channels + 1, _REPEATED_CHANGES)
        self._changes[-1] = max(_REPEATED_CHANGES * 2 // n_channels, _FEWEST_REPEATED_ROWS)

    def push(self, samples: Floats) -> NDArray[np.bool_]:
        self._ring.write(np.column_stack([samples, (samples * self._mix).sum(axis=1)]))
        history = self._ring.latest(min(self._ring.written, self._ring.capacity))
        found = _find_repeats(history, self._changes)
        return np.asarray(found[:-1] | found[-1])


@compiled
def _find_repeats(history: Floats, changes: Integers) -> NDArray[np.bool_]:
    """Only changes of value count as evidence, since a quiet channel of few steps often stays."""
    newest, n = len(history) - 1, history.shape[1]
    spans, found = np.zeros(n, dtype=np.intp), np.zeros(n, dtype=np.bool_)
    for channel in range(n):
        seen = 0
        for back in range(1, min(newest, _LONGEST_MATCH)):
            seen += history[newest - back, channel] != history[newest - back + 1, channel]
            if seen == changes[channel]:
                spans[channel] = back
                break
    last = history[newest]
    for earlier in range(newest - 1, 0, -1):
        matches, row = 0, history[earlier]
        for channel in range(n):  # this vectorises, and nearly always finds none
            matches += row[channel] == last[channel]
        for channel in range(n if matches else 0):
            if row[channel] != last[channel]:
                continue
            span, back = spans[channel], 1
            if found[channel] or not 0 < span <= earlier:
                continue
            while back <= span and (
                history[earlier - back, channel] == history[newest - back, channel]
            ):
                back += 1
            found[channel] = back > span
    return found
