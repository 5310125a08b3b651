"""A linear SVM's held-out score. Scaling, feature choice and draws see no test trial."""

from collections.abc import Sequence
from typing import Final

import numpy as np

from bci.analysis.decoding.splits import Split
from bci.arrays import Floats, Integers
from bci.dsp.squared_hinge import fit_squared_hinge

MOST_FEATURES: Final = 200


def held_out_score(
    by_fold: Sequence[Floats], split: Split, draws: int, rng: np.random.Generator
) -> float:
    """The mean of the conditions' hit rates. `by_fold` has `(trial, feature)` for each fold."""
    hits = np.empty(len(split.classes))
    for fold, (features, rows) in enumerate(zip(by_fold, split.training, strict=True)):
        weights, offsets = fit_svm(features[rows], split.classes[rows], draws, rng)
        tested = split.folds == fold
        votes = features[tested] @ weights + offsets
        # A tie, as from a region without any current, is worth what a guess is.
        best = votes == votes.max(axis=1, keepdims=True)
        hits[tested] = best[np.arange(len(best)), split.classes[tested]] / best.sum(axis=1)
    return float(np.mean(np.bincount(split.classes, hits) / np.bincount(split.classes)))


def fit_svm(
    features: Floats, classes: Integers, draws: int, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Weights `(feature, class)` and offsets, for unscaled features.

    Unequal classes give the mean of `draws` fits, each on equally many trials of every class.
    """
    members = [np.flatnonzero(classes == own) for own in range(classes.max() + 1)]
    fewest = min(map(len, members))
    draws = draws if fewest * len(members) < len(classes) else 1
    mean, spread = features.mean(axis=0), features.std(axis=0)
    varying = np.flatnonzero(spread > 1e-9 * np.abs(mean))
    weights, offsets = np.zeros((features.shape[1], len(members))), np.zeros(len(members))
    if not len(varying):
        return weights, offsets
    scaled = (features[:, varying] - mean[varying]) / spread[varying]
    drawn_classes = np.repeat(np.arange(len(members)), fewest)
    for _ in range(draws):
        drawn = scaled[np.concatenate([rng.permutation(own)[:fewest] for own in members])]
        chosen = _most_telling(drawn, len(members))
        drawn = drawn[:, chosen]
        # The fit shrinks the offset too, which favours no class only if the draw is centred.
        centre = drawn.mean(axis=0)
        slopes, intercepts = _linear_svm(drawn - centre, drawn_classes, len(members))
        weights[varying[chosen]] += slopes / spread[varying[chosen], None]
        offsets += intercepts - centre @ slopes
    return weights / draws, (offsets - mean @ weights) / draws


def _linear_svm(features: Floats, classes: Integers, n_classes: int) -> tuple[Floats, Floats]:
    """`LinearSVC(C=1 / features, dual=False, tol=0.01)`, one class against the rest.

    The solver is ours: a curve takes some 25,000 small fits, and the estimator's checks cost ten
    times what such a fit does. Tests hold the two together.
    """
    fitted = np.array(
        [
            fit_squared_hinge(features, np.where(classes == own, 1.0, -1.0), 1 / features.shape[1])
            for own in ([1] if n_classes == 2 else range(n_classes))
        ]
    )
    sides = np.vstack([-fitted, fitted]) if n_classes == 2 else fitted
    return sides[:, :-1].T, sides[:, -1]


def _most_telling(drawn: Floats, n_classes: int) -> Integers:
    """By F, which for two classes ranks as |t| does. The classes lie in equal blocks."""
    if drawn.shape[1] <= MOST_FEATURES:
        return np.arange(drawn.shape[1])
    blocks = drawn.reshape(n_classes, -1, drawn.shape[1])
    ratio = blocks.mean(axis=1).var(axis=0) / (blocks.var(axis=1).mean(axis=0) + 1e-12)
    return np.argpartition(ratio, -MOST_FEATURES)[-MOST_FEATURES:]
