"""A linear inverse, reduced to one row for each region so that it can run live."""

import numpy as np

from bci.analysis.sources.fif import Covariance
from bci.analysis.sources.head import HeadModel
from bci.analysis.sources.inverse import LinearInverse, Method, fit_inverse
from bci.analysis.sources.leakage import leakage_of_filters
from bci.analysis.sources.regions import Regions
from bci.arrays import Floats
from bci.errors import InputError
from bci.preprocessing.stored_inverse import InverseDescription, StoredInverse


def require_linear(method: Method) -> None:
    if method == "minimum-current":
        raise InputError(
            "minimum current is no matrix, so it cannot run live; choose another method for --out"
        )


def region_filters(
    method: Method,
    head: HeadModel,
    noise: Covariance,
    regions: Regions,
    fields: Floats,
    prior: Floats | None = None,
) -> StoredInverse:
    """Each region's current is that of the pattern in which its own sources show most strongly.

    A plain mean would cancel, since neighbouring sources may point opposite ways.
    """
    require_linear(method)
    inverse = fit_inverse(method, head, noise, fields, prior=prior)
    assert isinstance(inverse, LinearInverse)
    n, rows = len(head.names), []
    for sources in regions.values():
        kernel, lead = inverse.kernels[0, sources].reshape(-1, n), head.lead[:, sources]
        root = np.asarray(np.linalg.qr(lead.reshape(n, -1).T, mode="r")).T
        row = np.linalg.svd(kernel @ root, full_matrices=False)[0][:, 0] @ kernel
        rows.append(row * np.sign(row[np.abs(row).argmax()]) / np.sqrt(len(sources)))
    matrix = np.array(rows)
    if silent := [name for name, row in zip(regions, matrix, strict=True) if not row.any()]:
        raise InputError(f"the sensors see nothing of the region {silent[0]!r}; leave it out")
    description = InverseDescription(
        method=method,
        head_model=head.description,
        unit=inverse.unit,
        sensors=dict(zip(head.names, head.info.get_channel_types(), strict=True)),
        regions=tuple(regions),
    )
    spread = np.sqrt(np.einsum("rc,rc->r", matrix @ noise.data, matrix))
    shares = leakage_of_filters(matrix[:, np.newaxis], head, regions)
    return StoredInverse(description, matrix, spread, shares)
