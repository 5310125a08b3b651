"""Functional networks from event-locked wPLI (Yokoyama et al. 2018)."""

from bci.analysis.network.curves import PairCurves, event_locked_wpli
from bci.analysis.network.group import Cluster, Networks, cosine_similarity, find_networks

__all__ = [
    "Cluster",
    "Networks",
    "PairCurves",
    "cosine_similarity",
    "event_locked_wpli",
    "find_networks",
]
