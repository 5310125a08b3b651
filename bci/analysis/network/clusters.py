"""Groups curves by their shape."""

import math
from typing import Final

import numpy as np
from dtaidistance import dtw
from scipy.cluster.hierarchy import fcluster, linkage

from bci.arrays import Floats, Integers

_MOST_CLUSTERS: Final = 10


def dtw_distances(curves: Floats, band: int) -> Floats:
    """In SciPy's condensed order. A path strays `band` points from the diagonal at most."""
    # The library's window counts the diagonal too, and its pruning can lose the best path.
    distances = dtw.distance_matrix_fast(
        np.ascontiguousarray(curves),
        window=band + 1,
        compact=True,
        parallel=False,
        use_pruning=False,
    )
    return np.asarray(distances)


def pseudo_f(curves: Floats, labels: Integers) -> float:
    """(SSb / (k - 1)) / (SSw / (n - k)), of Calinski and Harabasz."""
    means = cluster_means(curves, labels)
    n, k = len(curves), len(means)
    within = float(((curves - means[labels]) ** 2).sum())
    between = float(((means[labels] - curves.mean(axis=0)) ** 2).sum())
    return between / (k - 1) / (within / (n - k)) if within else math.inf


def cluster_means(curves: Floats, labels: Integers) -> Floats:
    return np.array([curves[labels == own].mean(axis=0) for own in range(labels.max() + 1)])


def cluster_curves(curves: Floats, band: int) -> tuple[Integers, dict[int, float]]:
    """Each curve's cluster, from 0, and the pseudo-F of each number of clusters that was tried."""
    tree = linkage(dtw_distances(curves, band), "average")
    cuts = [
        fcluster(tree, most, "maxclust").astype(np.int64) - 1
        for most in range(2, min(_MOST_CLUSTERS, len(curves) - 1) + 1)
    ]
    by_count = {int(labels.max()) + 1: labels for labels in cuts if labels.any()}
    scores = {count: pseudo_f(curves, labels) for count, labels in by_count.items()}
    if not scores:  # all curves are the same
        return np.zeros(len(curves), np.int64), scores
    return by_count[max(scores, key=scores.__getitem__)], scores
