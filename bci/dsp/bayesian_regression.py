"""Linear regression with a normal-inverse-gamma prior (Yokoyama et al. 2018)."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from bci.arrays import Floats


@dataclass(frozen=True)
class NormalInverseGamma:
    """Weights ~ N(mean, σ² covariance), and noise variance σ² ~ InvGamma(shape, scale)."""

    mean: Floats
    covariance: Floats
    shape: float = 1e-2
    scale: float = 1e-4

    def updated(self, inputs: Floats, targets: Floats, weight: float = 1.0) -> Self:
        """The posterior after `(n, weights)` and `(n,)`; the same in one step or in many.

        Each row counts as `weight` observations: less than 1 where rows overlap in time.
        """
        precision = np.linalg.inv(self.covariance)
        covariance = np.linalg.inv(precision + weight * inputs.T @ inputs).astype(np.float64)
        mean = covariance @ (precision @ self.mean + weight * inputs.T @ targets)
        # Equal to yᵀy + m0ᵀ inv(V0) m0 - m1ᵀ inv(V1) m1, which rounding can make negative.
        residuals, step = targets - inputs @ mean, mean - self.mean
        squares = float(weight * residuals @ residuals + step @ precision @ step)
        return type(self)(
            mean, covariance, self.shape + weight * len(targets) / 2, self.scale + squares / 2
        )

    def predict(self, inputs: Floats) -> tuple[Floats, Floats]:
        """Mean and SD of the predictive Student t, whose SD is infinite until `shape` passes 1."""
        spread = 1 + ((inputs @ self.covariance) * inputs).sum(axis=-1)
        variance = self.scale / (self.shape - 1) if self.shape > 1 else np.inf
        return inputs @ self.mean, np.sqrt(variance * spread)

    def updated_with_series(self, inputs: Floats, targets: Floats, n_blocks: int) -> Self:
        """The posterior for rows in time order, whose errors may last and vary in size.

        The textbook posterior takes each row for a new observation, and is then far too sure. Here
        each weight's spread is widened to what a jackknife over `n_blocks` stretches shows, and
        the degrees of freedom are those of the jackknife.
        """
        whole = self.updated(inputs, targets)
        precision, residuals = np.linalg.inv(whole.covariance), targets - inputs @ whole.mean
        blocks = np.array_split(inputs, n_blocks), np.array_split(residuals, n_blocks)
        shifts = [
            np.linalg.solve(precision - x.T @ x, x.T @ r) for x, r in zip(*blocks, strict=True)
        ]
        noise, shape = whole.scale / whole.shape, (n_blocks - 1) / 2
        growth = (n_blocks - 1) * np.var(shifts, axis=0) / (noise * whole.covariance.diagonal())
        widening = np.sqrt(np.maximum(growth, 1))
        covariance = whole.covariance * np.outer(widening, widening)
        return type(self)(whole.mean, covariance, shape, shape * noise)

    def interval(self, level: float) -> Floats:
        """`(weight, low or high)`: the central interval of each weight's Student t."""
        from scipy.special import stdtrit

        spread = np.sqrt(self.scale / self.shape * self.covariance.diagonal())
        half = stdtrit(2 * self.shape, (1 + level) / 2) * spread
        return np.stack([self.mean - half, self.mean + half], axis=1)
