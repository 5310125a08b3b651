"""Causal filters that keep their state between chunks."""

from collections.abc import Sequence

import numpy as np
from scipy import signal

from bci.arrays import Floats
from bci.dsp.compiled import compiled
from bci.errors import InputError

_NOTCH_QUALITY = 20.0


def check_band(band_hz: Sequence[float], rate: float) -> None:
    low, high = band_hz
    if not 0 < low < high < rate / 2:
        raise InputError(
            f"the band {low:g}-{high:g} Hz does not fit a rate of {rate:g} Hz; "
            f"it must rise, from above 0 to below {rate / 2:g} Hz"
        )


def band_pass(band_hz: Sequence[float], rate: float, order: int = 2) -> Floats:
    """Butterworth second-order sections, with `order` poles at each edge."""
    check_band(band_hz, rate)
    return np.asarray(signal.butter(order, band_hz, "bandpass", fs=rate, output="sos"))


def high_pass(edge_hz: float, rate: float, order: int = 2) -> Floats:
    return np.asarray(signal.butter(order, edge_hz, "highpass", fs=rate, output="sos"))


def low_pass(edge_hz: float, rate: float, order: int = 2) -> Floats:
    return np.asarray(signal.butter(order, edge_hz, "lowpass", fs=rate, output="sos"))


def notch(frequency_hz: float, rate: float) -> Floats:
    return np.concatenate(signal.iirnotch(frequency_hz, _NOTCH_QUALITY, fs=rate))[np.newaxis]


class CausalFilter:
    """Starts as if its first sample had always been there, so an offset causes no ringing."""

    def __init__(self, sections: Floats, n_channels: int) -> None:
        self._sections = np.ascontiguousarray(sections)
        self._steady_state = signal.sosfilt_zi(sections)[:, :, np.newaxis]
        self._state = np.zeros((len(sections), 2, n_channels))
        self._started = False

    def restart(self) -> None:
        self._started = False

    def push(self, samples: Floats) -> Floats:
        filtered = np.array(samples, dtype=np.float64, order="C")
        if not self._started and len(filtered):
            self._state[:] = self._steady_state * filtered[0]
            self._started = True
        filter_in_place(self._sections, self._state, filtered)
        return filtered


@compiled
def filter_in_place(sections: Floats, state: Floats, samples: Floats) -> None:
    """Transposed direct form II. Channels are innermost, so that it vectorises."""
    for section in range(len(sections)):
        b0, b1, b2 = sections[section, 0], sections[section, 1], sections[section, 2]
        a1, a2 = sections[section, 4], sections[section, 5]
        first, second = state[section, 0], state[section, 1]
        for time in range(len(samples)):
            for channel in range(samples.shape[1]):
                given = samples[time, channel]
                result = b0 * given + first[channel]
                first[channel] = b1 * given - a1 * result + second[channel]
                second[channel] = b2 * given - a2 * result
                samples[time, channel] = result
