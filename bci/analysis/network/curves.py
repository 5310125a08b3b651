"""One person's wPLI curves, for each pair of channels."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Final

import mne
import numpy as np

from bci.analysis.epoching import MOST_LISTED, Trials, as_trials, counted
from bci.arrays import Floats, Integers
from bci.channels import listed
from bci.dsp.event_wpli import CYCLES, EPOCH_S, FEWEST_TRIALS, EventLockedWPLI, Wavelets, z_curves
from bci.errors import InputError

Pair = tuple[str, str]
ALPHA_HZ: Final = (8.0, 15.0)
_MOST_VALUES: Final = 1 << 25


@dataclass(frozen=True)
class PairCurves:
    pairs: tuple[Pair, ...]
    times: Floats
    wpli: Floats
    """`(pair, time)`."""

    def z_wpli(self, *, baseline_s: tuple[float, float] = (EPOCH_S[0], 0.0)) -> Floats:
        within = (baseline_s[0] <= self.times) & (self.times < baseline_s[1])
        if within.sum() < 2:
            raise InputError(
                f"the trials, from {self.times[0]:g} to {self.times[-1]:g} s, hold no baseline "
                f"from {baseline_s[0]:g} to {baseline_s[1]:g} s; choose another"
            )
        return z_curves(self.wpli, self.wpli[:, within])


def event_locked_wpli(
    epochs: "mne.BaseEpochs | Trials",
    *,
    band_hz: tuple[float, float] = ALPHA_HZ,
    cycles: float = CYCLES,
) -> PairCurves:
    """wPLI over all the trials given, at each sample, averaged over Morlet frequencies."""
    trials = as_trials(epochs)
    wavelets, pairs = Wavelets(trials.rate, band_hz, cycles), pairs_of(trials.names)
    if len(pairs) * len(trials.times) * len(wavelets.frequencies) > _MOST_VALUES:
        raise InputError("this wPLI would need over 2 GB; use fewer channels or a lower rate")
    every = np.arange(len(trials.times))
    return PairCurves(pairs, trials.times, curves_at(trials, wavelets, every))


def pairs_of(names: Sequence[str]) -> tuple[Pair, ...]:
    return tuple(itertools.combinations(names, 2))


def curves_at(trials: Trials, wavelets: Wavelets, kept: Integers) -> Floats:
    if len(trials.names) < 2:
        raise InputError(f"wPLI needs two channels; there is {listed(trials.names, MOST_LISTED)}")
    if len(trials.data) < FEWEST_TRIALS:
        raise InputError(
            f"wPLI needs {FEWEST_TRIALS} trials, and there are {counted(trials.labels)}; give more"
        )
    wpli = EventLockedWPLI(len(trials.names), wavelets, kept)
    for trial in trials.data:
        wpli.add(trial)
    return wpli.curves()


def samples_nearest(trials: Trials, times: Floats) -> Integers:
    """A sample's leeway at each end allows for the rounding of an epoch's limits."""
    numbers = np.rint((times - trials.start_s) * trials.rate).astype(np.int64)
    last = len(trials.times) - 1
    if numbers[0] < -1 or numbers[-1] > last + 1:
        raise InputError(
            f"the trials last from {trials.start_s:g} to {trials.times[-1]:g} s; "
            f"cut them from {times[0]:g} to {times[-1]:g} s at least"
        )
    return np.clip(numbers, 0, last)
