"""Both vendors' drivers, between the real supervisor and their emulators."""

import itertools
import random
from functools import partial

import pytest

from devices.hands import ability_wire, rh56_wire
from devices.hands.governor import LONGEST_LEAD
from safety.hand import KEEPS_GRIP
from safety.motion import CLOSED_POSES
from tests.support.cable import TICK_S, Rig, lost, untouched


@pytest.fixture(params=["psyonic", "rh56"])
def make(request):
    return partial(Rig, request.param)


@pytest.fixture
def rig(make):
    return make()


def grasping(rig, at=0.6):
    rig.body.object_at = at
    return rig.arm().intend("close").run(2)


@pytest.mark.parametrize("grip", CLOSED_POSES)
def test_each_grip_closes_and_opens(make, grip):
    rig = make(grip=grip).arm().intend("close").run(1.3)
    assert rig.position == pytest.approx(CLOSED_POSES[grip], abs=0.002)
    assert rig.status.hand.position == pytest.approx(rig.position, abs=0.002)
    assert max(rig.intend("open").run(1.3).position) < 0.002


@pytest.mark.rule("S8")
def test_arming_needs_every_gap_accepted(make):
    gaps = make().hand.gaps
    assert KEEPS_GRIP in gaps and {"moves-on-silence", "no-timeout"} & gaps.keys()
    *accepted, last = gaps
    assert gaps[last] in make(accepted_gaps=accepted).run(0.6).ask("arm")


@pytest.mark.rule("S2", "S8")
def test_without_a_switch_box_the_hand_can_be_opened_but_not_armed(make):
    rig = make(switch_box=False, position=0.7).run(0.6)
    assert rig.ask("release") is None
    assert "hand.switch_port" in rig.ask("arm")
    assert rig.ask("open") is None
    assert max(rig.run(5).position) < 0.01


@pytest.mark.rule("S1", "S8")
@pytest.mark.parametrize(("position", "mode"), [(0.1, "setting"), (0.7, "manual_emergency")])
def test_connecting_releasing_and_arming_move_nothing(make, position, mode):
    rig = make(position=position).run(1)
    assert rig.mode == mode
    assert (rig.ask("stop"), rig.ask("release")) == (None, None)
    assert rig.drive == "limp"
    assert rig.arm().run(1).drive == "active"
    assert rig.travel_since(0) < 0.001


def test_an_open_hand_is_only_read_until_somebody_asks(rig):
    reads = {ability_wire.request(0x50, 0xA2)} | {
        rh56_wire.read_request(1, register, size) for register, size in ((1546, 12), (1582, 42))
    }
    assert set(rig.run(1).cable.sent) <= reads


@pytest.mark.rule("S1", "S7")
def test_a_service_that_restarts_in_mid_grasp_keeps_the_grasp(rig):
    grasping(rig).is_running = False
    start = rig.run(2).now
    rig.start_service()
    assert "found closed" in rig.run(2).status.cause
    assert (rig.mode, rig.drive) == ("manual_emergency", "locked")
    assert rig.travel_since(start) < 0.001


@pytest.mark.rule("S1", "S2")
@pytest.mark.parametrize("turnaround_s", [0.0, 0.006, 0.016])
def test_a_lock_freezes_the_measured_pose_and_lasts(rig, turnaround_s):
    rig.cable.reply_delay_s = turnaround_s
    asked_at = rig.closing().position[0]
    assert rig.ask("stop") is None
    assert rig.drive == "locked"
    start = rig.run(0.2).now
    assert asked_at <= rig.position[0] < asked_at + LONGEST_LEAD
    rig.intend("open").run(3)
    assert (rig.drives_since(start), rig.mode) == ({"locked"}, "manual_emergency")
    assert rig.travel_since(start) < 0.02


