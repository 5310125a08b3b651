"""Whether the loops' ratios differ between size conditions (t test), or agree (TOST)."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Final, Literal

import numpy as np

from bci.analysis import statistics
from bci.analysis.arm.movement import SAME_SIZE, Loops
from bci.analysis.statistics import Outcome
from bci.arrays import Floats
from bci.errors import InputError

MARGIN: Final = 0.3
Measure = Literal["duration_ratio", "dctc_ratio"]
Unit = Literal["people, paired", "people", "files", "cycles"]
_Condition = dict[str, list[Floats]]
"""For each person, each file's ratios by cycle."""


@dataclass(frozen=True)
class Comparison:
    measure: Measure
    conditions: tuple[str, str]
    unit: Unit
    """What counts as one observation: the widest of these that both conditions have two of."""
    n: tuple[int, int]
    means: tuple[float, float]
    t: Outcome
    tost: Outcome
    t_p_holm: float
    """Corrected for the number of pairs of conditions."""


def size_conditions(loops: Sequence[Loops]) -> list[str]:
    """A name for each file's figure and size ratio. Ratios within 15 % share one."""
    groups: list[list[int]] = []
    for at in sorted(range(len(loops)), key=lambda at: (loops[at].shape, loops[at].size_ratio)):
        last = loops[groups[-1][-1]] if groups else None
        own = loops[at]
        if not (last and last.shape == own.shape and own.size_ratio < SAME_SIZE * last.size_ratio):
            groups.append([])
        groups[-1].append(at)
    names = {
        at: f"{loops[at].shape} {np.mean([loops[each].size_ratio for each in group]):.1f}:1"
        for group in groups
        for at in group
    }
    return [names[at] for at in range(len(loops))]


def compare_loops(
    loops: Sequence[Loops],
    *,
    conditions: Sequence[str] | None = None,
    people: Sequence[str] | None = None,
    margin: float = MARGIN,
) -> list[Comparison]:
    """Every pair of the given `conditions`, or else every pair of sizes of one figure."""
    names = size_conditions(loops) if conditions is None else conditions
    people = [""] * len(loops) if people is None else people
    if not len(loops) == len(names) == len(people):
        raise InputError("give one condition and one person for each file's loops")
    shapes = {name: own.shape for name, own in zip(names, loops, strict=True)}
    pairs = [
        (one, other)
        for one, other in itertools.combinations(shapes, 2)
        if conditions is not None or shapes[one] == shapes[other]
    ]
    measures: dict[Measure, list[Floats]] = {
        "duration_ratio": [np.divide(*own.durations.T) for own in loops],
        "dctc_ratio": [np.divide(*own.dctc.T) for own in loops],
    }
    compared = []
    for measure, ratios in measures.items():
        grouped: dict[str, _Condition] = {name: {} for name in shapes}
        for name, person, own in zip(names, people, ratios, strict=True):
            grouped[name].setdefault(person, []).append(own)
        found = [_compared(measure, pair, [grouped[n] for n in pair], margin) for pair in pairs]
        holm = statistics.corrected([each.t.p for each in found], "holm")
        compared += [replace(c, t_p_holm=float(p)) for c, p in zip(found, holm, strict=True)]
    return compared


def _observations(sides: list[_Condition]) -> tuple[Unit, list[list[float]]]:
    def mean(files: list[Floats]) -> float:
        return float(np.mean([cycles.mean() for cycles in files]))

    if len(shared := sorted(sides[0].keys() & sides[1].keys())) > 1:
        return "people, paired", [[mean(side[person]) for person in shared] for side in sides]
    if min(map(len, sides)) > 1:
        return "people", [[mean(files) for files in side.values()] for side in sides]
    files = [list(itertools.chain(*side.values())) for side in sides]
    if min(map(len, files)) > 1:
        return "files", [[mean([cycles]) for cycles in side] for side in files]
    return "cycles", [np.concatenate(side).tolist() for side in files]


def _compared(
    measure: Measure, pair: tuple[str, str], sides: list[_Condition], margin: float
) -> Comparison:
    unit, (one, other) = _observations(sides)
    paired = unit == "people, paired"
    t = (
        statistics.one_sample_t(np.subtract(one, other))
        if paired
        else statistics.welch_t(one, other)
    )
    tost = statistics.equivalence(one, other, margin, paired=paired)
    means = float(np.mean(one)), float(np.mean(other))
    return Comparison(measure, pair, unit, (len(one), len(other)), means, t, tost, t.p)
