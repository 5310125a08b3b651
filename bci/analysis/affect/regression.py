"""Least squares from log power to ratings, scored on what it did not see.

Ratings are `(trial, 1 + SHUFFLES)`: the true ones, then shuffles of them. The regression is
linear in them, so all are scored at once.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Final

import numpy as np

from bci.analysis.affect.components import FEWEST_TRIALS
from bci.analysis.statistics import corrected, correlations_above_zero, p_against_null
from bci.arrays import Floats, Integers
from bci.study_models.affect import SCALES, Scale, Side

LEVEL: Final = 0.025
SHUFFLES: Final = 999
FEWEST_ACROSS: Final = 3
_FOLDS: Final = 5
Target = tuple[Scale, Side]
TARGETS: Final[tuple[Target, ...]] = (
    ("valence", "above 5"), ("valence", "below 5"), ("arousal", "above 5"), ("arousal", "below 5"),
)  # fmt: skip
Sample = tuple[Floats, Floats]
"""One person's centred `(trial, feature)` and standardised ratings."""
Correlations = Mapping[str, Floats]
"""By person: r for the true ratings, then for each shuffle."""


@dataclass(frozen=True)
class Score:
    """NaN where there were too few people or trials."""

    r: float
    """The mean over people, by Fisher's z."""
    by_person: Mapping[str, float]
    p: float
    """Of a one-sided t test on Fisher's z."""
    p_holm: float
    p_shuffled: float
    """How often the best of the same family does as well on ratings shuffled within people."""
    beats_chance: bool
    """Both of the last are at most 0.025."""


def standardised(values: Floats) -> Floats:
    sd = values.std(axis=0)
    return np.asarray((values - values.mean(axis=0)) / np.where(sd > 1e-12, sd, np.inf))


def on_side(ratings: Floats, target: Target) -> tuple[Integers, Floats] | None:
    """The trials and their ratings, unless they are too few or all alike. A 5 is on neither."""
    column = ratings[:, SCALES.index(target[0])]
    rows = np.flatnonzero(column > 5 if target[1] == "above 5" else column < 5)
    return (rows, column[rows]) if len(rows) >= FEWEST_TRIALS and np.ptp(column[rows]) else None


def with_shuffles(ratings: Floats, chance: np.random.Generator) -> Floats:
    columns = np.tile(standardised(ratings)[:, np.newaxis], 1 + SHUFFLES)
    columns[:, 1:] = chance.permuted(columns[:, 1:], axis=0)
    return columns


def correlation(first: Floats, second: Floats) -> Floats:
    """Pearson's r of each column; 0 for one that is constant."""
    return np.asarray((standardised(first) * standardised(second)).mean(axis=0))


def slopes_of(samples: Sequence[Sample], ridge: float = 0.0) -> Floats:
    products = np.sum([x.T @ x for x, _ in samples], axis=0)
    inverse = np.linalg.pinv(products + ridge * np.eye(len(products)), hermitian=True)
    return np.asarray(inverse @ np.sum([x.T @ y for x, y in samples], axis=0))


def within_person(sample: Sample) -> Floats:
    """Five folds, in order of time.

    Each fold is centred by itself. Otherwise r is below 0 by chance, since a fold with high
    ratings leaves a low mean to train on.
    """
    x, y = sample
    estimates, truths = [], []
    for fold in np.array_split(np.arange(len(x)), _FOLDS):
        rest = np.delete(x, fold, axis=0)
        slopes = slopes_of([(rest - rest.mean(axis=0), np.delete(y, fold, axis=0))])
        estimates.append((x[fold] - x[fold].mean(axis=0)) @ slopes)
        truths.append(y[fold] - y[fold].mean(axis=0))
    return correlation(np.vstack(estimates), np.vstack(truths))


def left_out(samples: Mapping[str, Sample], person: str, ridge: float = 0.0) -> Floats:
    x, y = samples[person]
    return correlation(x @ slopes_of([s for n, s in samples.items() if n != person], ridge), y)


def across_people(samples: Mapping[str, Sample]) -> Correlations:
    return {n: left_out(samples, n) for n in samples} if len(samples) >= FEWEST_ACROSS else {}


def judged(family: Sequence[Correlations]) -> list[Score]:
    """The t test alone rejects too often across people, whose folds share their training data."""
    zs = [np.arctanh(np.clip(list(each.values()), -0.999999, 0.999999)) for each in family]
    sums = [z.sum(axis=0) / math.sqrt(len(z)) for z in zs if len(z)]
    best_by_chance = np.max(sums, axis=0)[1:] if sums else np.empty(0)
    p = [correlations_above_zero([r[0] for r in each.values()]).p for each in family]
    scores = []
    for each, z, own, holm in zip(family, zs, p, corrected(p, "holm").tolist(), strict=True):
        r = shuffled = math.nan
        if len(z):
            r = math.tanh(z[:, 0].mean())
            shuffled = float(p_against_null(z[:, 0].sum() / math.sqrt(len(z)), best_by_chance))
        by_person = {name: float(values[0]) for name, values in each.items()}
        scores.append(Score(r, by_person, own, holm, shuffled, holm <= LEVEL and shuffled <= LEVEL))
    return scores
