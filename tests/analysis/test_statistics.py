import math

import numpy as np
import pytest
from scipy import stats

from bci.analysis import statistics as ours

NOISE = np.random.default_rng(0).standard_normal((2, 12))


def test_a_correction_does_not_count_what_was_not_tested():
    found = ours.corrected([[0.01, math.nan], [0.02, 0.06]], "holm")
    np.testing.assert_allclose(found, [[0.03, math.nan], [0.04, 0.06]])
    np.testing.assert_allclose(ours.corrected([0.01, 0.02, 0.06], "fdr_bh"), [0.03, 0.03, 0.06])


def test_what_cannot_be_tested_gives_nan():
    outcomes = [
        ours.one_sample_t([1.0]),
        ours.one_sample_t([2.0, 2.0]),
        ours.welch_t([1.0], NOISE[0]),
        ours.rank_sum([], NOISE[0]),
        ours.equivalence(NOISE[0], NOISE[0], 0.3, paired=True),
    ]
    assert all(math.isnan(outcome.p) for outcome in outcomes)
    assert ours.anova([1.0, 2.0], {"hand": ["left", "left"]}) == []


def test_equivalence_is_the_worse_of_two_one_sided_tests():
    differences = NOISE[0] - NOISE[1]
    below = stats.ttest_1samp(differences, 1, alternative="less").pvalue
    above = stats.ttest_1samp(differences, -1, alternative="greater").pvalue
    assert ours.equivalence(*NOISE, 1.0, paired=True).p == pytest.approx(max(below, above))


def test_an_anova_of_two_levels_is_the_t_test():
    values, levels = NOISE.ravel().tolist(), {"a + b": ["x"] * 12 + ["y"] * 12}
    (between,), t = ours.anova(values, levels), stats.ttest_ind(*NOISE)
    (within,) = ours.anova(values, levels, [str(person) for person in range(12)] * 2)
    assert (between.name, between.p) == ("a + b", pytest.approx(t.pvalue))
    assert between.partial_eta_squared == pytest.approx(t.statistic**2 / (t.statistic**2 + 22))
    assert within.p == pytest.approx(stats.ttest_rel(*NOISE).pvalue)


def test_a_p_against_a_null_counts_ties_and_is_never_zero():
    assert ours.p_against_null([9.0, 2.0, 0.0], [1.0, 2.0, 3.0]).tolist() == [0.25, 0.75, 1.0]
