"""Variational hierarchical Bayes (M. Sato et al. 2004): each source's variance is learnt."""

from typing import Final

import numpy as np

from bci.analysis.sources.whitened import WhitenedLead
from bci.arrays import Floats
from bci.errors import InputError

_CONFIDENCE: Final = 100.0
_ACTIVE_RATIO: Final = 10.0
_STEP_S: Final = 0.05
"""A window is two steps long."""
_LEAST_SIGNAL: Final = 0.01
"""Of the noise's power."""
_MOST_ROUNDS: Final = 60
_SETTLED: Final = 0.01


def bayes_kernels(
    lead: WhitenedLead, fields: Floats, rate: float | None, prior: Floats | None
) -> tuple[Floats, Floats]:
    """Each window's `(source, orientation, channel)`, and its share in each time."""
    white = lead.whitener @ fields
    expected = np.ones(lead.gain.shape[1])
    if prior is not None:
        if prior.shape != expected.shape or not 0 <= prior.min() <= prior.max() <= 1:
            raise InputError(f"give a prior from 0 to 1 for each of the {len(expected)} sources")
        expected += (_ACTIVE_RATIO - 1) * prior
    signal = max(float(np.mean(white**2)) - 1, _LEAST_SIGNAL) * len(lead.gain)
    expected *= signal / (expected @ (lead.gain**2).sum(axis=(0, 2)))
    n_times = fields.shape[-1]
    step = max(round(_STEP_S * rate), 1) if rate else n_times
    starts = range(0, max(n_times - step, 1), step)
    kernels = np.empty((len(starts), *lead.axes.shape[:2], fields.shape[-2]))
    covers = np.zeros((len(starts), n_times))
    for start, kernel, cover in zip(starts, kernels, covers, strict=True):
        span = slice(start, start + 2 * step)
        weights = _weights(lead.gain, white[..., span], expected)
        kernel[:] = np.tensordot(np.einsum("sok,csk->soc", lead.axes, weights), lead.whitener, 1)
        cover[span] = 1
    return kernels, covers / covers.sum(axis=0)


def _weights(gain: Floats, white: Floats, expected: Floats) -> Floats:
    """Alternates the linear inverse and the variances, by a form of the update that is quick."""
    count = len(white) * white.shape[-1]
    products = np.tensordot(white, white, axes=((0, 2), (0, 2))) / count
    flat, n_axes = gain.reshape(len(gain), -1), gain.shape[2]
    variances = expected
    for _ in range(_MOST_ROUNDS):
        scaled = flat * np.repeat(variances, n_axes)
        weights = np.linalg.inv(scaled @ flat.T + np.eye(len(flat))) @ scaled
        power = np.einsum("cs,cs->s", products @ weights, weights).reshape(-1, n_axes).sum(axis=1)
        resolved = np.einsum("cs,cs->s", flat, weights).reshape(-1, n_axes).sum(axis=1)
        updated = (_CONFIDENCE * expected + count / 2 * power) / (
            _CONFIDENCE + count / 2 * resolved
        )
        if np.abs(updated - variances).max() < _SETTLED * variances.max():
            break
        variances = updated
    return np.asarray(weights.reshape(gain.shape))
