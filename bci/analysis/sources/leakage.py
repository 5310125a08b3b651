"""How much of what shows in one region comes from another."""

from collections.abc import Iterable
from typing import Final

import numpy as np

from bci.analysis.sources.head import HeadModel
from bci.analysis.sources.inverse import Inverse, LinearInverse
from bci.analysis.sources.regions import Regions
from bci.arrays import Floats

_PROBES: Final = 40


def leakage(inverse: Inverse, head: HeadModel, regions: Regions) -> Floats:
    """`[a, b]` is the share of region a's estimated power that comes from region b.

    That is with every source equally and independently active. What a row lacks of 1 comes from
    sources in no region. Minimum current is not linear, and is probed with one region at a time.
    """
    if isinstance(inverse, LinearInverse):
        filters = (inverse.kernels[:, own].reshape(-1, len(head.lead)) for own in regions.values())
        return leakage_of_filters(filters, head, regions)
    random = np.random.default_rng(0)
    probes = (
        own @ random.standard_normal((own.shape[1], _PROBES)) for own in _leads(head, regions)
    )
    shown = np.column_stack([(inverse.currents(each) ** 2).sum(axis=(1, 2)) for each in probes])
    return _shares(np.array([shown[own].sum(axis=0) for own in regions.values()]))


def leakage_of_filters(filters: Iterable[Floats], head: HeadModel, regions: Regions) -> Floats:
    """The same, from `(filter, channel)` for each region."""
    seen = np.array([(rows.T @ rows).ravel() for rows in filters])
    return _shares(np.column_stack([seen @ (own @ own.T).ravel() for own in _leads(head, regions)]))


def _leads(head: HeadModel, regions: Regions) -> list[Floats]:
    """Each region's, and last that of the sources in none."""
    outside = np.setdiff1d(np.arange(len(head.positions)), np.concatenate(list(regions.values())))
    return [head.lead[:, own].reshape(len(head.lead), -1) for own in (*regions.values(), outside)]


def _shares(power: Floats) -> Floats:
    totals = power.sum(axis=1, keepdims=True)
    return np.asarray(power / np.where(totals > 0, totals, np.nan))[:, :-1]
