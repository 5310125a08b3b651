"""From people's components to clusters, regressions and a model."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from bci.analysis.affect.clusters import Cluster, find_clusters, shared_electrodes
from bci.analysis.affect.components import FEWEST_TRIALS, Decomposition
from bci.analysis.affect.regression import (
    TARGETS,
    Score,
    Target,
    across_people,
    judged,
    on_side,
    slopes_of,
    standardised,
    with_shuffles,
    within_person,
)
from bci.analysis.affect.transfer import fit_model
from bci.arrays import Floats, Integers
from bci.errors import InputError
from bci.study_models.affect import AffectModel, Scale, Side


@dataclass(frozen=True)
class Regression:
    cluster: int
    """An index into `AffectStudy.clusters`."""
    scale: Scale
    side: Side
    slopes: Floats
    """Of the standardised rating on standardised log theta, alpha, beta and gamma power."""
    log_power_per_point: Floats
    """How much each band's natural logarithm rises with a point of the rating; people's mean."""
    within: Score
    across: Score


@dataclass(frozen=True)
class AffectStudy:
    """In the source study, only across-person models beat chance, and weakly."""

    electrodes: tuple[str, ...]
    """Those that everyone has."""
    clusters: tuple[Cluster, ...]
    regressions: tuple[Regression, ...]
    model: AffectModel | None
    """None without a cluster, or with fewer than three people."""
    model_scores: Mapping[Target, Score]


def study_affect(
    people: Sequence[Decomposition],
    *,
    clusters: int | None = None,
    seed: int = 0,
    simulated: bool = False,
) -> AffectStudy:
    """`clusters` is k of k-means. A model marked as `simulated` is refused for real signal."""
    by_name = {person.name: person for person in people}
    if not people or len(by_name) < len(people):
        raise InputError("the study needs people with different names; give decompose a name each")
    rated = _rated(people, np.random.default_rng(seed))
    found = find_clusters(people, clusters, seed)
    described, within, across = [], [], []
    for number, cluster in enumerate(found):
        for target, own in rated.items():
            samples, trends = {}, []
            for name in (name for name in cluster.members if name in own):
                (rows, ratings), person = own[name], by_name[name]
                power = person.log_power[rows, cluster.members[name]]
                samples[name] = standardised(power), ratings
                points = person.ratings[rows, int(target[0] == "arousal")]
                trends.append(np.polyfit(points, power, 1)[0])
            if samples:
                slopes = slopes_of(list(samples.values()))[:, 0]
                described.append((number, *target, slopes, np.mean(trends, axis=0)))
                within.append({name: within_person(sample) for name, sample in samples.items()})
                across.append(across_people(samples))
    scores = zip(described, judged(within), judged(across), strict=True)
    regressions = tuple(Regression(*about, inside, between) for about, inside, between in scores)
    model, model_scores = fit_model(people, found, rated, simulated)
    return AffectStudy(shared_electrodes(people), tuple(found), regressions, model, model_scores)


def _rated(
    people: Sequence[Decomposition], chance: np.random.Generator
) -> dict[Target, dict[str, tuple[Integers, Floats]]]:
    rated = {
        target: {
            person.name: (side[0], with_shuffles(side[1], chance))
            for person in people
            if (side := on_side(person.ratings, target))
        }
        for target in TARGETS
    }
    if not any(rated.values()):
        most = max(len(person.ratings) for person in people)
        raise InputError(
            f"nobody has {FEWEST_TRIALS} trials with differing ratings on one side of 5, and the "
            f"most that anyone has in all is {most}; give more recordings"
        )
    return rated
