"""Makes up a faulty channel from the others, so that any decoder can do without it.

A prediction alone is too smooth: covariances turn singular and amplitudes fall. So noise is added
that has the spectrum of what the others cannot tell, and for EMG the level that they suggest.
"""

from typing import Final

import numpy as np

from bci.arrays import Flags, Floats
from bci.channels import Layout
from bci.dsp.riemann import shrink
from bci.preprocessing.contact.baseline import Baseline, regression
from bci.preprocessing.contact.meter import is_muscle

_NOISE_S: Final = 8.0
_SHRINKAGE: Final = 1e-3
_LEAST_BIN: Final = 1e-2
"""Of the strongest bin's power. What the filters have all but removed must not set the weights."""


class StandIn:
    def __init__(self, baseline: Baseline, layout: Layout, missing: Flags) -> None:
        self._baseline, self._missing, self._is_muscle = baseline, missing, is_muscle(layout)
        spectra = baseline.spectra
        powers = np.trace(spectra, axis1=1, axis2=2)
        balanced = np.tensordot(1 / np.maximum(powers, _LEAST_BIN * powers.max()), spectra, 1)
        self._weights = regression(shrink(balanced, _SHRINKAGE), missing)
        errors = np.eye(len(missing))[:, missing]
        errors[~missing] = -self._weights
        self._noise = _coloured(errors.T @ spectra @ errors, baseline.edges_hz, layout.rate)
        self._usual_levels = np.sqrt(np.diag(spectra.sum(axis=0)))
        self._level_weights = baseline.predict_levels(missing)[0]
        self._played = 0

    def fill(self, filtered: Floats, newest_levels: Floats | None) -> None:
        """In place. `newest_levels` are None just after a gap."""
        missing, others = self._missing, filtered[:, ~self._missing]
        rows = (self._played + np.arange(len(filtered))) % len(self._noise)
        self._played += len(filtered)
        if not self._is_muscle:
            filtered[:, missing] = others @ self._weights + self._noise[rows]
            return
        levels = np.sqrt((filtered**2).mean(axis=0)) if newest_levels is None else newest_levels
        own, usual, mean = levels[~missing] + 1e-100, self._usual_levels, self._baseline.log_mean
        shape = (others * usual[~missing] / own) @ self._weights + self._noise[rows]
        level = np.exp(mean[missing] + (np.log(own) - mean[~missing]) @ self._level_weights)
        filtered[:, missing] = shape * level / usual[missing]


def _coloured(spectra: Floats, edges_hz: Floats, rate: float) -> Floats:
    """Always the same, so that a recording gives the live decisions again."""
    length = round(_NOISE_S * rate)
    bins = np.searchsorted(edges_hz[1:-1], np.fft.rfftfreq(length, 1 / rate), "right")
    lines_each = np.maximum(np.bincount(bins, minlength=len(spectra)), 1)
    values, vectors = np.linalg.eigh(spectra / lines_each[:, np.newaxis, np.newaxis])
    roots = (vectors * np.sqrt(np.maximum(values, 0))[:, np.newaxis])[bins]
    phases = np.exp(2j * np.pi * np.random.default_rng(0).random(roots.shape[:2]))
    lines = np.einsum("fij,fj->fi", roots, phases) * length / np.sqrt(2)
    return np.fft.irfft(lines, length, axis=0)
