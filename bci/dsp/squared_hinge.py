"""The linear SVM with squared hinge loss, for very many small fits.

It minimises |w|² / 2 + C Σ max(0, 1 - y w·x)² by Newton steps, each solved roughly by conjugate
gradients. The tolerances are those of scikit-learn's `LinearSVC(dual=False, tol=0.01)`.
"""

from typing import Final

import numpy as np

from bci.arrays import Floats
from bci.dsp.compiled import compiled

_TOLERANCE: Final = 0.01
_STEP_TOLERANCE: Final = 0.1
_MOST_STEPS: Final = 1000
_MOST_HALVINGS: Final = 30


def fit_squared_hinge(features: Floats, signs: Floats, cost: float) -> Floats:
    """For `(trial, feature)` and signs of ±1: the weights, then an offset that is shrunk alike."""
    signed = np.empty((len(features), features.shape[1] + 1))
    signed[:, :-1], signed[:, -1] = features * signs[:, None], signs
    rarer = (len(signs) - abs(signs.sum())) / 2
    return _minimise(signed, float(cost), _TOLERANCE * max(rarer, 1.0) / len(signs))


@compiled
def _minimise(signed: Floats, cost: float, tolerance: float) -> Floats:
    weights, slack = np.zeros(signed.shape[1]), np.ones(len(signed))
    loss = cost * len(signed)
    gradient = -2 * cost * (slack @ signed)
    enough = tolerance**2 * (gradient @ gradient)
    for _ in range(_MOST_STEPS):
        if not gradient @ gradient > enough:
            break
        step = _newton_step(signed, np.sign(slack) * (2 * cost), gradient)
        for _ in range(_MOST_HALVINGS):
            tried = weights + step
            slack = np.maximum(1 - signed @ tried, 0.0)
            tried_loss = float(tried @ tried / 2 + cost * (slack @ slack))
            if tried_loss < loss + 1e-4 * (gradient @ step):
                break
            step = step / 2
        else:
            break  # only rounding is left
        weights, loss = tried, tried_loss
        gradient = weights - 2 * cost * (slack @ signed)
    return weights


@compiled
def _newton_step(signed: Floats, curvatures: Floats, gradient: Floats) -> Floats:
    step, residual, direction = np.zeros(len(gradient)), -gradient, -gradient
    left = gradient @ gradient
    enough = _STEP_TOLERANCE**2 * left
    while left > enough:
        bent = direction + (curvatures * (signed @ direction)) @ signed
        length = left / (direction @ bent)
        step, residual = step + length * direction, residual - length * bent
        before, left = left, residual @ residual
        direction = residual + left / before * direction
    return step
