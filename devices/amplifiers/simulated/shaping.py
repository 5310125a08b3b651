"""Filters that shape simulated noise. They keep their state, so chunking changes nothing."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy import signal

Floats = NDArray[np.float64]


class Filter:
    def __init__(
        self, numerator: list[float] | Floats, denominator: list[complex], width: int
    ) -> None:
        self._coefficients = numerator, denominator
        order = max(len(numerator), len(denominator)) - 1
        self._state = np.zeros((order, width), dtype=np.result_type(1.0, *denominator))

    def __call__(self, samples: Floats) -> Floats:
        if not len(samples):
            return samples  # lfilter would return a state that it never filled in
        filtered, self._state = signal.lfilter(*self._coefficients, samples, axis=0, zi=self._state)
        return np.asarray(filtered)


def smoother(seconds: float, rate: float, width: int) -> Filter:
    keep = math.exp(-1 / (seconds * rate))
    return Filter([1 - keep], [1.0, -keep], width)


def resonator(centre_hz: float, width_hz: float, rate: float, width: int) -> Filter:
    """Turns unit white noise into a complex rhythm of unit power."""
    pole = complex(np.exp(2 * np.pi * (1j * centre_hz - width_hz / 2) / rate))
    return Filter([math.sqrt(1 - abs(pole) ** 2)], [1.0, -pole], width)
