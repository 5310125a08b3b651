"""Follows slow drift without labels, in the one direction that matters: that of the score.

For each command, the log odds against rest have a range in which their long-run mean may lie with
no drift at all: that of rest in calibration. Only what lies outside is taken for drift, and taken
off, up to a bound, so an effort held for minutes costs at most that. Odds are raised only if the
calibration left room between rest and even odds, and by at most half of that room: neither a deep
rest nor the ordinary one that follows it is lifted into a command.
"""

import math
from typing import Final

import numpy as np

from bci.arrays import Floats, Integers
from bci.settings.decoding import AdaptationSettings

_RANGE_SD: Final = 2.0


def learn_range(scores: Floats, targets: Integers, idle: int) -> Floats:
    """From held-out `(example, class)` scores: the lower edge, the upper edge and the spread."""
    odds = scores - scores[:, [idle]]
    rest = odds[targets == idle]
    level, reach = np.minimum(rest.mean(axis=0), 0.0), _RANGE_SD * rest.std(axis=0)
    return np.array([level - reach, np.minimum(level + reach, 0.0), odds.std(axis=0)])


class Recentring:
    def __init__(self, learnt: Floats, settings: AdaptationSettings, hop_s: float) -> None:
        self._lower, self._upper, spread = learnt
        bound = settings.limit_sd * spread
        self._reach = self._lower - np.minimum(bound, -self._upper / 2), self._upper + bound
        self._gain = -math.expm1(-hop_s / settings.time_s)
        self._mean = self._upper.copy()
        self.offsets: Floats = np.zeros_like(spread)
        """To be taken off each class's score."""

    def push(self, odds: Floats) -> None:
        """Take each class's log odds against rest, as they were before the offsets."""
        self._mean += self._gain * (odds - self._mean)
        # Held within the bound, so that recovery takes no longer after an hour than after a minute.
        self._mean = np.clip(self._mean, *self._reach)
        self.offsets = self._mean - np.clip(self._mean, self._lower, self._upper)
