"""The driver of our own protocol, between the real supervisor and the emulator."""

import itertools
import random
from dataclasses import replace

import pytest

from devices.hands import wire
from devices.hands.reference_emulator import ReferenceEmulator
from devices.hands.wire import CommandFrame, Opcode, ReportFrame
from tests.support.cable import Rig, lost, untouched


@pytest.fixture
def rig():
    return Rig("reference")


def decoded(frame):
    return CommandFrame.decode(frame[1:-6])


def flip_a_bit(share, seed=1):
    chance = random.Random(seed)

    def flip(data):
        damaged = bytearray(data)
        if data and chance.random() < share:
            damaged[chance.randrange(len(data))] ^= 1 << chance.randrange(8)
        return bytes(damaged)

    return flip


def rewrite_reports(**changes):
    return lambda data: data and replace(ReportFrame.decode(data[1:-6]), **changes).encode()


def test_the_hand_follows_and_its_telemetry_arrives(rig):
    rig.arm().intend("close").run(1.2)
    for line in ("load 12.5", "battery 64", "motor-temperature 2 41", "charger 1"):
        rig.body.stimulate(line)
    report = rig.run(0.1).status.hand
    assert report.position == pytest.approx((1.0,) * 6, abs=0.002)
    assert (report.load_kgf, report.battery_percent, report.charger_plugged) == (12.5, 64, True)
    assert report.motor_temperatures_c == (30, 30, 41, 30, 30, 30)


@pytest.mark.rule("S6")
def test_a_hand_that_boots_slowly_and_prints_junk_gets_only_greetings(rig):
    rig.cable.outward = lost
    rig.run(4.1)
    assert "does not answer" in rig.ask("arm")
    assert {decoded(frame).opcode for frame in rig.cable.sent} == {Opcode.HELLO}
    junk = iter([b"Optiboot ZZ\r\n\x5a\x01\x01"])
    rig.cable.outward, rig.cable.inward = untouched, lambda data: next(junk, data[:20]) + data
    assert rig.run(0.1).hand.fault is None
    assert (rig.mode, rig.drives_since(0)) == ("setting", {"limp"})


@pytest.mark.rule("S5", "S6")
@pytest.mark.parametrize("way", ["outward", "inward"])
def test_a_little_corruption_changes_nothing(rig, way):
    start = rig.arm().now
    setattr(rig.cable, way, flip_a_bit(0.1))
    assert (rig.run(3).mode, rig.travel_since(start)) == ("normal", 0)


@pytest.mark.rule("S1", "S6")
@pytest.mark.parametrize("way", ["outward", "inward"])
def test_a_link_that_keeps_failing_locks_the_hand_for_good(rig, way):
    start = rig.arm().intend("close").run(1.5).now
    turns, flip = itertools.cycle([True, False]), flip_a_bit(1)
    setattr(rig.cable, way, lambda data: flip(data) if next(turns) else data)
    assert "lost or corrupt" in rig.run(2).status.cause
    assert "reconnect" in rig.ask("release")
    setattr(rig.cable, way, untouched)
    assert (rig.run(2).hand.fault, rig.mode, rig.drive) == (None, "manual_emergency", "locked")
    assert rig.travel_since(start) < 0.001


@pytest.mark.rule("S6")
def test_a_replay_of_every_earlier_frame_neither_moves_nor_releases(rig):
    rig.run(0.1).ask("setting")
    rig.arm().intend("close").run(1.5)
    earlier, start = iter(list(rig.cable.sent)), rig.now
    rig.cable.outward = lambda frame: next(earlier, b"") + frame + frame
    rig.run(3)
    assert next(earlier, None) is None
    assert rig.drives_since(start) == {"active"}
    assert rig.travel_since(start) < 0.001


@pytest.mark.rule("S6")
def test_repeated_reports_do_not_vouch_for_a_hand_that_is_gone(rig):
    rig.arm()
    heard = []
    rig.cable.inward = lambda data: heard.append(data) or heard[0]
    assert rig.run(0.3).status.cause == "the hand stopped answering"


@pytest.mark.rule("S6", "S7")
@pytest.mark.parametrize("delay_s", [0.2, 0.4, 2.0])
def test_late_frames_move_nothing(rig, delay_s):
    start = rig.arm().now
    rig.cable.delay_s = delay_s
    rig.intend("close").run(3)
    assert (rig.mode, rig.drive, rig.travel_since(start)) == ("manual_emergency", "locked", 0)


