"""The readiness potential: the slow drift while a movement is prepared."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Final

import mne
import numpy as np

from bci.analysis.electrodes.ranking import WINDOWS_S, window_of
from bci.analysis.epoching import Trials, as_trials
from bci.analysis.statistics import welch_t
from bci.arrays import Floats
from bci.channels import name_key

HAND_AREAS: Final = ("C3", "C4")


@dataclass(frozen=True)
class ReadinessPotential:
    names: Sequence[str]
    labels: Sequence[str]
    drifts: Floats
    """`(trial, channel)`: how far a fitted line moves from -1 to -0.2 s. A feature to decode."""

    def mean_drift(self, label: str) -> Floats:
        return np.asarray(self.drifts[np.array(self.labels) == label].mean(axis=0))

    def lateralised(self, left: str, right: str) -> tuple[float, float]:
        """The drift opposite the moving arm less that on its side, at C3 and C4, and its p.

        A readiness potential makes it negative. Both are NaN without those electrodes.
        """
        keys, labels = [name_key(name) for name in self.names], np.array(self.labels)
        if not {name_key(name) for name in HAND_AREAS} <= set(keys):
            return np.nan, np.nan
        c3, c4 = (self.drifts[:, keys.index(name_key(name))] for name in HAND_AREAS)
        of_left, of_right = (c3 - c4)[labels == left], (c3 - c4)[labels == right]
        if not (len(of_left) and len(of_right)):
            return np.nan, np.nan
        return float(of_right.mean() - of_left.mean()) / 2, welch_t(of_right, of_left).p


def readiness_potential(trials: "Trials | mne.BaseEpochs") -> ReadinessPotential:
    """The trials must reach back to -1 s, and must not be high-passed above about 0.1 Hz."""
    trials = as_trials(trials)
    data = window_of(trials, "preparation")
    times = (np.arange(data.shape[-1]) - (data.shape[-1] - 1) / 2) / trials.rate
    start_s, stop_s = WINDOWS_S["preparation"]
    drifts = data @ times / (times @ times) * (stop_s - start_s)
    return ReadinessPotential(list(trials.names), list(trials.labels), drifts)