@pytest.mark.rule("S1")
@pytest.mark.parametrize("cause", ["request", "switch", "replies", "box"])
def test_a_lock_keeps_the_squeeze_and_goes_no_further_than_its_lead(rig, cause):
    squeeze = grasping(rig).body.torque[0]
    if cause == "request":
        rig.ask("stop")
    elif cause == "switch":
        rig.switches.stimulate("stop")
    else:
        (rig.cable if cause == "replies" else rig.box_cable).inward = lost
    assert rig.run(0.7).drive == "locked"
    rig.cable.inward = untouched
    assert 0.9 * squeeze < min(rig.run(0.3).body.torque) <= max(rig.body.torque) < 0.42
    rig.body.object_at = 1.0
    assert max(rig.run(1.5).position) <= 0.6 + LONGEST_LEAD


@pytest.mark.rule("S1", "S8")
@pytest.mark.parametrize("by", ["request", "switch"])
def test_a_release_that_did_not_arrive_is_forgotten(rig, by):
    grasping(rig).ask("stop")
    rig.run(0.1).cable.outward = lost
    start = rig.run(0.02).now
    if by == "request":
        assert rig.ask("release") is not None
    else:
        rig.switches.stimulate("release")
        rig.run(0.26)
    rig.cable.outward = untouched
    assert (rig.run(0.6).mode, rig.drives_since(start)) == ("manual_emergency", {"locked"})


@pytest.mark.rule("S2", "S8", "S9")
def test_a_hand_that_is_not_heard_is_held_and_released_blind(rig):
    rig.closing().body.object_at = rig.position[0] + 0.005
    rig.cable.inward = lost
    assert max(max(rig.run(TICK_S).body.torque) for _ in range(300)) < 0.44
    assert rig.drive == "locked"
    rig.switches.stimulate("release")
    assert (rig.run(0.2).drive, max(rig.body.torque) < 0.01) == ("limp", True)
    rig.cable.inward = untouched
    assert max(rig.run(0.5).body.torque) < 0.01


@pytest.mark.rule("S8", "S11")
def test_the_manual_open_opens_a_finger_that_was_stopped_for_heat():
    rig = grasping(Rig("rh56", max_motor_temperature_c=50))
    rig.body.stimulate("motor-temperature 0 52")
    rig.run(0.2)
    assert [rig.ask(operation) for operation in ("stop", "release", "open")] == [None] * 3
    assert max(rig.run(5).position) < 0.01


@pytest.mark.rule("S9")
def test_the_torque_of_an_opening_finger_is_limited():
    rig = Rig("psyonic").arm().intend("close").run(1.3)
    rig.body.obstacle_at = 0.6
    rig.intend("open").run(2)
    assert 0.2 < min(rig.body.torque) <= max(rig.body.torque) < 0.44


@pytest.mark.rule("S6")
@pytest.mark.parametrize("seed", [1, 2, 3])
def test_an_rh56_with_slow_and_sometimes_lost_replies_stays_in_use(seed):
    chance, rig = random.Random(seed), Rig("rh56")
    rig.cable.reply_delay_s = 0.016
    rig.arm().cable.inward = lambda data: b"" if chance.random() < 0.02 else data
    assert rig.run(15).mode == "normal"


@pytest.mark.rule("S1", "S8")
def test_setting_mode_in_mid_move_stops_the_hand_and_open_is_slow(rig):
    assert rig.closing().ask("setting") is None
    start = rig.run(0.1).now
    assert (rig.run(1).drive, rig.travel_since(start) < 0.002) == ("limp", True)
    held = rig.position[0]
    assert rig.ask("open") is None
    assert 0 < held - rig.run(1).position[0] < 0.4
    assert max(rig.run(4).position) < 0.002
    assert (rig.drive, rig.mode) == ("limp", "setting")


@pytest.mark.rule("S2")
def test_the_stop_switch_ends_a_manual_open(make):
    rig = make(position=0.9).run(0.2)
    assert (rig.ask("release"), rig.ask("open")) == (None, None)
    rig.run(2).switches.stimulate("stop")
    start = rig.run(0.1).now
    assert rig.run(3).travel_since(start) < 0.002
    assert rig.position[0] > 0.3


