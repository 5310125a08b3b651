"""docs/protocol.md, asked of the real firmware binary and of the Python emulator alike."""

import random

import pytest

from devices.firmware.simulator import SimulatedBoard
from devices.hands.reference_emulator import ReferenceEmulator
from devices.hands.wire import Flags, LockCause, Opcode, Result, Signals, WireDrive
from tests.support.controllers import Rig

HELLO, POLL, ENGAGE, MOVE, LOCK, LIMP, CUT_POWER = Opcode


def test_it_starts_limp_and_reports_each_sensor_in_its_place(rig):
    rig.body.position = [0.1, 0.25, 0.4, 0.55, 0.7, 1.0]
    rig.body.motor_temperatures_c = [21, 27, 33, 39, 45, 51]
    for line in ("load 12.5", "battery 63", "battery-temperature 41"):
        rig.do(line)
    report = rig.ask()
    assert (report.version, report.opcode, report.result) == (1, POLL, Result.DONE)
    assert (report.connection, report.sequence) == (rig.connection, rig.sequence)
    assert (report.drive, report.flags, report.serial_number) == (WireDrive.LIMP, 0, 1)
    assert report.clock_ms == pytest.approx(rig.ms - 10, abs=3)
    assert report.position == pytest.approx((100, 250, 400, 550, 700, 1000), abs=1)
    assert report.motor_temperatures_c == (21, 27, 33, 39, 45, 51)
    assert (report.battery_percent, report.battery_temperature_c) == (63, 41)
    assert report.load_tenths_kgf == 125


@pytest.mark.rule("S8")
def test_engaging_moves_nothing_and_each_joint_then_follows_its_own_target(make):
    rig = Rig(make, pose=0.5)
    assert rig.ask(MOVE, 1000).result == Result.REFUSED
    rig.engage(to=1000)
    rig.wait(100)
    assert rig.drive == "active" and rig.travel_since(1) < 0.003
    target = (0, 200, 400, 600, 800, 1000)
    assert rig.keep(450, MOVE, target=target).position == pytest.approx(target, abs=3)


@pytest.mark.rule("S5", "S6")
def test_a_frame_damaged_in_any_byte_is_not_answered_and_moves_nothing(rig):
    rig.engage()
    for at in range(36):
        damaged = bytearray(rig.frame(MOVE, 1000).encode())
        damaged[at] ^= 1 << at % 8
        assert rig.exchange(damaged) == []
        report = rig.send(MOVE, 0)
    assert rig.drive == "active" and rig.travel_since(1) < 0.003
    assert report.corrupt_frames >= 35


@pytest.mark.rule("S5")
def test_the_frame_after_junk_and_half_a_frame_is_answered(rig):
    junk = b"boot\r\n" + b"\xa5\x0d" * 100 + rig.frame(HELLO).encode()[:20]
    (report,) = rig.exchange(junk + rig.frame(HELLO).encode(), ms=40)
    assert (report.sequence, report.result) == (rig.sequence, Result.DONE)


@pytest.mark.rule("S6", "S7")
@pytest.mark.parametrize(
    ("fault", "result"),
    [
        (lambda rig: {"connection": 7}, Result.FOREIGN),
        (lambda rig: {"connection": 0}, Result.FOREIGN),
        (lambda rig: {"sequence": 2}, Result.REPEATED),
        (lambda rig: {"sequence": 1}, Result.REPEATED),
        (lambda rig: {"sequence": 2 + 2**15}, Result.REPEATED),
        (lambda rig: {"echo_ms": (rig.echo_ms - 145) % 2**32}, Result.LATE),
        (lambda rig: {"echo_ms": rig.echo_ms + 1000}, Result.LATE),
        (lambda rig: {"target": (1000,) * 5 + (1001,)}, Result.INVALID),
        (lambda rig: {"version": 2}, Result.INVALID),
    ],
)
def test_an_unfit_frame_neither_moves_the_hand_nor_keeps_it_active(rig, fault, result):
    rig.engage()
    assert {rig.send(MOVE, 1000, **fault(rig)).result for _ in range(22)} == {result}
    assert rig.drive == "locked" and rig.travel_since(1) < 0.003


@pytest.mark.rule("S6")
def test_the_sequence_wraps_and_an_echo_within_150_ms_is_timely(rig):
    rig.sequence = 2**16 - 3
    rig.engage()
    assert [rig.send(POLL).result for _ in range(2)] == [Result.DONE] * 2
    rig.wait(130)
    assert rig.send(POLL).result == Result.DONE
    assert [rig.send(opcode).result for opcode in (0, 8)] == [Result.INVALID] * 2


