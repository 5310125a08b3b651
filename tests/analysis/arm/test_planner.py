import numpy as np
import pytest
from scipy.interpolate import make_interp_spline

from bci.analysis.arm import joint_angles, plan_path
from bci.errors import InputError
from tests.support.arms import closed_form

RATE = 1000
PATHS = [
    [(-0.2, 0.3), (0.2, 0.4)],
    [(-0.2, 0.3), (0.0, 0.5), (0.1, 0.25)],
    [(0.0, 0.25), (0.15, 0.45), (-0.15, 0.45), (0.05, 0.35), (-0.05, 0.2)],
]


def squared_change(times, angles):
    """By finite differences of the study's formula, so that it owes the planner nothing."""
    path = make_interp_spline(times, angles, 5)
    torque = closed_form(angles, path(times, 1), path(times, 2))
    return ((np.diff(torque, axis=0) * RATE) ** 2).sum(axis=1)


@pytest.fixture(scope="module", params=PATHS, ids=len)
def planned(request):
    return np.array(request.param), plan_path(request.param, 1.5, rate=RATE)


def test_the_path_meets_its_points_and_rests_at_both_ends(planned):
    points, plan = planned
    assert make_interp_spline(plan.times, plan.hand)(plan.via_times) == pytest.approx(
        points, abs=1e-7
    )
    assert plan.torque[[0, -1]] == pytest.approx(0, abs=1e-8)


def test_the_segments_agree_in_dctc(planned):
    _, plan = planned
    segments = np.split(
        squared_change(plan.times, plan.angles), np.round(plan.via_times[1:-1] * RATE).astype(int)
    )
    dctc = [segment.mean() for segment in segments]
    assert max(dctc) < 1.05 * min(dctc)
    assert plan.segment_dctc == pytest.approx(dctc, rel=0.02)


def test_it_costs_less_than_minimum_jerk_of_hand_or_joints_with_the_same_timing(planned):
    points, plan = planned
    rest = ([(1, [0, 0]), (2, [0, 0])],) * 2

    def minimum_jerk(through):
        return make_interp_spline(plan.via_times, through, 5, bc_type=rest)(plan.times)

    paths = plan.angles, joint_angles(minimum_jerk(points)), minimum_jerk(joint_angles(points))
    own, hand, joints = (squared_change(plan.times, path).sum() / RATE for path in paths)
    assert own < min(hand, joints)
    assert (plan.cost, plan.minimum_jerk_cost) == pytest.approx((own, hand), rel=2e-3)


def test_no_small_detour_is_cheaper(planned):
    _, plan = planned
    bump = np.prod(plan.times[:, None] - np.r_[plan.via_times, 0, 0, 1.5, 1.5], axis=1)
    detours = np.array([[1, 0], [-1, 0], [0, 1], [0, -1]]) * 1e-3 / abs(bump).max()
    least = squared_change(plan.times, plan.angles).sum()
    for detour in detours:
        assert squared_change(plan.times, plan.angles + np.outer(bump, detour)).sum() > least


def test_given_shares_fix_the_timing():
    assert plan_path(PATHS[1], 2, shares=[3, 1]).via_times == pytest.approx([0, 1.5, 2])


@pytest.mark.parametrize(
    ("points", "options", "words"),
    [
        ([(0, 0.3)], {}, "2 to 81 points"),
        ([(0, 0.3), (0, 0.7)], {}, "point 2 .* out of reach"),
        ([(0, 0.3), (0, np.nan)], {}, "point 2"),
        ([(0, 0.3), (0, 0.3)], {}, "same place"),
        (PATHS[1], {"shares": [1, 0]}, "2 shares"),
        (PATHS[1], {"rate": np.nan}, "rate"),
    ],
)
def test_a_path_that_cannot_be_planned_is_refused(points, options, words):
    with pytest.raises(InputError, match=words):
        plan_path(points, 1, **options)
