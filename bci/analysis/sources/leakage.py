"""How much of what shows in one region comes from another."""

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
    outside = np.setdiff1d(np.arange(len(head.positions)), np.concatenate(list(regions.values())))
    leads = [head.lead[:, own].reshape(len(head.lead), -1) for own in (*regions.values(), outside)]
    if isinstance(inverse, LinearInverse):
        filters = (inverse.kernels[:, own].reshape(-1, len(head.lead)) for own in regions.values())
        seen = np.array([(rows.T @ rows).ravel() for rows in filters])
        power = np.column_stack([seen @ (lead @ lead.T).ravel() for lead in leads])
    else:
        random = np.random.default_rng(0)
        probes = (lead @ random.standard_normal((lead.shape[1], _PROBES)) for lead in leads)
        shown = np.column_stack([(inverse.currents(each) ** 2).sum(axis=(1, 2)) for each in probes])
        power = np.array([shown[own].sum(axis=0) for own in regions.values()])
    totals = power.sum(axis=1, keepdims=True)
    return np.asarray(power / np.where(totals > 0, totals, np.nan))[:, :-1]
