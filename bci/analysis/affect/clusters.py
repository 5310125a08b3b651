"""Components that are alike across people."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Final

import numpy as np
from sklearn.cluster import KMeans

from bci.analysis.affect.components import FEWEST_ELECTRODES, Decomposition
from bci.analysis.epoching import find_channels
from bci.arrays import Floats
from bci.channels import listed, name_key
from bci.errors import InputError

_OUTLIER_SDS: Final = 3.0
_EVOKED_WEIGHT: Final = 0.5
"""Against 1 for the map and for the place: the mean of few trials is mostly noise."""


@dataclass(frozen=True)
class Cluster:
    members: Mapping[str, int]
    """Each person's component. Of several, the one nearest the centre."""
    maps: Floats
    """`(member, electrode)`, on the electrodes that all share, of unit length and like sign."""
    places: Floats
    """`(member, 3)`, in metres, in MNE's head coordinates."""
    evoked: Floats
    """`(member, time)`, every 10 ms from 0 to 500 ms."""


def shared_electrodes(people: Sequence[Decomposition]) -> tuple[str, ...]:
    keys = set.intersection(*(set(map(name_key, person.electrodes)) for person in people))
    shared = tuple(name for name in people[0].electrodes if name_key(name) in keys)
    if len(shared) < FEWEST_ELECTRODES:
        raise InputError(
            f"clusters need {FEWEST_ELECTRODES} electrodes that everyone has, and these people "
            f"share only [{listed(shared, FEWEST_ELECTRODES)}]; leave out those with other caps"
        )
    return shared


def find_clusters(people: Sequence[Decomposition], count: int | None, seed: int) -> list[Cluster]:
    """From the front of the head to the back. By default `count` is a person's mean components."""
    shared = shared_electrodes(people)
    owners = [(person.name, at) for person in people for at in range(len(person.maps))]
    if count is None:
        count = math.ceil(len(owners) / len(people))
    elif not 1 <= count <= len(owners):
        raise InputError(f"{len(owners)} components cannot make {count} clusters; ask for fewer")
    if not owners:
        return []
    maps = np.vstack([p.maps[:, find_channels(p.electrodes, shared, p.name)] for p in people])
    maps -= maps.mean(axis=1, keepdims=True)
    maps /= np.linalg.norm(maps, axis=1, keepdims=True)
    places = np.vstack([person.places for person in people])
    signs = _like_signs(maps)[:, np.newaxis]
    maps, evoked = signs * maps, signs * np.vstack([person.evoked for person in people])
    points = np.hstack(
        [_principal(maps, 10), _principal(places, 3), _EVOKED_WEIGHT * _principal(evoked, 5)]
    )
    count = min(count, len(np.unique(points.round(9), axis=0)))
    means = KMeans(count, n_init=20, random_state=seed).fit(points)
    distances = np.linalg.norm(points - means.cluster_centers_[means.labels_], axis=1)
    is_near = distances <= _OUTLIER_SDS * np.sqrt(np.mean(distances**2)) + 1e-9
    clusters = []
    for label in range(count):
        nearest: dict[str, int] = {}
        for row in sorted(np.flatnonzero(is_near & (means.labels_ == label)), key=distances.item):
            nearest.setdefault(owners[row][0], int(row))
        if 2 * len(nearest) >= len(people):
            rows = sorted(nearest.values())
            main = np.linalg.svd(maps[rows], full_matrices=False)[2][0]
            flips = np.where(maps[rows] @ main * main[np.abs(main).argmax()] < 0, -1, 1)[:, None]
            members = dict(owners[row] for row in rows)
            clusters.append(
                Cluster(members, flips * maps[rows], places[rows], flips * evoked[rows])
            )
    return sorted(clusters, key=lambda cluster: -cluster.places[:, 1].mean())


def _like_signs(maps: Floats) -> Floats:
    """ICA leaves the sign open. Each map in turn takes that of the settled map most like it.

    Making the peak positive would split the sources that have two equal lobes.
    """
    likeness, signs = maps @ maps.T, np.zeros(len(maps))
    signs[0], best = 1.0, likeness[0]
    for _ in maps[1:]:
        at = np.where(signs == 0, np.abs(best), -1).argmax()
        signs[at] = 1.0 if best[at] >= 0 else -1.0
        best = np.where(np.abs(likeness[at]) > np.abs(best), signs[at] * likeness[at], best)
    return signs


def _principal(values: Floats, count: int) -> Floats:
    """Scores on the first principal components, scaled so that together they have unit size."""
    left, sizes, _ = np.linalg.svd(values - values.mean(axis=0), full_matrices=False)
    return np.asarray(left[:, :count] * sizes[:count] / (np.linalg.norm(sizes[:count]) or 1.0))