@pytest.mark.rule("S1", "S6")
@pytest.mark.parametrize("fields", [{}, {"connection": 7}, {"sequence": 1}, {"echo_ms": 10**6}])
def test_a_lock_from_anyone_freezes_the_measured_pose(rig, fields):
    rig.begin_grasp()
    report = rig.send(LOCK, **fields)
    assert (report.drive, report.lock_cause) == (WireDrive.LOCKED, LockCause.HOST)
    rig.assert_frozen()
    assert [rig.ask(opcode).result for opcode in (MOVE, ENGAGE)] == [Result.REFUSED] * 2
    assert rig.send(LIMP).drive == WireDrive.LIMP
    assert rig.send(LOCK).drive == WireDrive.LIMP


@pytest.mark.rule("S1", "S9")
@pytest.mark.parametrize("cause", ["host", "silence", "switch", "connection"])
def test_a_lock_keeps_the_squeeze_and_goes_no_further_than_its_lead(rig, cause):
    rig.do("object 0.15")
    rig.engage()
    rig.keep(300, MOVE, 1000)
    if cause == "switch":
        rig.do("stop")
    elif cause != "silence":
        rig.send(LOCK if cause == "host" else HELLO, connection=7)
    rig.wait(300)
    assert rig.drive == "locked"
    assert 0.34 <= min(rig.body.torque) <= max(rig.body.torque) <= 0.42
    rig.do("object 1")
    rig.wait(200)
    assert max(rig.body.position) <= 0.15 + 0.085


@pytest.mark.rule("S9")
def test_the_torque_of_an_opening_finger_is_limited(make):
    rig = Rig(make, pose=0.6)
    rig.body.obstacle_at = 0.5
    rig.engage()
    rig.keep(300, MOVE, 0)
    assert max(max(moment.torque) for moment in rig.history) <= 0.42
    assert min(rig.body.torque) >= 0.34


@pytest.mark.rule("S6")
def test_a_new_connection_locks_a_driven_hand_and_shuts_the_old_one_out(rig):
    rig.begin_grasp()
    assert rig.send(HELLO, connection=7).lock_cause == LockCause.NEW_CONNECTION
    assert rig.send(LIMP).result == Result.FOREIGN
    rig.assert_frozen()


@pytest.mark.rule("S7")
def test_silence_locks_a_moving_hand_after_250_ms(rig):
    rig.engage()
    rig.controller.receive(rig.frame(MOVE, 1000).encode())
    # From the frame's first bit, which is 3.4 ms before its last.
    assert 250 <= rig.ms_until(lambda: rig.drive == "locked") <= 255
    rig.assert_frozen()
    rig.exchange(b"")
    assert rig.ask().lock_cause == LockCause.LINK_TIMEOUT


@pytest.mark.rule("S7")
def test_polls_do_not_keep_a_hand_active_and_silence_leaves_a_limp_one_limp(rig):
    rig.wait(300)
    assert rig.drive == "limp"
    rig.engage()
    assert rig.keep(270, POLL).lock_cause == LockCause.LINK_TIMEOUT


@pytest.mark.rule("S1", "S2", "S8")
def test_the_stop_switch_locks_within_10_ms_and_only_the_release_switch_frees_it(rig):
    rig.begin_grasp()
    rig.body.stimulate("stop")
    assert rig.ms_until(lambda: rig.drive == "locked") <= 10
    rig.assert_frozen()
    rig.do("release")
    report = rig.ask(LIMP)
    assert (report.result, report.lock_cause) == (Result.REFUSED, LockCause.STOP_SWITCH)
    assert (report.flags, report.releases) == (Flags.STOP_PRESSED | Flags.STOP_LATCHED, 0)
    rig.do("unstop")
    assert {rig.ask(opcode).result for opcode in (LIMP, ENGAGE, MOVE)} == {Result.REFUSED}
    rig.assert_frozen()
    began = rig.ms
    rig.do("release")
    report = rig.ask()
    assert (report.drive, report.flags, report.releases) == (WireDrive.LIMP, 0, 1)
    assert rig.travel_since(began) < 0.002


@pytest.mark.rule("S2")
def test_both_switches_work_in_a_limp_hand_with_no_host(rig):
    rig.body.stimulate("stop")
    rig.controller.advance(rig.ms / 1000)
    rig.do("unstop")
    rig.wait(10)
    report = rig.ask(ENGAGE)
    assert (report.result, report.flags) == (Result.REFUSED, Flags.STOP_LATCHED)
    assert rig.drive == "limp"
    rig.do("release")
    rig.engage()


@pytest.mark.rule("S1")
def test_the_release_switch_does_nothing_to_an_active_hand_then_or_later(rig):
    rig.begin_grasp()
    rig.body.stimulate("release")
    assert rig.keep(100, MOVE, 1000).releases == 0
    rig.send(LOCK)
    rig.assert_frozen()


