"""Cued accuracy, with how sure it is and what guessing would get."""

import math
from dataclasses import dataclass
from typing import Final

import numpy as np
from scipy.stats import binom

from bci.arrays import Integers

_Z_95: Final = 1.959964


@dataclass(frozen=True)
class Accuracy:
    balanced_accuracy: float
    interval: tuple[float, float]
    """Holds the true value 95 times in 100."""
    chance: float
    chance_limit: float
    """Guessing gets more than this once in 20 times, with this many trials."""
    trials: int


def wilson_interval(share: float, trials: float) -> tuple[float, float]:
    spread = _Z_95**2 / trials
    centre = (share + spread / 2) / (1 + spread)
    half = math.sqrt(spread * share * (1 - share) + spread**2 / 4) / (1 + spread)
    return max(centre - half, 0.0), min(centre + half, 1.0)


def accuracy_of(confusion: Integers) -> Accuracy | None:
    """From counts `(cued, decided)`; further columns are trials with no decision, which are wrong.

    The mean of K recalls, on n_k trials each, varies as one proportion of K² / Σ(1 / n_k) trials
    does, or less. None unless two classes have trials.
    """
    counts = confusion.sum(axis=1)
    present = counts > 0
    if present.sum() < 2:
        return None
    balanced = float(np.mean(confusion.diagonal()[present] / counts[present]))
    effective = float(present.sum() ** 2 / np.sum(1 / counts[present]))
    chance, whole = 1 / int(present.sum()), round(effective)
    return Accuracy(
        balanced_accuracy=balanced,
        interval=wilson_interval(balanced, effective),
        chance=chance,
        chance_limit=float(binom.ppf(0.95, whole, chance)) / whole,
        trials=int(counts.sum()),
    )