@pytest.mark.rule("S1", "S6")
def test_a_late_release_does_not_let_go(rig):
    rig.closing().ask("stop")
    rig.cable.delay_s = 0.3
    assert rig.ask("release") is not None
    rig.cable.delay_s = 0
    assert (rig.run(1).drive, rig.mode) == ("locked", "manual_emergency")


@pytest.mark.rule("S6")
@pytest.mark.parametrize("opcode", [Opcode.MOVE, Opcode.LIMP])
def test_frames_of_another_connection_do_nothing(rig, opcode):
    def add_foreign(frame):
        ours = decoded(frame)
        theirs = replace(ours, opcode=opcode, connection=ours.connection ^ 1, target=(900,) * 6)
        return theirs.encode() + frame

    start = rig.arm().now
    rig.cable.outward = add_foreign
    assert (rig.run(1).drives_since(start), rig.travel_since(start)) == ({"active"}, 0)
    assert rig.mode == "normal"


@pytest.mark.rule("S6", "S7")
def test_a_hand_that_stops_reading_locks_and_ignores_the_backlog(rig):
    rig.closing()
    backlog = []
    rig.cable.outward = backlog.append
    locked = rig.run(0.3).now
    assert rig.drive == "locked"
    rig.run(1).cable.outward = untouched
    rig.cable.write(b"".join(backlog))
    assert rig.run(1).travel_since(locked) < 0.001
    assert (rig.mode, rig.hand.fault) == ("manual_emergency", None)


@pytest.mark.rule("S2", "S6")
def test_a_stop_reaches_a_hand_whose_replies_are_lost(rig):
    rig.closing().cable.inward = lost
    start = rig.now
    assert "did not confirm" in rig.ask("stop")
    assert rig.drives_since(start + 0.005) == {"locked"}


@pytest.mark.rule("S1", "S7")
def test_the_hand_locks_when_the_host_dies_and_a_new_service_leaves_it_so(rig):
    rig.closing().is_running = False
    locked = rig.run(0.26).now
    rig.start_service()
    assert rig.run(1).mode == "manual_emergency"
    assert rig.drives_since(locked) == {"locked"}
    assert rig.travel_since(locked) < 0.001


@pytest.mark.rule("S6")
def test_a_reset_in_mid_grasp_is_a_fault(rig):
    rig.closing().cable.emulator.reset(rig.now)
    start = rig.run(0.01).now
    assert (rig.run(1).mode, rig.drives_since(start)) == ("manual_emergency", {"locked"})
    assert rig.ask("release") is None


@pytest.mark.rule("S6", "S8")
def test_another_hand_on_the_port_is_refused_until_the_first_returns(rig):
    first = rig.run(0.1).cable.emulator
    rig.cable.emulator = ReferenceEmulator(rig.body, rig.now, serial_number=2)
    rig.cable.openings += 1
    assert "a different hand is on the-port" in rig.run(1).ask("arm")
    rig.cable.emulator = first
    assert rig.arm().drive == "active"


@pytest.mark.parametrize(
    ("changes", "fault"),
    [
        ({"version": wire.VERSION + 1}, "speaks protocol"),
        ({"drive": 9}, "outside the protocol"),
        ({"position": (1001,) * 6}, "outside the protocol"),
    ],
)
def test_a_report_that_makes_no_sense_is_a_fault(rig, changes, fault):
    rig.arm().cable.inward = rewrite_reports(**changes)
    assert fault in rig.run(0.1).hand.fault
    assert rig.drive == "locked"


def test_the_sequence_number_wraps(rig):
    rig.hand._sequence = 2**16 - 50
    assert rig.arm().intend("close").run(1.5).mode == "normal"
    assert decoded(rig.cable.sent[-1]).sequence < 100
    assert min(rig.position) > 0.99


@pytest.mark.rule("S8")
def test_a_broken_sensor_is_named_when_arming_is_refused(rig):
    rig.cable.inward = rewrite_reports(flags=wire.Flags.SENSOR_FAULT)
    assert "broken or shorted wire" in rig.run(0.6).ask("arm")
