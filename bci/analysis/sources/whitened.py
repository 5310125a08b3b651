"""The lead field as the sparse and the Bayesian method see it: small, white and depth-weighted."""

from dataclasses import dataclass
from typing import Final

import numpy as np

from bci.arrays import Floats

DEPTH_EXPONENT: Final = 0.8
_DEPTH_LIMIT: Final = 10.0
_KEPT_POWER: Final = 0.9999


@dataclass(frozen=True)
class WhitenedLead:
    gain: Floats
    """`(pattern, source, axis)`: the two axes that MEG sees of a free source, or the fixed one."""
    whitener: Floats
    """`(pattern, channel)`. Patterns that no source can make are left out."""
    axes: Floats
    """`(source, orientation, axis)`: the current, in A m, that one unit along an axis is."""


def whitened_lead(lead: Floats, whitener: Floats) -> WhitenedLead:
    white = np.tensordot(whitener, lead, axes=1)
    powers, axes = np.linalg.eigh(np.einsum("cso,csp->sop", white, white))
    strongest = powers[:, -1].max()
    shares = (powers[:, -1] / strongest).clip(_DEPTH_LIMIT**-2)
    axes = axes[:, :, -2:] * (shares**-DEPTH_EXPONENT / strongest)[:, None, None] ** 0.5
    gain = np.einsum("cso,sok->csk", white, axes)
    flat = gain.reshape(len(gain), -1)
    powers, patterns = np.linalg.eigh(flat @ flat.T)
    kept = patterns[:, np.cumsum(powers) > (1 - _KEPT_POWER) * powers.sum()].T
    return WhitenedLead(np.tensordot(kept, gain, axes=1), kept @ whitener, axes)
