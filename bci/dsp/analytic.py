"""A band's analytic signal, causally: shift the band down to 0 Hz, low-pass, and thin out."""

import math
from collections.abc import Sequence
from typing import Final

import numpy as np

from bci.arrays import Floats, Integers
from bci.dsp.compiled import compiled
from bci.dsp.filters import check_band, filter_in_place, low_pass

_POINTS_PER_CYCLE: Final = 4
"""Points kept in a second, for each hertz of bandwidth."""
_LOW_PASS_ORDER: Final = 4


class Demodulator:
    """All channels turn by the same phase, so differences of phase between them are kept."""

    def __init__(
        self, n_channels: int, rate: float, band: Sequence[float], hop_samples: int
    ) -> None:
        check_band(band, rate)
        low, high = band
        points = min(math.ceil(hop_samples * _POINTS_PER_CYCLE * (high - low) / rate), hop_samples)
        self.points = points
        """In each hop."""
        self._kept = np.arange(1, points + 1) * hop_samples // points - 1
        self._sections = low_pass((high - low) / 2, rate, _LOW_PASS_ORDER)
        self._turn = math.pi * (low + high) / rate
        # An electrode's offset can be thousands of times the signal: too much for the low-pass.
        self._offset_decay = math.exp(-2 * math.pi * (low / 8) / rate)
        self._state = np.zeros((len(self._sections), 2, 2 * n_channels))
        self._offset_state = np.zeros((2, n_channels))
        self._shifted = np.zeros((hop_samples, 2 * n_channels))
        self._analytic = np.zeros((points, 2 * n_channels))
        self.restart()

    def restart(self) -> None:
        self._phase = 0.0
        self._state[:] = 0.0
        self._offset_state[0], self._offset_state[1] = np.nan, 0.0

    def push(self, hop: Floats) -> Floats:
        """Return `(point, 2 × channel)`: real parts, then imaginary. The next hop overwrites it.

        A channel with a sample that is not finite is NaN for this hop, and its filter is unharmed.
        """
        _demodulate(
            hop,
            self._phase,
            self._turn,
            self._offset_decay,
            self._offset_state,
            self._sections,
            self._state,
            self._kept,
            self._shifted,
            self._analytic,
        )
        self._phase = (self._phase + self._turn * len(hop)) % math.tau
        return self._analytic


@compiled
def _demodulate(
    hop: Floats,
    phase: float,
    turn: float,
    offset_decay: float,
    offset_state: Floats,
    sections: Floats,
    state: Floats,
    kept: Integers,
    shifted: Floats,
    analytic: Floats,
) -> None:
    n = hop.shape[1]
    previous, centred = offset_state[0], offset_state[1]
    broken = 0
    for time in range(len(hop)):
        cosine, sine = math.cos(phase + turn * time), math.sin(phase + turn * time)
        for channel in range(n):
            value, before = hop[time, channel], previous[channel]
            finite = abs(value) < np.inf
            broken += not finite
            value = value if finite else before
            change = value - before
            level = offset_decay * centred[channel] + (change if change == change else 0.0)
            previous[channel], centred[channel] = value, level
        for channel in range(n):
            shifted[time, channel] = cosine * centred[channel]
        for channel in range(n):
            shifted[time, n + channel] = -sine * centred[channel]
    filter_in_place(sections, state, shifted)
    for point in range(len(kept)):
        for i in range(2 * n):
            analytic[point, i] = shifted[kept[point], i]
    if broken:
        for time in range(len(hop)):
            for channel in range(n):
                if not abs(hop[time, channel]) < np.inf:
                    analytic[0, channel] = np.nan
