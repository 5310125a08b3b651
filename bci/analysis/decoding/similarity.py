"""Representational similarity: how unlike the conditions' patterns are, against a model of that."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.stats import rankdata

from bci.arrays import Floats, Integers
from bci.errors import InputError


def dissimilarities(patterns: Floats) -> Floats:
    """1 - Pearson r between the rows. A flat pattern correlates with nothing."""
    centred = patterns - patterns.mean(axis=1, keepdims=True)
    lengths = np.linalg.norm(centred, axis=1, keepdims=True)
    units = centred / np.where(lengths > 0, lengths, 1.0)
    distances: Floats = 1 - units @ units.T
    np.fill_diagonal(distances, 0.0)
    return distances


def condition_means(features: Floats, classes: Integers) -> Floats:
    return np.array([features[classes == own].mean(axis=0) for own in range(classes.max() + 1)])


def reliabilities(features: Floats, classes: Integers) -> Floats:
    """For each pair of conditions, Student's t of the single-trial distances between them against
    those within either, scaled so that the least reliable pair has 0 and the most reliable 1."""
    member = np.eye(classes.max() + 1)[classes]
    distances, sizes = dissimilarities(features), member.sum(axis=0)
    moments = np.array(
        [
            np.outer(sizes, sizes) - np.diag(sizes),
            member.T @ distances @ member,
            member.T @ distances**2 @ member,
        ]
    )
    first, second = np.triu_indices(len(sizes), 1)
    n, total, squares = moments[:, first, second]
    n_own, total_own, squares_own = (moments[:, first, first] + moments[:, second, second]) / 2
    scatter = squares - total**2 / n + squares_own - total_own**2 / n_own
    error = np.sqrt(np.maximum(scatter, 1e-18) / (n + n_own - 2) * (1 / n + 1 / n_own))
    t = (total / n - total_own / n_own) / error
    weights = np.zeros((len(sizes), len(sizes)))
    weights[first, second] = (t - t.min()) / np.ptp(t) if np.ptp(t) > 0 else 1.0
    return weights + weights.T


def rank_agreement(first: Floats, second: Floats, weights: Floats | None = None) -> float:
    """Spearman on the upper triangles, each pair counting by its weight. 0 if one is constant."""
    upper = np.triu_indices(len(first), 1)
    share = np.ones(len(upper[0])) if weights is None else weights[upper]
    a, b = (rankdata(matrix[upper].round(12)) for matrix in (first, second))
    a, b = a - np.average(a, weights=share), b - np.average(b, weights=share)
    scale = math.sqrt((share @ a**2) * (share @ b**2))
    return float(share @ (a * b) / scale) if scale > 1e-9 else 0.0


def checked_model(model: Floats, conditions: Sequence[str]) -> Floats:
    model, count = np.asarray(model, np.float64), len(conditions)
    if count < 3:
        raise InputError(f"RSA needs 3 conditions or more, and there are {count}; name more events")
    if model.shape != (count, count) or not np.isfinite(model).all():
        raise InputError(
            f"the model has the shape {model.shape}, for {count} conditions; "
            "give a number for each pair, in the order of the sorted names"
        )
    if not np.allclose(model, model.T, rtol=1e-6, atol=0):
        a, b = divmod(int(np.abs(model - model.T).argmax()), count)
        raise InputError(
            f"the model gives {conditions[a]!r} and {conditions[b]!r} two dissimilarities; "
            "make it symmetric"
        )
    if not np.ptp(model[np.triu_indices(count, 1)]):
        raise InputError("the model makes all pairs equally unlike; give some other values")
    return model
