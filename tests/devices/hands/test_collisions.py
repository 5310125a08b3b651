"""A finger that a vendor's hand has stopped by itself, under the real supervisor."""

import itertools

import pytest

from devices.hands.collisions import NUDGE, RETRIES
from tests.support.cable import TICK_S, Rig

pytestmark = pytest.mark.rule("S1", "S21")


def closed():
    return Rig("psyonic").arm().intend("close").run(1.3)


def index_path(rig, start):
    return [pose[0] for at, _, pose in rig.trace if at >= start]


def keep_colliding(rig, seconds):
    """The index finger is barred whenever it is sent towards open."""
    for _ in range(round(seconds / TICK_S)):
        is_opening = rig.cable.emulator._setpoints[0] < rig.position[0] - 0.002
        rig.body.false_collisions = {0} if is_opening else set()
        rig.run(TICK_S)
    rig.body.false_collisions.clear()


@pytest.mark.parametrize("after_s", [0.0, 0.3, 0.5, 0.7])
def test_a_false_collision_while_opening_is_backed_out_of(after_s):
    rig = closed().intend("open").run(after_s)
    start, at = rig.now, rig.position[0]
    rig.body.stimulate("collision 0")
    assert max(rig.run(2).position) < 0.002 and not rig.body.false_collisions
    assert max(index_path(rig, start)) <= at + NUDGE + 0.001
    assert (rig.mode, rig.status.hand.stuck_joints) == ("normal", set())


def test_a_false_collision_of_one_empty_finger_while_closing_is_backed_out_of():
    rig = Rig("psyonic").closing()
    rig.body.stimulate("collision 0")
    assert min(rig.run(2).position) > 0.998


@pytest.mark.parametrize("locked_between", [False, True])
def test_the_manual_open_frees_a_barred_finger(locked_between):
    rig = closed().intend("open").run(0.4)
    if locked_between:
        rig.body.stimulate("collision 0")
        rig.run(0.04)
    assert [rig.ask(operation) for operation in ("stop", "release", "open")] == [None] * 3
    rig.run(1).body.stimulate("collision 1")
    assert max(rig.run(5).position) < 0.002


def test_a_finger_that_stays_barred_is_retried_so_often_and_then_named():
    rig = closed().intend("open").run(0.4)
    start = rig.now
    keep_colliding(rig, 3)
    steps = [after - before for before, after in itertools.pairwise(index_path(rig, start))]
    assert sum(closes for closes, _ in itertools.groupby(step > 1e-4 for step in steps)) == RETRIES
    assert max(rig.position[1:]) < 0.002 and rig.position[0] > 0.3
    [alarm] = [alarm for alarm in rig.status.alarms if alarm.code == "finger-stuck"]
    assert "index" in alarm.message and rig.mode == "normal"
    start = rig.now
    assert rig.run(1).travel_since(start) < 0.002
    assert max(rig.intend("close").run(1.3).intend("open").run(1.3).position) < 0.002
    assert "finger-stuck" not in {alarm.code for alarm in rig.status.alarms}


@pytest.mark.parametrize("fingers", [{0}, set(range(6))], ids=["one", "all"])
@pytest.mark.parametrize("after_s", [0.56, 2.0], ids=["on meeting it", "holding it"])
def test_a_finger_that_is_barred_on_an_object_never_backs_off(fingers, after_s):
    rig = Rig("psyonic")
    rig.body.object_at = 0.6
    rig.arm().intend("close").run(after_s)
    while rig.position[0] < 0.6:
        rig.run(TICK_S)
    start = rig.now
    rig.body.false_collisions |= fingers
    assert min(index_path(rig.run(2), start)) > 0.5995 and not rig.body.false_collisions
    assert not rig.status.hand.stuck_joints
    assert max(rig.intend("open").run(1.5).position) < 0.002


@pytest.mark.parametrize("after_s", [0.04, 0.12, 0.16])
def test_a_lock_ends_the_retries(after_s):
    rig = closed().intend("open").run(0.4)
    rig.body.stimulate("collision 0")
    assert rig.run(after_s).ask("stop") is None
    start = rig.run(0.1).now
    assert rig.run(1).travel_since(start) < 0.002 and rig.position[0] > 0.3


def test_an_rh56_finger_that_stalls_while_opening_locks_the_hand_and_can_be_opened():
    rig = Rig("rh56").arm().intend("close").run(1.3).intend("open").run(0.4)
    rig.body.torque[0] = 1.0
    assert "stall fault in the index joint" in rig.run(0.5).status.cause
    assert [rig.ask(operation) for operation in ("release", "open")] == [None] * 2
    rig.run(1).body.torque[0] = 1.0
    assert rig.run(5).position[0] > 0.3
    assert "stall fault in the index joint" in rig.status.hand.cannot_arm
    assert rig.ask("open") is None
    assert max(rig.run(5).position) < 0.002