@pytest.mark.rule("S2", "S8")
def test_the_briefest_press_latches_until_the_release_switch(rig):
    rig.closing().switches.stimulate("stop")
    rig.run(TICK_S).switches.stimulate("unstop")
    assert rig.run(0.04).drive == "locked"
    assert "release switch" in rig.run(0.1).ask("release")
    rig.start_service()
    assert "release switch" in rig.run(0.2).ask("release")
    start = rig.now
    rig.switches.stimulate("release")
    assert (rig.run(0.2).mode, rig.drive) == ("setting", "limp")
    assert rig.travel_since(start) < 0.002


@pytest.mark.rule("S2", "S8")
def test_the_release_switch_does_nothing_while_driven_or_while_stop_is_pressed(rig):
    rig.arm().switches.stimulate("release")
    assert (rig.run(0.2).mode, rig.drive) == ("normal", "active")
    for line in ("stop", "release"):
        rig.switches.stimulate(line)
        rig.run(0.1)
    assert (rig.mode, rig.drive) == ("manual_emergency", "locked")


@pytest.mark.rule("S2")
def test_a_silent_switch_box_stops_the_hand(rig):
    rig.closing().box_cable.inward = lost
    assert rig.run(0.3).drive == "locked"
    assert "switch box on the-box" in rig.status.cause
    assert rig.run(0.2).ask("release") is not None
    rig.box_cable.inward = untouched
    assert (rig.run(0.2).mode, rig.drive) == ("manual_emergency", "locked")
    assert rig.ask("release") is None


def test_a_switch_box_that_is_still_booting_is_waited_for(rig):
    rig.box_cable.outward = lost
    assert "switch box on the-box" in rig.run(3).hand.fault
    rig.box_cable.outward = untouched
    assert rig.arm().mode == "normal"


@pytest.mark.rule("S1", "S8")
def test_a_release_is_not_kept_for_a_hand_out_of_reach(rig):
    grasping(rig).cable.inward = lost
    rig.run(1).switches.stimulate("release")
    rig.run(0.2).cable.inward = untouched
    assert (rig.run(1).mode, rig.drive) == ("manual_emergency", "locked")


@pytest.mark.rule("S1", "S6")
@pytest.mark.parametrize("way", ["outward", "inward"])
def test_a_lost_link_locks_the_hand_where_it_is_found(rig, way):
    cut_at = rig.closing().position[0]
    setattr(rig.cable, way, lost)
    assert rig.run(1).mode == "manual_emergency"
    assert abs(rig.position[0] - cut_at) <= LONGEST_LEAD
    start = rig.now
    setattr(rig.cable, way, untouched)
    assert rig.run(1).drive == "locked"
    assert rig.travel_since(start) < 0.002


@pytest.mark.rule("S7")
def test_a_host_that_was_frozen_does_not_carry_on(rig):
    frozen_at = rig.closing().position[0]
    rig.is_running = False
    start = rig.run(1).now
    assert abs(rig.position[0] - frozen_at) <= LONGEST_LEAD
    rig.is_running = True
    assert (rig.run(1).mode, rig.drive) == ("manual_emergency", "locked")
    assert rig.travel_since(start) < 0.002


@pytest.mark.rule("S6")
@pytest.mark.parametrize(("every", "mode"), [(30, "normal"), (2, "manual_emergency")])
@pytest.mark.parametrize("way", ["outward", "inward"])
def test_damaged_frames_move_nothing_and_many_lock_the_hand(rig, way, every, mode):
    chance, frames = random.Random(3), itertools.count()

    def damage(data):
        at = chance.randrange(len(data) or 1)
        hit = data and next(frames) % every == 0
        return data[:at] + bytes([data[at] ^ 0x10]) + data[at + 1 :] if hit else data

    start = grasping(rig).now
    setattr(rig.cable, way, damage)
    assert rig.run(3).mode == mode
    assert rig.travel_since(start) < 0.002


