import pytest

from safety.hand import Action, Drive
from safety.machine import Mode
from tests.support.rig import CLOSED, OPEN, TICK_S, Rig

pytestmark = pytest.mark.rule("S3", "S4")
FLAT = {"usable_at": None, "problem": "C3: flat"}
FILLING = {"problem": "the window is filling"}


@pytest.mark.parametrize("timeout", [2.0, 0.5])
@pytest.mark.parametrize("silent", [True, False], ids=["silent actor", "unusable samples"])
def test_the_command_stands_until_the_timeout_and_no_longer(timeout, silent):
    rig = Rig(dropout_timeout_s=timeout).grasping()
    rig.has_signal = not silent
    rig.run(timeout - TICK_S, **FLAT)
    assert (rig.mode, rig.commands[-1].action) == (Mode.HOLD, Action.MOVE)
    assert rig.commands[-1].target == CLOSED
    assert rig.status.locks_in_s == TICK_S
    rig.run(TICK_S, **FLAT)
    assert (rig.mode, rig.hand.drive) == (Mode.MANUAL_EMERGENCY, Drive.LOCKED)
    assert rig.status.cause.startswith(f"no usable signal for {timeout:g} s (")
    assert ("no fresh samples" if silent else "C3: flat") in rig.status.cause
    assert rig.status.locks_in_s is None


def test_silence_holds_once_past_the_freshness_limit():
    rig = Rig(freshness_s=0.25).grasping()
    rig.has_signal = False
    assert rig.run(0.25).mode is Mode.NORMAL
    assert rig.status.locks_in_s is None
    assert rig.run(TICK_S).mode is Mode.HOLD
    assert "no fresh samples" in rig.status.cause


def test_the_timeout_counts_from_the_sample_not_from_the_message():
    rig = Rig().grasping()
    taken_at = rig.now
    assert rig.run(2 - TICK_S, usable_at=taken_at).mode is Mode.HOLD
    assert rig.run(TICK_S, usable_at=taken_at).mode is Mode.MANUAL_EMERGENCY


@pytest.mark.parametrize(
    ("age", "cause"), [(0.25, None), (0.25 + TICK_S, "stale"), (-TICK_S, "no believable time")]
)
def test_only_a_fresh_sample_from_the_past_carries_a_command(age, cause):
    rig = Rig(freshness_s=0.25).armed()
    rig.intent(usable_at=rig.now - age, gesture="close")
    assert rig.mode is (Mode.HOLD if cause else Mode.NORMAL)
    assert (cause or "arm") in rig.status.cause
    assert rig.run(1).hand.position == (OPEN if cause else CLOSED)


def test_an_older_sample_does_not_turn_the_clock_back():
    rig = Rig().grasping()
    rig.intent(usable_at=rig.now - 10)
    assert rig.status.locks_in_s == 2.0


def test_a_repeated_or_overtaken_intent_is_ignored():
    rig = Rig().armed()
    rig.intent(sequence=rig.sequence, gesture="close")
    rig.intent(sequence=0, gesture="close")
    assert rig.run(1).hand.position == OPEN


def test_the_first_sequence_number_may_be_zero():
    rig = Rig()
    rig.intent(sequence=-1, **FLAT)
    assert rig.unmet["signal"] == "no signal has arrived"
    rig.intent(sequence=0, **FLAT)
    assert rig.unmet["signal"] == "C3: flat"


def test_hold_finishes_the_move_and_takes_no_new_one():
    rig = Rig().armed()
    rig.intent(gesture="close")
    rig.run(1.0, gesture="open", **FILLING)
    assert (rig.mode, rig.hand.position) == (Mode.HOLD, CLOSED)


def test_signal_that_returns_in_time_resumes_once_the_window_has_refilled():
    rig = Rig().grasping().run(1.9, **FLAT)
    assert rig.run(2.9, **FILLING).mode is Mode.HOLD
    assert rig.run(TICK_S).mode is Mode.NORMAL
    assert rig.status.cause == "signal is back"
    assert rig.run(10).mode is Mode.NORMAL


def test_signal_that_returns_too_late_cannot_undo_the_timeout():
    rig = Rig().grasping().run(2 - TICK_S, **FLAT)
    rig.now += TICK_S
    rig.intent(gesture="open")
    assert rig.mode is Mode.LOCKED
    assert rig.run(3, gesture="open").hand.position == CLOSED


def test_one_spell_of_hold_lasts_five_seconds_at_most():
    rig = Rig().grasping()
    rig.intent(**FILLING)
    assert rig.run(5 - TICK_S, **FILLING).mode is Mode.HOLD
    assert rig.run(TICK_S, **FILLING).mode is Mode.MANUAL_EMERGENCY
    assert "unsteady signal for 5 s" in rig.status.cause


@pytest.mark.parametrize(("normal_s", "survives"), [(1 - TICK_S, False), (1.0, True)])
def test_only_a_full_second_in_normal_ends_a_spell(normal_s, survives):
    rig = Rig().grasping()
    for _ in range(6):
        rig.run(1.0, **FILLING).run(normal_s)
    assert (rig.mode is Mode.NORMAL) == survives


def test_a_spell_that_ran_out_while_in_normal_locks_at_the_next_lapse():
    rig = Rig().grasping().run(4.75, **FILLING).run(0.5)
    assert rig.mode is Mode.NORMAL
    rig.intent(**FILLING)
    assert rig.status.locks_in_s == 0.0
    rig.exchange()
    assert rig.mode is Mode.MANUAL_EMERGENCY


def test_arming_starts_with_no_spell_behind_it():
    rig = Rig().grasping().run(5.5, **FILLING)
    assert rig.ask("release") is None
    assert rig.armed().run(4.5, **FILLING).mode is Mode.HOLD


def test_a_stream_whose_bursts_lapse_never_arms():
    rig = Rig()
    for burst in range(8):
        rig.intent()
        rig.has_signal = False
        assert ("smaller chunks" if burst >= 2 else "not been steady") in rig.ask("arm")
        assert "no fresh samples" in rig.run(0.5).ask("arm")
    rig.run(5).intent()
    assert rig.ask("arm") == "the signal has not been steady for 0.5 s yet"


def test_arming_takes_half_a_second_of_steady_signal():
    rig = Rig()
    rig.intent()
    assert "steady" in rig.run(0.5 - TICK_S).ask("arm")
    assert rig.run(TICK_S).ask("arm") is None


def test_a_dropout_while_limp_changes_nothing():
    assert Rig().run(1).run(6, **FLAT).mode is Mode.SETTING
