"""What docs/protocol.md says of glitches, broken sensors and the release switch, asked of both."""

import math

import pytest

from devices.hands.wire import Flags, LockCause, Opcode, Result, WireDrive
from tests.support.controllers import BATTERY_HEAT, CURRENT, LEAKAGE, MOTOR_HEAT, POSITION, Rig

HAZARDS = {"battery": {BATTERY_HEAT: 99}, "leak": {LEAKAGE: 1}, "motor": {MOTOR_HEAT: 99}}
BREAKS = {"position": POSITION, "current": CURRENT, "motor": MOTOR_HEAT, "battery": BATTERY_HEAT}
FAULTS = HAZARDS | {f"{name} wire": {at: math.nan} for name, at in BREAKS.items()}
GLITCHES = FAULTS | {
    "reads open": {POSITION: 0.0},
    "reads closed": {POSITION: 0.9},
    "reads a little off": {POSITION: 0.135},
    "reads no load": {CURRENT: 0.0},
}


def each(faults):
    return pytest.mark.parametrize("fault", faults.values(), ids=faults)


def gripping(rig):
    rig.body.object_at = 0.15
    rig.engage()
    rig.keep(240, Opcode.MOVE, 1000)
    return rig


def flicker(rig, fault, on_ms, off_ms, times, opcode=Opcode.MOVE):
    """Return the reports of all that time."""
    reports = []
    for is_on in ([True] * on_ms + [False] * off_ms) * times:
        rig.controller.sensor_faults = fault if is_on else {}
        reports += rig.exchange(b"" if rig.ms % 10 else rig.frame(opcode, 1000).encode(), 1)
    rig.controller.sensor_faults = {}
    return reports + rig.exchange(b"")


def least_torque_since(rig, ms):
    return min(min(moment.torque) for moment in rig.since(ms))


@pytest.mark.rule("S1", "S11", "S12")
@each(GLITCHES)
def test_glitches_neither_loosen_a_grip_nor_reach_the_host(rig, fault):
    began = gripping(rig).ms
    reports = flicker(rig, fault, 6, 19, 12) + flicker(rig, fault, 80, 40, 1)
    assert {(r.drive, r.flags, r.stopped_motors) for r in reports} == {(WireDrive.ACTIVE, 0, 0)}
    assert {(r.battery_temperature_c, *r.motor_temperatures_c) for r in reports} == {
        (28, *[30] * 6)
    }
    assert all(abs(report.position[0] - 150) <= 20 for report in reports)
    assert rig.travel_since(began) < 0.002 and least_torque_since(rig, began) > 0.34


@pytest.mark.rule("S1")
@each(GLITCHES | {"reads a stall": {CURRENT: 1.0}})
def test_a_lock_during_a_glitch_keeps_the_pose_and_the_squeeze(rig, fault):
    began = gripping(rig).ms
    rig.controller.sensor_faults = fault
    rig.wait(6)
    rig.body.stimulate("stop")
    rig.wait(3)
    rig.controller.sensor_faults = {}
    rig.assert_frozen()
    assert rig.travel_since(began) < 0.002 and least_torque_since(rig, began) > 0.3


@pytest.mark.rule("S8")
def test_a_hand_does_not_engage_at_a_position_that_is_in_doubt(make):
    rig = Rig(make, pose=0.5)
    rig.controller.sensor_faults = {POSITION: 0.1}
    assert rig.ask(Opcode.ENGAGE).result == Result.REFUSED
    rig.controller.sensor_faults = {}
    rig.engage()
    rig.wait(100)
    assert rig.travel_since(1) < 0.003


def test_a_moving_joint_waits_out_a_glitch_and_then_arrives(rig):
    rig.begin_grasp()
    began = rig.ms
    flicker(rig, {POSITION: 0.0}, 20, 500, 1)
    path = [moment.position[0] for moment in rig.since(began)]
    assert max(max(path[: at + 1]) - here for at, here in enumerate(path)) < 0.02
    assert path[-1] > 0.99 and rig.drive == "active"


@pytest.mark.rule("S11", "S12")
@each(FAULTS)
@pytest.mark.parametrize(
    ("on_ms", "off_ms", "times"),
    [(115, 0, 1), (16, 4, 10), (10, 10, 24)],
    ids=["all", "most", "half"],
)
def test_a_fault_that_lasts_or_flickers_acts(rig, fault, on_ms, off_ms, times):
    rig.engage()
    report = flicker(rig, fault, on_ms, off_ms, times)[-1]
    assert report.flags & Flags.BUZZER
    if fault == HAZARDS["motor"]:
        assert (report.drive, report.stopped_motors) == (WireDrive.ACTIVE, 1)
    elif fault in HAZARDS.values():
        assert report.drive == WireDrive.LIMP and report.flags & Flags.POWER_CUT
    else:
        assert report.lock_cause == LockCause.SENSOR_FAULT


