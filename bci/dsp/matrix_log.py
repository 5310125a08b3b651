"""The logarithm of a positive definite matrix, without its eigenvectors.

LAPACK brings the matrix to tridiagonal form, M = Q T Qᵀ. Then, with s = exp(u),
log T = ∫ s/(1 + s) I - s (T + s I)⁻¹ du, which the trapezoid rule sums. An inverse of a tridiagonal
matrix takes only n² steps, so this is quicker than an eigendecomposition.
"""

import math
from typing import Final

import numpy as np
from scipy.linalg import lapack

from bci.arrays import Floats
from bci.dsp.compiled import compiled

_STEP: Final = 0.75
"""The rule's error falls as exp(-2π² / step), so this leaves about 1e-10."""
_TAIL: Final = 11.5
"""How far u goes beyond the eigenvalues. What lies further out is summed to first order."""
_NEGLIGIBLE: Final = 1e-100
"""Products decay towards subnormal numbers, on which some processors crawl."""
_WIDEST_RATIO: Final = 1e18
_BLOCK: Final = 16


def matrix_log(matrix: Floats) -> Floats:
    """Raises `LinAlgError` unless the matrix is positive definite."""
    n = len(matrix)
    packed, diagonal, beside, scales, _ = lapack.dsytrd(matrix.T, lower=1, lwork=_BLOCK * n)
    logarithm = np.zeros((n, n))
    if not _tridiagonal_log(diagonal, beside, logarithm):
        raise np.linalg.LinAlgError("the covariance is singular")
    if n == 1:
        return logarithm
    turn = lapack.dorghr(packed, scales, lwork=2 * _BLOCK * n, overwrite_a=1)[0]
    return np.asarray(turn @ logarithm @ turn.T)


@compiled
def _pivots(diagonal: Floats, beside: Floats, shifts: Floats) -> tuple[Floats, Floats]:
    """For each T + s I, as `(row, shift)`: the pivots from the top, and the inverse's diagonal."""
    n, count = len(diagonal), len(shifts)
    downward, inverse = np.empty((n, count)), np.empty((n, count))
    for k in range(count):
        downward[0, k] = diagonal[0] + shifts[k]
    for i in range(1, n):
        for k in range(count):
            downward[i, k] = diagonal[i] + shifts[k] - beside[i - 1] ** 2 / downward[i - 1, k]
    for k in range(count):
        inverse[n - 1, k] = 1 / downward[n - 1, k]
    for i in range(n - 2, -1, -1):
        for k in range(count):
            reciprocal = 1 / downward[i, k]
            inverse[i, k] = reciprocal + (beside[i] * reciprocal) ** 2 * inverse[i + 1, k]
    return downward, inverse


@compiled
def _tridiagonal_log(diagonal: Floats, beside: Floats, out: Floats) -> bool:
    n = len(diagonal)
    downward, inverse = _pivots(diagonal, beside, np.zeros(1))
    # The traces of T and of its inverse bound the eigenvalues.
    highest, lowest = 0.0, 0.0
    for i in range(n):
        if not downward[i, 0] > 0:
            return False
        highest, lowest = highest + diagonal[i], lowest + inverse[i, 0]
    if not 0 < highest * lowest < _WIDEST_RATIO:
        return False
    count = math.ceil((math.log(highest * lowest) + 2 * _TAIL) / _STEP) + 1
    shifts, weights = np.empty(count), np.empty(count)
    for k in range(count):
        shifts[k] = math.exp(k * _STEP - _TAIL) / lowest
        weights[k] = _STEP * shifts[k]
    beyond = _STEP / math.expm1(_STEP)
    weights[0] += beyond * shifts[0]
    downward, inverse = _pivots(diagonal, beside, shifts)
    # Above its diagonal, a row of an inverse is a multiple of the row below.
    rows = np.zeros((count, n))
    for i in range(n - 1, -1, -1):
        total = out[i, i:]
        for k in range(count):
            row = rows[k, i:]
            factor = -beside[i] / downward[i, k] if i < n - 1 else 0.0
            for j in range(n - i):
                value = factor * row[j]
                value = value if abs(value) > _NEGLIGIBLE else 0.0
                row[j] = value
                total[j] -= value
            row[0] = weights[k] * inverse[i, k]
            total[0] -= row[0]
    # The same rule on a number whose logarithm is known gives the constant term.
    known, far = highest, beyond / shifts[count - 1]
    constant = math.log(known) - far * known
    for k in range(count):
        constant += weights[k] / (known + shifts[k])
    for i in range(n):
        out[i, i] += constant + far * diagonal[i]
        if i < n - 1:
            out[i, i + 1] += far * beside[i]
        for j in range(i + 1, n):
            out[j, i] = out[i, j]
    return True
