"""Covariance matrices and their tangent space (Barachant et al. 2012)."""

import math

import numpy as np

from bci.arrays import Floats
from bci.dsp.compiled import compiled
from bci.dsp.matrix_log import matrix_log


def shrink(covariances: Floats, shrinkage: float) -> Floats:
    """(1 - s) C + s tr(C)/n I for `(..., n, n)`: positive definite even if C is singular."""
    n = covariances.shape[-1]
    shrunk = np.multiply(covariances, 1 - shrinkage, order="C")
    _add_mean_power(shrunk.reshape(-1, n, n), covariances.reshape(-1, n, n), shrinkage)
    return shrunk


def inverse_root(matrices: Floats) -> Floats:
    values, vectors = np.linalg.eigh(matrices)
    return np.asarray((vectors / np.sqrt(values)[..., np.newaxis, :]) @ vectors.mT)


def tangent_vectors(covariances: Floats, whitener: Floats) -> Floats:
    """The upper triangle of log(W C W), with √2 off the diagonal so that lengths are distances.

    `(..., n, n)` gives `(..., n (n + 1) / 2)`. W is the inverse root of the reference point.
    """
    whitened, n = whitener @ covariances @ whitener, covariances.shape[-1]
    matrices = whitened.reshape(-1, n, n)
    vectors = np.empty((len(matrices), n * (n + 1) // 2))
    for matrix, vector in zip(matrices, vectors, strict=True):
        _flatten(matrix_log(matrix), vector)
    return vectors.reshape(*whitened.shape[:-2], -1)


@compiled
def _add_mean_power(shrunk: Floats, covariances: Floats, share: float) -> None:
    n = covariances.shape[1]
    for at in range(len(covariances)):
        power = 0.0
        for i in range(n):
            power += covariances[at, i, i]
        for i in range(n):
            shrunk[at, i, i] += share * power / n


@compiled
def _flatten(symmetric: Floats, vector: Floats) -> None:
    start = 0
    for i in range(len(symmetric)):
        row, out = symmetric[i, i:], vector[start:]
        for j in range(len(row)):
            out[j] = math.sqrt(2) * row[j]
        out[0] = row[0]
        start += len(row)