@pytest.mark.rule("S1", "S12")
def test_a_sensor_that_reads_hot_as_it_shorts_locks_and_does_not_let_go(rig):
    began = gripping(rig).ms
    for degrees, ms in ((99, 12), (450, 240)):
        rig.controller.sensor_faults = {BATTERY_HEAT: degrees}
        report = rig.keep(ms, Opcode.MOVE, 1000)
    assert (report.lock_cause, report.battery_temperature_c) == (LockCause.SENSOR_FAULT, 28)
    assert least_torque_since(rig, began) > 0.34


@pytest.mark.rule("S11", "S12")
@pytest.mark.parametrize("by", ["a glitch", "a reset"])
def test_a_hazard_is_not_cleared(rig, by):
    for line in ("battery-temperature 60", "motor-temperature 0 80", "motor-temperature 0 60"):
        rig.do(line)
    if by == "a reset":
        rig.reset()
    rig.ask()
    reports = flicker(rig, {BATTERY_HEAT: 20, MOTOR_HEAT: 20}, 6, 30, 4, Opcode.LIMP)
    assert {(r.flags & Flags.POWER_CUT, r.stopped_motors) for r in reports} == {
        (Flags.POWER_CUT, 1)
    }


@pytest.mark.rule("S1", "S9", "S11", "S12")
@pytest.mark.parametrize(
    "fault",
    [
        *({at: math.nan} for at in (POSITION, POSITION + 5, CURRENT, MOTOR_HEAT, BATTERY_HEAT)),
        {POSITION + 1: 2.0},
        {BATTERY_HEAT: 450},
    ],
)
def test_a_broken_or_shorted_sensor_locks_without_a_jump_and_bars_engaging(rig, fault):
    rig.begin_grasp()
    began = rig.ms
    rig.controller.sensor_faults = fault
    report = rig.keep(132, Opcode.MOVE, 1000)
    assert report.lock_cause == LockCause.SENSOR_FAULT
    assert report.flags == Flags.SENSOR_FAULT | Flags.BUZZER
    rig.assert_frozen()
    assert rig.travel_since(began) < 0.04
    rig.reset()
    rig.assert_frozen()
    rig.ask(Opcode.LIMP)
    assert rig.send(Opcode.ENGAGE).result == Result.REFUSED


def hold_release(rig, ms):
    rig.controller.release_held = True
    rig.wait(ms)
    assert rig.drive == "locked"
    rig.controller.release_held = False
    rig.wait(50)


@pytest.mark.rule("S1", "S8")
@pytest.mark.parametrize(
    ("ms", "drive"), [(20, "locked"), (40, "limp"), (4900, "limp"), (5100, "locked")]
)
def test_only_a_whole_press_of_the_release_switch_counts(locked, ms, drive):
    hold_release(locked, ms)
    assert locked.drive == drive


@pytest.mark.rule("S1", "S8")
@pytest.mark.parametrize("through", ["a lock", "a stop", "a reset"])
def test_a_release_switch_stuck_closed_does_not_release_even_when_it_comes_free(rig, through):
    rig.begin_grasp()
    if through != "a lock":
        rig.send(Opcode.LOCK)
    rig.controller.release_held = True
    rig.wait(50)
    if through == "a stop":
        rig.do("stop")
        rig.do("unstop")
    elif through == "a reset":
        rig.reset()
    else:
        rig.send(Opcode.LOCK)
    hold_release(rig, 100)
    rig.assert_frozen()
    rig.do("release")
    assert rig.drive == "limp"


@pytest.mark.rule("S1")
def test_a_chattering_release_contact_releases_nothing(locked):
    for locked.controller.release_held in ([True] * 20 + [False] * 4) * 10:
        locked.wait(1)
    locked.assert_frozen()


@pytest.mark.rule("S1", "S7")
@pytest.mark.parametrize("reading", [0.1, 0.9])
@pytest.mark.parametrize(("from_ms", "for_ms"), [(0, 3), (0, 6), (2, 6), (2, 60), (5, 20), (9, 20)])
def test_a_position_glitch_as_the_controller_starts_moves_nothing(make, reading, from_ms, for_ms):
    rig = Rig(make, pose=0.5)
    rig.engage()
    rig.send(Opcode.LOCK)
    rig.controller.sensor_faults = {} if from_ms else {POSITION: reading}
    rig.controller.reset(rig.ms / 1000)
    rig.wait(from_ms)
    flicker(rig, {POSITION: reading}, for_ms, 0, 1, Opcode.HELLO)
    rig.wait(150)
    assert rig.drive == "locked" and rig.travel_since(1) < 0.003
    rig.body.position = [0.49] * 6  # pushed aside, the joint shows that it is held again
    rig.wait(100)
    assert rig.body.position == pytest.approx([0.5] * 6, abs=0.003)
