"""The tests and corrections that the studies share. What cannot be tested gives NaN."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Final, Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats
from statsmodels.stats.multitest import multipletests
from statsmodels.stats.weightstats import ttost_ind, ttost_paired

from bci.arrays import Floats

Side = Literal["two-sided", "greater", "less"]
Correction = Literal["fdr_bh", "holm", "bonferroni"]
_NEARLY_ONE: Final = 1 - 1e-12


@dataclass(frozen=True)
class Outcome:
    statistic: float = math.nan
    p: float = math.nan
    df: float = math.nan


@dataclass(frozen=True)
class Effect:
    name: str
    f: float
    df: float
    error_df: float
    p: float

    @property
    def partial_eta_squared(self) -> float:
        return self.f * self.df / (self.f * self.df + self.error_df)


def corrected(p_values: ArrayLike, method: Correction) -> Floats:
    """In the same shape. A NaN is no test, so it stays and does not count."""
    adjusted = np.array(p_values, np.float64)
    if (tested := ~np.isnan(adjusted)).any():
        adjusted[tested] = multipletests(adjusted[tested], method=method)[1]
    return adjusted


def one_sample_t(values: ArrayLike, side: Side = "two-sided") -> Outcome:
    """Against zero. Give the differences for a paired test."""
    sample = _numbers(values)
    if not _varies(sample):
        return Outcome()
    found = stats.ttest_1samp(sample, 0.0, alternative=side)
    return Outcome(float(found.statistic), float(found.pvalue), float(found.df))


def welch_t(first: ArrayLike, second: ArrayLike, side: Side = "two-sided") -> Outcome:
    a, b = _numbers(first), _numbers(second)
    if not (_varies(a) and _varies(b)):
        return Outcome()
    found = stats.ttest_ind(a, b, equal_var=False, alternative=side)
    return Outcome(float(found.statistic), float(found.pvalue), float(found.df))


def rank_sum(first: ArrayLike, second: ArrayLike, side: Side = "two-sided") -> Outcome:
    """The statistic is U of the first. Small samples without ties get the exact p."""
    a, b = _numbers(first), _numbers(second)
    if not (len(a) and len(b) and _varies(np.concatenate([a, b]))):
        return Outcome()
    found = stats.mannwhitneyu(a, b, alternative=side)
    return Outcome(float(found.statistic), float(found.pvalue))


def equivalence(first: ArrayLike, second: ArrayLike, margin: float, *, paired: bool) -> Outcome:
    """Two one-sided t tests: a small p says that the means lie within `margin` of each other."""
    a, b = np.asarray(first, np.float64), np.asarray(second, np.float64)
    if not (_varies(a - b) if paired else _varies(a) and _varies(b)):
        return Outcome()
    _, *sides = (
        ttost_paired(a, b, -margin, margin)
        if paired
        else ttost_ind(a, b, -margin, margin, usevar="unequal")
    )
    outcomes = [Outcome(*map(float, side)) for side in sides]
    return max(outcomes, key=lambda outcome: outcome.p)


def correlations_above_zero(correlations: ArrayLike) -> Outcome:
    """A one-sided t test on Fisher's z."""
    bounded = np.clip(_numbers(correlations), -_NEARLY_ONE, _NEARLY_ONE)
    return one_sample_t(np.arctanh(bounded), "greater")


def p_against_null(observed: ArrayLike, null: ArrayLike) -> Floats:
    """One-sided. The observed value counts as a draw too, so p is never 0."""
    draws = np.sort(np.ravel(null))
    at_least = len(draws) - np.searchsorted(draws, np.asarray(observed), side="left")
    return np.asarray((1 + at_least) / (1 + len(draws)), np.float64)


def anova(
    values: Sequence[float], factors: Mapping[str, Sequence[str]], people: Sequence[str] = ()
) -> list[Effect]:
    """Factorial, type II. With `people` it is one of repeated measures, on each cell's mean.

    Empty if a factor has one level, a cell is empty, or nothing is left to estimate the error.
    """
    import pandas as pd
    from statsmodels.formula.api import ols
    from statsmodels.stats.anova import AnovaRM, anova_lm

    # The user's own names could be read as parts of a formula.
    aliases = {f"f{number}": name for number, name in enumerate(factors)}
    table = pd.DataFrame({"y": values} | {key: factors[name] for key, name in aliases.items()})
    cells = [*aliases, *(["person"] if people else [])]
    if people:
        table["person"] = people
    levels = table[cells].nunique()
    is_full = table.groupby(cells).ngroups == levels.prod()
    if levels.min() < 2 or not is_full or not _varies(np.asarray(values)):
        return []
    if people:
        rows = AnovaRM(table, "y", "person", list(aliases), aggregate_func="mean").fit().anova_table
        found = {term: tuple(row) for term, row in rows.iterrows()}
    elif len(table) > levels.prod():
        rows = anova_lm(ols("y ~ " + " * ".join(aliases), table).fit(), typ=2)
        error_df = rows.loc["Residual", "df"]
        found = {
            term: (row["F"], row["df"], error_df, row["PR(>F)"])
            for term, row in rows.drop("Residual").iterrows()
        }
    else:
        return []
    return [
        Effect(" × ".join(aliases[key] for key in term.split(":")), *map(float, row))
        for term, row in found.items()
    ]


def _numbers(values: ArrayLike) -> Floats:
    flat = np.ravel(np.asarray(values, np.float64))
    return flat[np.isfinite(flat)]


def _varies(sample: Floats) -> bool:
    return len(sample) > 1 and bool(np.ptp(sample) > 1e-12 * np.abs(sample).max())
