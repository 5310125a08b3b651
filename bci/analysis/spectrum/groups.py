"""Two groups of people, compared in each band at each electrode."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Final

import numpy as np
from numpy.typing import NDArray

from bci.analysis.spectrum.power import Spectrum, electrodes_of
from bci.analysis.statistics import corrected, rank_sum
from bci.arrays import Floats
from bci.channels import listed, name_key
from bci.dsp.band_power import BANDS
from bci.errors import InputError

LEVEL: Final = 0.05
FEWEST_PEOPLE: Final = 2


@dataclass(frozen=True)
class Contrast:
    """Of one measure. Each array is `(electrode, band)`."""

    first_median: Floats
    second_median: Floats
    p: Floats
    """Of a two-sided rank-sum test."""
    p_adjusted: Floats
    """By Benjamini-Hochberg, over all electrodes and bands."""

    @property
    def significant(self) -> NDArray[np.bool_]:
        return self.p_adjusted <= LEVEL


@dataclass(frozen=True)
class Comparison:
    names: tuple[str, ...]
    """The electrodes that two people or more of each group have."""
    people: tuple[tuple[int, int], ...]
    """For each electrode, how many of each group have it."""
    absolute: Contrast
    relative: Contrast


def compare_groups(first: Sequence[Spectrum], second: Sequence[Spectrum]) -> Comparison:
    """One spectrum a person. Each electrode is tested on the people who have it."""
    if min(len(first), len(second)) < FEWEST_PEOPLE:
        raise InputError(
            f"the groups have {len(first)} and {len(second)} people; "
            f"give {FEWEST_PEOPLE} or more in each"
        )
    names = electrodes_of([*first, *second])
    powers = [np.array([_power_at(names, each) for each in group]) for group in (first, second)]
    counts = np.array([np.isfinite(power[:, :, 0]).sum(axis=0) for power in powers]).T
    kept = np.flatnonzero(counts.min(axis=1) >= FEWEST_PEOPLE)
    if not len(kept):
        raise InputError(
            f"no electrode is had by {FEWEST_PEOPLE} people of each group; one group has "
            f"{listed(electrodes_of(first))}, and the other {listed(electrodes_of(second))}. "
            "Give recordings that name their electrodes alike"
        )
    a, b = (power[:, kept] for power in powers)
    return Comparison(
        tuple(names[at] for at in kept),
        tuple((one, other) for one, other in counts[kept].tolist()),
        _contrast(a, b),
        _contrast(a / a.sum(axis=2, keepdims=True), b / b.sum(axis=2, keepdims=True)),
    )


def _power_at(names: Sequence[str], spectrum: Spectrum) -> Floats:
    own = dict(zip(map(name_key, spectrum.names), spectrum.absolute, strict=True))
    return np.array([own.get(name_key(name), np.full(len(BANDS), np.nan)) for name in names])


def _contrast(first: Floats, second: Floats) -> Contrast:
    p = np.empty(first.shape[1:])
    for row, band in np.ndindex(p.shape):
        p[row, band] = rank_sum(first[:, row, band], second[:, row, band]).p
    medians = np.nanmedian(first, axis=0), np.nanmedian(second, axis=0)
    return Contrast(*medians, p, corrected(p, "fdr_bh"))