@pytest.mark.rule("S1", "S7")
def test_a_reset_in_mid_grasp_comes_back_locked_without_a_jump(rig):
    rig.begin_grasp()
    began = rig.ms
    rig.reset()
    report = rig.send(MOVE, 1000)
    assert (report.result, report.drive) == (Result.FOREIGN, WireDrive.LOCKED)
    assert (report.lock_cause, report.clock_ms < 40) == (LockCause.RESET, True)
    rig.assert_frozen()
    assert rig.travel_since(began) < 0.04
    assert {moment.drive for moment in rig.since(began)} == {"locked"}


@pytest.mark.rule("S7")
def test_a_hand_that_was_let_go_is_still_limp_after_a_reset(rig):
    rig.begin_grasp()
    rig.send(LIMP)
    began = rig.ms
    rig.reset()
    assert rig.ask().drive == WireDrive.LIMP and rig.travel_since(began) == 0


@pytest.mark.rule("S2", "S8", "S11", "S12")
def test_a_reset_clears_no_latch(rig):
    rig.begin_grasp()
    for line in ("stop", "unstop", "motor-temperature 2 75", "motor-temperature 2 60"):
        rig.do(line)
    rig.reset()
    report = rig.ask(LIMP)
    assert (report.result, report.drive) == (Result.REFUSED, WireDrive.LOCKED)
    assert report.stopped_motors == 0b100
    rig.send(CUT_POWER)
    rig.reset()
    assert rig.ask().flags == Flags.STOP_LATCHED | Flags.POWER_CUT | Flags.BUZZER


@pytest.mark.rule("S9")
@pytest.mark.parametrize(("asked", "allowed"), [(0, 0.0), (500, 0.5), (65535, 2.5)])
def test_speed_is_limited(rig, asked, allowed):
    rig.engage()
    rig.keep(370, MOVE, 1000, speed=asked, torque_percent=60)
    early, late = rig.history[-201].position, rig.history[-1].position
    for before, after in zip(early, late, strict=True):
        assert (after - before) / 0.2 == pytest.approx(allowed, rel=0.03, abs=0.01)


@pytest.mark.rule("S9")
@pytest.mark.parametrize(("asked", "allowed"), [(10, 0.1), (40, 0.4), (255, 0.6)])
def test_torque_on_a_trapped_finger_is_limited(rig, asked, allowed):
    rig.do("object 0.15")
    rig.engage()
    report = rig.keep(600, MOVE, 1000, speed=2500, torque_percent=asked)
    assert max(max(moment.torque) for moment in rig.history) <= allowed + 0.02
    assert min(rig.body.torque) >= 0.85 * allowed
    assert report.torque_percent == pytest.approx([100 * t for t in rig.body.torque], abs=2)
    rig.keep(400, MOVE, 1000, torque_percent=5)
    assert max(rig.body.torque) <= 0.06


@pytest.mark.rule("S9")
def test_no_torque_at_all_keeps_a_finger_within_its_travel(rig):
    rig.do("object 0")
    rig.engage()
    for speed in (3, 777, 100):
        rig.keep(50, MOVE, 1000, speed=speed, torque_percent=0)
    assert all(0 <= joint < 0.003 for moment in rig.history for joint in moment.position)


@pytest.mark.rule("S9")
def test_a_locked_hand_yields_at_the_engaged_limit_even_after_a_reset(make):
    rig = Rig(make, pose=0.5)
    rig.engage(torque_percent=20)
    rig.send(MOVE, 500, torque_percent=50)
    rig.reset()
    rig.body.position, rig.body.object_at = [0.4] * 6, 0.4
    rig.wait(300)
    assert rig.drive == "locked"
    assert 0.1 < min(rig.body.torque) <= max(rig.body.torque) <= 0.21


@pytest.mark.rule("S10", "S13")
def test_overload_lights_the_lamp_and_the_charger_sounds_the_buzzer(rig):
    rig.engage()
    for line, flags in [
        ("load 30", 0),
        ("load 30.2", Flags.LAMP),
        ("load 0", 0),
        ("charger 1", Flags.CHARGER | Flags.BUZZER),
        ("charger 0", 0),
    ]:
        rig.do(line)
        report = rig.send(MOVE)
        assert (report.flags, report.drive) == (flags, WireDrive.ACTIVE)
    assert rig.send(MOVE, signals=Signals.LAMP).flags == Flags.LAMP
    assert rig.send(MOVE, signals=Signals.BUZZER).flags == Flags.BUZZER


