"""Regularised linear discriminants, and the calibration of their scores into probabilities."""

from typing import Final

import numpy as np
from scipy import linalg, optimize, special

from bci.arrays import Floats, Integers

_USUAL_GAIN: Final = 2.0
"""What turns a weak discriminant's scores into log odds."""
_LEAST_GAIN: Final = 0.25
"""Of the usual."""
_GAIN_PRIOR_SD: Final = 3.0


def balanced_shares(targets: Integers) -> Floats:
    """A weight for each example, such that all classes count alike and the sum is 1."""
    counts = np.bincount(targets)
    return np.asarray(1 / (counts[targets] * np.count_nonzero(counts)))


def discriminants(
    vectors: Floats, targets: Integers, n_classes: int, penalties: Floats
) -> tuple[Floats, Floats]:
    """Ridge regression on class indicators, which for two classes is shrinkage LDA.

    Each penalty is in multiples of the mean variance of a feature. Returns the weights,
    `(penalty, class, feature)`, and the point at which every class scores 0.
    """
    shares = balanced_shares(targets)
    centre = shares @ vectors
    roots = np.sqrt(shares)[:, np.newaxis]
    inputs, outputs = (
        (vectors - centre) * roots,
        (np.eye(n_classes)[targets] - 1 / n_classes) * roots,
    )
    is_wide = inputs.shape[1] > len(inputs)
    gram = inputs @ inputs.T if is_wide else inputs.T @ inputs
    unit = np.trace(gram) / inputs.shape[1] or 1.0
    weights = []
    for penalty in penalties:
        factor = linalg.cho_factor(gram + penalty * unit * np.eye(len(gram)))
        solved = linalg.cho_solve(factor, outputs if is_wide else inputs.T @ outputs)
        weights.append(solved.T @ inputs if is_wide else solved.T)
    return np.array(weights), centre


def agreement(scores: Floats, targets: Integers) -> float:
    """The cosine between `(example, class)` scores and the truth; blind to the scores' scale."""
    shares = balanced_shares(targets)
    size = np.sqrt(shares @ (scores**2).sum(axis=1))
    return float(shares @ scores[np.arange(len(scores)), targets] / size) if size else 0.0


def calibrate(scores: Floats, targets: Integers, n_trials: int) -> Floats:
    """A positive gain for each part of held-out `(part, example, class)` scores.

    The softmax of the weighted sum is then a probability, and a part that tells nothing counts
    for little. Windows of one trial are not independent, so the data weigh as `n_trials` do.
    """
    shares, truth = n_trials * balanced_shares(targets), np.eye(scores.shape[2])[targets]
    usual = _USUAL_GAIN / len(scores)

    def cost(gains: Floats) -> tuple[float, Floats]:
        logs = special.log_softmax(np.tensordot(gains, scores, 1), axis=1)
        strays = (gains - usual) / _GAIN_PRIOR_SD
        slope = np.tensordot(scores, shares[:, np.newaxis] * (np.exp(logs) - truth), 2)
        misfit = -shares @ (logs * truth).sum(axis=1)
        return misfit + strays @ strays / 2, slope + strays / _GAIN_PRIOR_SD

    start, bounds = np.full(len(scores), usual), [(_LEAST_GAIN * usual, None)] * len(scores)
    return np.asarray(optimize.minimize(cost, start, jac=True, bounds=bounds).x)
