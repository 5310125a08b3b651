"""A normal variable plus an exponential one: the usual shape of response times."""

from dataclasses import dataclass
from typing import Any, Final

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize, stats

from bci.arrays import Floats
from bci.errors import InputError

FEWEST_TO_FIT: Final = 8
_SCALE_BOUNDS: Final = (-5.0, 2.0)
"""Of the logarithms of sigma and tau, in SDs. A small sample can drive either to nothing."""


@dataclass(frozen=True)
class ExGaussian:
    mu_s: float
    sigma_s: float
    tau_s: float

    def density(self, times_s: ArrayLike) -> Floats:
        return np.asarray(stats.exponnorm.pdf(times_s, *self._shape()))

    def share_slower(self, times_s: ArrayLike) -> Floats:
        """1 - F."""
        return np.asarray(stats.exponnorm.sf(times_s, *self._shape()))

    def _shape(self) -> tuple[float, float, float]:
        return self.tau_s / self.sigma_s, self.mu_s, self.sigma_s


def can_fit(times: Floats) -> bool:
    return len(times) >= FEWEST_TO_FIT and bool(np.ptp(times) > 1e-9)


def fit_ex_gaussian(times_s: ArrayLike) -> ExGaussian:
    """By maximum likelihood."""
    times = np.ravel(np.asarray(times_s, np.float64))
    if not (np.isfinite(times).all() and can_fit(times)):
        raise InputError(
            f"an ex-Gaussian needs {FEWEST_TO_FIT} times or more, all numbers and not all equal"
        )
    mean, sd = times.mean(), times.std()
    standard = (times - mean) / sd

    def misfit(parameters: Any) -> float:
        sigma, tau = np.exp(parameters[1:])
        return -float(stats.exponnorm.logpdf(standard, tau / sigma, parameters[0], sigma).mean())

    tau = np.cbrt(np.clip((standard**3).mean() / 2, 0.05, 0.8))
    start = [-tau, np.log(1 - tau**2) / 2, np.log(tau)]
    bounds = [(None, None), _SCALE_BOUNDS, _SCALE_BOUNDS]
    mu, *scales = optimize.minimize(misfit, start, method="L-BFGS-B", bounds=bounds).x
    return ExGaussian(float(mean + sd * mu), *(sd * np.exp(scales)).tolist())
