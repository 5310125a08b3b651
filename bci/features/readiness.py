"""Slow potentials, such as the negative drift that comes before a movement."""

from typing import Final

import numpy as np

from bci.arrays import Floats
from bci.channels import Layout
from bci.dsp.hops import hop_grid
from bci.dsp.ring import RingBuffer
from bci.settings.root import Settings

_PARTS: Final = 4


class Readiness:
    """Each channel's mean in each quarter of the window, `(quarter, channel)`, oldest first."""

    def __init__(self, layout: Layout, settings: Settings) -> None:
        _, hops = hop_grid(layout.rate, settings.window.length_s, settings.window.hop_s)
        parts = min(_PARTS, hops)
        members = np.arange(hops) * parts // hops == np.arange(parts)[:, np.newaxis]
        self._averaging = members / members.sum(axis=1, keepdims=True)
        self._means = RingBuffer(hops, len(layout.channels))
        self.restart()

    def push(self, hop: Floats) -> Floats:
        self._means.write(hop.mean(axis=0, keepdims=True))
        return np.asarray(self._averaging @ self._means.latest(self._means.capacity))

    def restart(self) -> None:
        self._means.write(np.zeros((self._means.capacity, 1)))