@pytest.mark.rule("S11")
def test_a_hot_motor_stops_alone_and_restarts_only_once_cool_and_limp(rig):
    rig.do("object 0.1")
    rig.do("motor-temperature 3 69")
    rig.engage()
    assert rig.keep(200, MOVE, 1000).stopped_motors == 0
    rig.do("motor-temperature 3 70")
    rig.ask(MOVE, 1000)
    rig.do("motor-temperature 3 30")
    rig.send(HELLO)
    report = rig.keep(100, MOVE, 1000)
    assert (report.stopped_motors, report.flags) == (0b1000, Flags.BUZZER)
    assert [torque > 0.3 for torque in rig.body.torque] == [True] * 3 + [False] + [True] * 2
    rig.do("motor-temperature 3 56")
    assert rig.keep(30, LIMP).stopped_motors == 0b1000
    rig.do("motor-temperature 3 55")
    assert rig.send(POLL).stopped_motors == 0


@pytest.mark.rule("S11")
def test_the_host_can_stop_a_motor(rig):
    rig.engage(stopped_motors=0b11000001)
    assert rig.keep(100, MOVE, 1000).stopped_motors == 1
    assert [joint > 0.05 for joint in rig.body.position] == [False] + [True] * 5


@pytest.mark.rule("S11")
def test_a_motor_that_the_host_named_once_stays_slack_until_limp_and_unnamed(rig):
    rig.do("object 0.1")
    rig.engage()
    rig.keep(200, MOVE, 1000)
    rig.send(MOVE, 1000, stopped_motors=1)
    assert rig.keep(100, MOVE, 1000).stopped_motors == 1
    assert rig.body.torque[0] == 0 and min(rig.body.torque[1:]) > 0.3
    assert rig.keep(50, LOCK).stopped_motors == 1 and rig.body.torque[0] == 0
    assert rig.keep(50, LIMP, stopped_motors=1).stopped_motors == 1
    assert rig.keep(24, POLL).stopped_motors == 0


@pytest.mark.rule("S7")
def test_a_lock_keeps_its_first_cause_until_a_reset_replaces_it(locked):
    locked.do("stop")
    assert locked.ask().lock_cause == LockCause.HOST
    locked.reset()
    report = locked.ask()
    assert report.lock_cause == LockCause.RESET and report.flags & Flags.STOP_LATCHED


@pytest.mark.rule("S1", "S21")
def test_limp_leaves_the_fingers_closed_and_engaging_again_opens_them_slowly(make):
    rig = Rig(make, pose=0.2)
    rig.engage()
    rig.send(LOCK)
    rig.do("release")
    rig.wait(200)
    assert (rig.drive, max(rig.body.torque)) == ("limp", 0) and rig.travel_since(1) < 0.003
    rig.engage()
    assert rig.keep(252, MOVE, 0, speed=400).position == pytest.approx((110,) * 6, abs=10)
    assert max(rig.keep(360, MOVE, 0, speed=400).position) <= 3
    assert rig.send(LIMP).drive == WireDrive.LIMP


@pytest.mark.rule("S12")
@pytest.mark.parametrize(
    ("hazard", "cure"),
    [("battery-temperature 55", "battery-temperature 54"), ("leakage 1", "leakage 0")],
)
def test_a_power_hazard_cuts_the_drive_until_it_has_gone_and_is_acknowledged(rig, hazard, cure):
    rig.begin_grasp()
    rig.do(hazard)
    assert rig.drive == "limp"
    assert rig.send(LIMP).flags & ~Flags.LEAKAGE == Flags.POWER_CUT | Flags.BUZZER
    rig.do(cure)
    assert rig.send(ENGAGE).result == Result.REFUSED
    assert rig.send(LIMP).flags == 0
    rig.engage()


@pytest.mark.parametrize("seed", range(3))
def test_both_answer_a_random_story_alike(seed):
    def answers(rig):
        chance = random.Random(seed)
        lines = ["stop", "leakage 1", "charger 1", "motor-temperature 1 80", "load 40"]
        lines += ["unstop", "release", "leakage 0", "charger 0", "motor-temperature 1 30"] * 4
        for _ in range(150):
            roll = chance.random()
            if roll < 0.25:
                rig.do(chance.choice(lines))
            elif roll < 0.28:
                rig.reset()
            elif roll < 0.32:
                rig.connection = chance.randrange(3)
            # The firmware hears a frame 4 ms later, so no step may end near a timeout.
            if roll < 0.35 or rig.ms % 3 == 0:
                rig.send(LOCK if rig.drive == "active" and roll < 0.1 else HELLO)
            if rig.drive == "active":
                rig.send(MOVE, 500)
            opcode = chance.choice([*range(9), ENGAGE, ENGAGE, MOVE, MOVE, LIMP, LIMP])
            got = rig.send(opcode, chance.randrange(1050), signals=chance.randrange(4))
            yield got.result, got.drive, got.lock_cause, got.flags, got.releases, got.stopped_motors

    story = list(answers(Rig(SimulatedBoard)))
    assert story == list(answers(Rig(ReferenceEmulator)))
    assert {drive for _, drive, *_ in story} == set(WireDrive)
