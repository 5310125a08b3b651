"""Rule S4: a loss of under a tenth of the window is ridden out, with no refill."""

from collections import deque
from typing import Final

import numpy as np

from bci.arrays import Floats
from bci.channels import Layout
from bci.dsp.ring import RingBuffer
from bci.preprocessing.contact.meter import is_muscle

_SHARE_OF_WINDOW: Final = 0.1
_LAG_S: Final = 0.1
"""Whole cycles of both 50 and 60 Hz, so that hum runs on and the notches do not ring."""
_ALMOST: Final = 0.999
"""An exact copy would look like an amplifier that repeats itself."""


class LostPackets:
    """Fills a hole with the samples of a moment before, which keeps the level and the spectrum."""

    def __init__(self, layout: Layout, window_samples: int) -> None:
        self._window, self._lag = window_samples, max(round(_LAG_S * layout.rate), 1)
        self._is_smooth = not is_muscle(layout)
        self._recent = RingBuffer(self._lag + 1, len(layout.channels))
        self._holes: deque[tuple[int, int]] = deque()
        """Where each recent one ended, and its length."""
        self.pending = 0

    def restart(self) -> None:
        self._recent.written = self.pending = 0
        self._holes.clear()

    def can_bridge(self, count: int) -> bool:
        """Losses add up within a window, so that a trickle never passes for signal."""
        reached = self._recent.written + count
        while self._holes and self._holes[0][0] <= reached - self._window:
            self._holes.popleft()
        total = count + sum(length for _, length in self._holes)
        has_past = self._recent.written > self._lag
        return count > 0 and has_past and total < _SHARE_OF_WINDOW * self._window

    def push(self, samples: Floats) -> Floats:
        """The samples, after the `pending` ones that were lost before them."""
        if self.pending and len(samples):
            samples = np.concatenate([self._filling(samples[0]), samples])
            self._holes.append((self._recent.written + self.pending, self.pending))
            self.pending = 0
        self._recent.write(samples)
        return samples

    def _filling(self, following: Floats) -> Floats:
        past = self._recent.latest(self._lag + 1)
        last, copy = past[-1], past[1 + np.arange(self.pending + 1) % self._lag]
        with np.errstate(invalid="ignore", over="ignore"):  # the quality check names such channels
            copy = last + _ALMOST * (copy - last)
            if self._is_smooth:  # a step at either end would show in every band
                weights = np.linspace(0, 1, self.pending + 2)[1:, np.newaxis]
                copy += (1 - weights) * (last - past[0]) + weights * (following - copy[-1])
        return np.asarray(copy[:-1])
