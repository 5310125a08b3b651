from itertools import groupby

import pytest

from safety.advice import ADVICE
from safety.hand import Drive
from safety.machine import Mode
from tests.support.rig import CLOSED, TICK_S, Rig

pytestmark = pytest.mark.rule("S20")
BLINK = {"veto": "a blink"}
FILLING = {"problem": "the window is filling"}


def beeps(commands):
    """The length of each, in seconds."""
    runs = groupby(command.buzzer for command in commands)
    return [len(list(run)) * TICK_S for sounds, run in runs if sounds]


def test_five_seconds_of_vetoes_are_told_and_never_lock():
    rig = Rig().grasping()
    assert not rig.run(5, veto="artefact on C3").alarms and not beeps(rig.commands)
    alarm = rig.run(TICK_S, **BLINK).alarms["not-following"]
    assert alarm.audible and "(artefact on C3)" in alarm.message and "electrodes" in alarm.message
    assert "follows" not in rig.status.advice
    for channel in range(29):
        rig.run(1, veto=f"artefact on {channel}")
    assert beeps(rig.commands) == [0.125] * 2
    assert beeps(rig.run(2, **BLINK).commands) == [0.125] * 4
    assert (rig.mode, rig.hand.position) == (Mode.NORMAL, CLOSED)
    assert rig.logged("alarm") == [alarm.message]


def test_the_alarm_clears_after_a_second_of_control():
    rig = Rig().armed().run(6, **BLINK)
    assert "not-following" in rig.run(1).alarms
    assert not rig.run(TICK_S).alarms and rig.status.advice == ADVICE[Mode.NORMAL]
    assert len(beeps(rig.run(31).commands)) == 2
    assert "(a clench)" in rig.run(5.1, veto="a clench").alarms["not-following"].message


def test_holds_and_vetoes_add_up():
    rig = Rig().armed().run(2, **BLINK).run(3.1, **FILLING)
    assert rig.mode is Mode.HOLD and "filling" in rig.alarms["not-following"].message


def test_intents_of_an_earlier_arming_are_not_followed_either():
    assert "missed the arming" in Rig().armed().run(5.1, arming=0).alarms["not-following"].message


@pytest.mark.parametrize(("vetoed_s", "good_s"), [(1.0, 0.0625), (0.0625, 0.125), (2.0, 0.5)])
def test_stray_good_windows_do_not_put_the_alarm_off(vetoed_s, good_s):
    rig = Rig().armed()
    began = rig.now
    while rig.now - began < 5:
        rig.run(vetoed_s, **BLINK).run(good_s)
    assert "not-following" in rig.run(TICK_S, **BLINK).alarms


@pytest.mark.parametrize("period_s", [1.8, 3, 6])
def test_ordinary_blinks_raise_nothing(period_s):
    rig = Rig().armed()
    for _ in range(12):
        rig.run(1.3, **BLINK).run(period_s - 1.3)
    assert not rig.logged("alarm") and not beeps(rig.commands)


def test_only_an_armed_hand_is_expected_to_follow():
    rig = Rig().run(6, **BLINK)
    assert rig.ask("arm") is None and not rig.run(4, **BLINK).alarms
    assert rig.run(2, **BLINK).ask("setting") is None and not rig.alarms
    assert not rig.armed().run(4, **BLINK).alarms


@pytest.mark.parametrize("cause", ["stop", "dropout", "found locked"])
def test_a_lock_is_three_beeps_and_no_more(cause):
    rig = Rig()
    if cause == "found locked":
        rig.set_hand(drive=Drive.LOCKED)
    else:
        rig.grasping().has_signal = False
    if cause == "stop":
        rig.ask("stop")
    assert beeps(rig.run(40).commands) == pytest.approx([0.25] * 3, abs=TICK_S)


def test_a_stop_of_a_limp_hand_is_silent():
    rig = Rig().run(1)
    rig.ask("stop")
    assert not beeps(rig.run(2).commands)


def test_a_hand_that_locked_out_of_reach_beeps_when_it_is_back():
    rig = Rig().grasping()
    rig.linked = False
    rig.run(5).commands.clear()
    rig.linked = True
    assert len(beeps(rig.run(3).commands)) == 3


@pytest.mark.rule("S17")
def test_channels_left_out_are_named_by_one_quiet_alarm():
    rig = Rig().armed().run(1, left_out=("C3", "Pz"))
    alarm = rig.alarms["left-out"]
    assert "C3, Pz" in alarm.message and "contact" in alarm.message and not alarm.audible
    rig.run(0.5, usable_at=None, problem="a gap").run(6, left_out=("C3", "Pz"))
    assert (rig.mode, rig.logged("alarm"), beeps(rig.commands)) == ("normal", [alarm.message], [])
    assert not rig.run(TICK_S).alarms
    assert not rig.run(1, left_out=("C3",)).run(1, source="another", **FILLING).alarms
