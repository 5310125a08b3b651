import pytest

from safety.hand import KEEPS_GRIP, Action
from tests.support.rig import CLOSED, OPEN, WAITING, Rig

rule = pytest.mark.rule
STIFF = {"gaps": {KEEPS_GRIP: "it does not let go"}, "accepted_gaps": (KEEPS_GRIP,)}


@rule("S1")
def test_a_hand_that_keeps_its_grip_opens_slowly_and_only_in_setting_mode():
    rig = Rig(**STIFF, min_position=0.1).grasping()
    assert rig.status.can_open_manually
    assert "only in setting mode" in rig.ask("open")
    assert rig.ask("setting") is None
    assert rig.run(1).hand.position == CLOSED
    ticket = rig.request("open")
    assert ticket.refusal == WAITING
    assert min(rig.run(2).hand.position) > 0.5
    assert (ticket.refusal, rig.commands[-1].speed) == (None, 0.4)
    assert "last request" in rig.ask("arm")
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
    assert ticket.refusal == "overtaken by limp"


def test_a_hand_that_goes_limp_has_no_manual_open():
    assert "open it by hand" in Rig().run(1).ask("open")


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
