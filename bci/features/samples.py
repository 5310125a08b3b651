"""The window itself, for a network."""

from typing import Final

import numpy as np

from bci.arrays import Floats
from bci.channels import COUNTS, Layout
from bci.dsp.ring import RingBuffer
from bci.preprocessing.conditioning import Conditioner
from bci.settings.root import Settings

SAMPLES: Final = "window-samples"
_PER_SI_UNIT: Final = {"eeg": 1e6, "emg": 1e6, "mag": 1e15, "grad": 1e13}


class WindowSamples:
    """`(channel, time)` over `window.length_s`, in µV, fT or fT/cm. Counts stay counts."""

    def __init__(self, layout: Layout, settings: Settings) -> None:
        units = [1.0 if c.unit == COUNTS else _PER_SI_UNIT[c.kind] for c in layout.channels]
        self._scale = Conditioner(layout, settings, 1).typical * units
        self._ring = RingBuffer(max(round(settings.window.length_s * layout.rate), 1), len(units))
        self.restart()

    def push(self, hop: Floats) -> Floats:
        self._ring.write(hop * self._scale)
        return self._ring.latest(self._ring.capacity).T

    def restart(self) -> None:
        self._ring.write(np.zeros((self._ring.capacity, 1)))
