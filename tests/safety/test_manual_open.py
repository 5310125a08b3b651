from itertools import groupby

import pytest

from safety.hand import KEEPS_GRIP, Action, Drive
from safety.machine import Mode
from tests.support.rig import CLOSED, OPEN, WAITING, Rig

rule = pytest.mark.rule
STIFF = {"gaps": {KEEPS_GRIP: "it does not let go"}, "accepted_gaps": (KEEPS_GRIP,)}


@rule("S1", "S21")
def test_a_hand_that_keeps_its_grip_opens_slowly_and_only_in_setting_mode():
    rig = Rig(**STIFF, min_position=0.1).grasping()
    assert rig.status.can_open_manually
    assert "ask for setting mode" in rig.ask("open")
    assert rig.ask("setting") is None
    assert rig.run(1).hand.position == CLOSED
    ticket = rig.request("open")
    assert ticket.refusal == WAITING
    assert min(rig.run(2).hand.position) > 0.5
    assert (ticket.refusal, rig.commands[-1].speed) == (None, 0.4)
    assert "still opening" in rig.ask("arm")
    assert rig.run(3).hand.position == pytest.approx(OPEN, abs=1e-4)
    assert (rig.commands[-1].action, rig.logged("act")) == (Action.POLL, ["open from a test"])
    assert not any("finger" in message for message in rig.logged("alarm"))


def test_the_manual_open_keeps_to_a_lower_speed_limit():
    rig = Rig(**STIFF, max_speed=0.2).run(1)
    assert rig.ask("open") is None
    assert (rig.commands[-1].speed, rig.commands[-1].target) == (0.2, OPEN)


@rule("S2")
@pytest.mark.parametrize("interruption", ["stop", "setting", "link"])
def test_an_interrupted_manual_open_does_not_go_on(interruption):
    rig = Rig(**STIFF).grasping()
    rig.ask("setting")
    rig.ask("open")
    position = rig.run(2).hand.position
    if interruption == "link":
        rig.supervisor.on_link_fault("unplugged", rig.now)
        assert "unplugged" in rig.request("open").refusal
    else:
        rig.ask(interruption)
        rig.ask("release")
    assert rig.run(5).hand.position == position != CLOSED


def test_setting_overtakes_an_unconfirmed_open():
    rig = Rig(**STIFF).run(1)
    ticket = rig.request("open")
    assert rig.ask("setting") is None
    assert ticket.refusal == "interrupted by a newer request"


def released_closed():
    """A hand that declares no gap, as a plug-in may, and no signal any more."""
    rig = Rig().grasping()
    rig.has_signal = False
    assert rig.run(3).ask("release") is None
    rig.commands.clear()
    return rig


@rule("S21")
def test_any_other_hand_opens_with_the_actions_that_every_driver_knows():
    rig = released_closed()
    assert "bci ctl open --confirm" in rig.status.advice
    assert rig.ask("open") is None
    assert "opening" in rig.run(2).status.advice and min(rig.hand.position) > 0.5
    assert rig.ask("open") is None
    rig.run(3)
    actions = [action for action, _ in groupby(command.action for command in rig.commands)]
    assert actions == [Action.ENGAGE, Action.MOVE, Action.LIMP, Action.POLL]
    assert {(c.speed, c.torque) for c in rig.commands if c.target} == {(0.4, 0.4)}
    assert rig.hand.position == pytest.approx(OPEN, abs=1e-4)
    assert (rig.mode, rig.hand.drive, rig.alarms) == (Mode.SETTING, Drive.LIMP, {})
    assert "open" not in rig.status.advice and not any(c.buzzer for c in rig.commands)


@rule("S21")
def test_the_wearers_signal_does_not_steer_an_opening_hand():
    rig = released_closed()
    rig.has_signal = True
    rig.run(1).ask("open")
    assert rig.run(1, gesture="close").ask("arm") == "the hand is still opening"
    assert max(rig.run(4, gesture="close").hand.position) < 1e-4


@rule("S2", "S7", "S21")
@pytest.mark.parametrize("after_s", [0, 2])
@pytest.mark.parametrize(
    "interrupt",
    [
        lambda rig: rig.request("stop"),
        lambda rig: rig.supervisor.on_link_fault("unplugged", rig.now),
        lambda rig: rig.supervisor.shut_down("goodbye", rig.now),
        lambda rig: rig.supervisor.on_stop_problem("no way to stop", rig.now),
    ],
)
def test_an_engaged_open_that_is_interrupted_locks_and_says_so(interrupt, after_s):
    rig = released_closed()
    rig.ask("open")
    position = rig.run(after_s).hand.position
    interrupt(rig)
    assert rig.run(6).commands[-1].action is Action.LOCK
    assert (rig.mode, rig.hand.drive) == (Mode.MANUAL_EMERGENCY, Drive.LOCKED)
    assert rig.hand.position == position and any(c.buzzer for c in rig.commands)


@rule("S12", "S21")
@pytest.mark.parametrize(
    ("fault", "refusal"),
    [({"leakage": True}, "take the hand off"), ({"cannot_arm": "a broken wire"}, "a broken wire")],
)
def test_a_hand_that_cannot_switch_its_motors_on_says_why(fault, refusal):
    rig = released_closed()
    rig.set_hand(**fault)
    assert refusal in rig.run(1).ask("open")


@pytest.mark.parametrize(("stuck_at", "told"), [(0.125, False), (0.13, True)])
def test_a_finger_that_the_manual_open_left_shut_is_told(stuck_at, told):
    rig = Rig(**STIFF).run(1)
    rig.ask("open")
    rig.linked = False
    for _ in range(20):
        rig.now += 0.25
        rig.report(position=(stuck_at, 0, 0, 0, 0, 0))
    assert ["finger" in alarm.message for alarm in rig.status.alarms] == [True] * told
    assert ("still-closed" in rig.alarms) == told
    rig.report(position=OPEN)
    assert not rig.alarms