@pytest.mark.rule("S1", "S6")
def test_one_wrong_reading_with_a_good_sum_does_not_become_the_locked_pose(rig):
    rig.arm().intend("close").run(2)
    while rig.cable.is_busy:
        rig.run(TICK_S)
    open_hand = ability_wire.seal(b"\xa2" + bytes(37)) + rh56_wire.seal(
        rh56_wire.REPLY_START, 1, rh56_wire.READ, 1546, rh56_wire.to_angles((0.0,) * 6)
    )
    lies = iter([open_hand])
    rig.cable.inward = lambda data: next(lies, data)
    assert rig.ask("stop") is None
    assert min(rig.run(1).position) > 0.99


def test_only_one_request_is_on_the_wires_at_a_time(rig):
    overlaps = []
    rig.cable.reply_delay_s = 0.01
    rig.cable.outward = lambda frame: overlaps.append(rig.cable.is_busy) or frame
    rig.closing().ask("stop")
    assert overlaps and not any(overlaps)


def test_angles_outside_the_travel_are_a_fault(make):
    assert "outside its travel" in make(position=-0.3).run(0.01).hand.fault


@pytest.mark.rule("S9")
@pytest.mark.parametrize("limit", [0.1, 0.4])
def test_the_torque_settles_at_its_limit(make, limit):
    rig = grasping(make(max_torque=limit))
    assert rig.mode == "normal"
    assert limit / 2 < min(rig.body.torque) <= max(rig.body.torque) < limit * 1.1


@pytest.mark.rule("S9")
def test_speed_and_position_stay_within_their_limits(make):
    rig = make(max_speed=0.5, max_position=0.8).arm().intend("close").run(4.5)
    path = [pose[0] for _, _, pose in rig.trace[::50]]
    assert 0.03 < max(after - before for before, after in itertools.pairwise(path)) <= 0.05
    assert max(path) == pytest.approx(0.8, abs=0.002)


@pytest.mark.rule("S11")
def test_a_hot_motor_stops_and_does_not_jump_when_it_has_cooled(rig):
    rig.closing().body.stimulate("motor-temperature 1 85")
    stopped_at = rig.run(0.1).position[1]
    assert min(rig.run(1).position[2:]) > 0.99
    rig.body.stimulate("motor-temperature 1 30")
    assert abs(rig.run(1).position[1] - stopped_at) < 0.02
    assert rig.mode == "normal"
    assert max(rig.intend("open").run(1.3).position[2:]) < 0.002


@pytest.mark.rule("S11")
def test_an_rh56_reports_heat_by_joint_and_the_box_sounds():
    rig = Rig("rh56").arm()
    rig.body.stimulate("motor-temperature 0 72")
    assert any("index" in alarm.message for alarm in rig.run(0.3).status.alarms)
    assert rig.box_cable.sent[-1][-7] == 2


@pytest.mark.rule("S8")
def test_an_rh56_fault_locks_and_only_a_release_clears_it():
    rig = grasping(Rig("rh56"))
    rig.body.torque[1] = 1.0
    assert "stall fault in the middle joint" in rig.run(1).status.cause
    assert rig.status.hand.cannot_arm
    rig.body.object_at = 1.0
    start = rig.run(2).now  # the sound fingers use up their lead
    assert rig.ask("release") is None
    assert rig.arm().run(0.5).travel_since(start) < 0.002


@pytest.mark.rule("S9")
def test_an_rh56_gets_its_limits_again_after_a_brief_loss_of_power():
    rig = Rig("rh56", max_speed=1.0, max_torque=0.3).arm()
    rig.cable.emulator.reset(rig.now)
    rig.cable.sent.clear()
    rig.run(0.6)
    for register, value in ((1498, 300), (1522, 600)):
        assert rh56_wire.write_request(1, register, value.to_bytes(2, "little") * 6) in (
            rig.cable.sent
        )
