import re

import pytest

from safety.advice import ADVICE
from safety.hand import Action, Drive
from safety.machine import Mode
from tests.support.rig import CLOSED, TICK_S, TODAY, WAITING, Rig

rule = pytest.mark.rule


def test_it_starts_limp_and_only_asks():
    rig = Rig()
    assert rig.status.hand is None
    rig.run(1, gesture="close")
    assert {(command.action, command.target) for command in rig.commands} == {(Action.POLL, None)}
    assert (rig.commands[-1].speed, rig.commands[-1].torque) == (2.0, 0.4)
    status = rig.status
    assert (status.mode, status.cause) == (Mode.SETTING, "the service started")
    assert (status.time, status.hand, status.advice) == (rig.now, rig.hand, ADVICE[Mode.SETTING])
    assert (status.arming, status.alarms, status.can_open_manually) == (0, (), True)
    assert [check.name for check in status.checklist] == [
        "hand",
        "faults",
        "gaps",
        "signal",
        "model",
    ]
    assert rig.request("status").refusal is None


@rule("S1", "S2")
@pytest.mark.parametrize("mode", Mode)
def test_stop_wins_in_every_mode_and_is_answered_when_the_hand_confirms(mode):
    rig = Rig().brought_to(mode)
    position = rig.hand.position
    ticket = rig.request("stop", sent_at=0.0)
    assert ticket.refusal == WAITING
    rig.exchange()
    assert (ticket.refusal, ticket.mode) == (None, Mode.MANUAL_EMERGENCY)
    assert rig.status.cause == "stop from a test"
    since = len(rig.commands)
    rig.run(3, gesture="toggle")
    assert {command.action for command in rig.commands[since:]} == {Action.LOCK}
    assert rig.hand.drive is (Drive.LIMP if mode is Mode.SETTING else Drive.LOCKED)
    assert rig.hand.position == position
    assert not rig.alarms


@rule("S2")
@pytest.mark.parametrize("operation", ["arm", "setting", "release"])
def test_stop_overtakes_what_the_hand_has_not_confirmed(operation):
    start = {"arm": Mode.SETTING, "setting": Mode.NORMAL, "release": Mode.MANUAL_EMERGENCY}
    rig = Rig().brought_to(start[operation])
    ticket = rig.request(operation)
    assert rig.ask("stop") is None
    assert ticket.refusal == "interrupted: stop from a test"
    assert rig.commands[-1].action is Action.LOCK


@rule("S2")
def test_every_one_of_several_stops_is_answered():
    rig = Rig().grasping()
    tickets = [rig.request("stop"), rig.request("stop")]
    rig.exchange()
    assert [ticket.refusal for ticket in tickets] == [None, None]


@rule("S2", "S8")
@pytest.mark.parametrize("mode", [Mode.SETTING, Mode.NORMAL, Mode.HOLD])
def test_a_stop_at_the_hand_is_released_only_at_the_hand(mode):
    rig = Rig().brought_to(mode)
    drive = Drive.LIMP if mode is Mode.SETTING else Drive.LOCKED
    rig.set_hand(stop_pressed=True, stop_latched=True, drive=drive)
    assert rig.run(0.1).mode is Mode.MANUAL_EMERGENCY
    assert "stop switch" in rig.status.cause
    assert "still pressed" in rig.ask("release")
    rig.set_hand(stop_pressed=False)
    assert "release switch" in rig.run(0.1).ask("release")
    assert "release switch" in rig.status.advice
    rig.set_hand(stop_latched=False, drive=Drive.LIMP)
    assert rig.run(0.1).mode is Mode.MANUAL_EMERGENCY
    rig.report(released=True)
    assert (rig.mode, rig.status.cause) == (Mode.SETTING, "released with the switch on the hand")
    assert rig.run(1, gesture="open").hand.drive is Drive.LIMP


@rule("S2")
@pytest.mark.parametrize("sign", ["stop_pressed", "stop_latched"])
def test_either_sign_of_the_stop_switch_stops(sign):
    rig = Rig().grasping()
    rig.report(**{sign: True})
    assert rig.mode is Mode.LOCKED


@rule("S8")
@pytest.mark.parametrize(
    "changes", [{"drive": Drive.LOCKED}, {"drive": Drive.LIMP, "stop_latched": True}]
)
def test_a_release_switch_that_did_not_free_the_hand_is_no_release(changes):
    rig = Rig().brought_to(Mode.MANUAL_EMERGENCY)
    rig.report(released=True, **changes)
    assert rig.mode is Mode.MANUAL_EMERGENCY


@rule("S7")
@pytest.mark.parametrize("drive", [Drive.LOCKED, Drive.ACTIVE])
def test_a_hand_found_locked_or_driven_is_not_let_go(drive):
    rig = Rig()
    rig.set_hand(drive=drive, position=CLOSED, lock_cause="it was reset")
    assert rig.run(1).mode is Mode.MANUAL_EMERGENCY
    assert ("it was reset" if drive is Drive.LOCKED else "driven") in rig.status.cause
    assert (rig.hand.drive, rig.hand.position) == (Drive.LOCKED, CLOSED)


@rule("S7")
@pytest.mark.parametrize("answers", [Action.ENGAGE, Action.MOVE, Action.OPEN])
def test_a_hand_that_locked_itself_stops_the_service(answers):
    rig = Rig().grasping()
    rig.report(answers=answers, drive=Drive.LOCKED)
    assert rig.mode is Mode.LOCKED


def test_a_hand_that_lost_its_drive_is_a_fault():
    rig = Rig().grasping()
    rig.set_hand(drive=Drive.LIMP)
    assert rig.run(0.1).mode is Mode.MANUAL_EMERGENCY
    assert rig.status.cause == "the hand went limp by itself"


def test_reports_that_were_already_on_their_way_decide_nothing():
    rig = Rig().run(1)
    arm = rig.request("arm")
    rig.report(answers=Action.POLL)
    rig.report(answers=Action.ENGAGE, drive=Drive.LIMP)
    assert (rig.mode, arm.refusal) == (Mode.NORMAL, WAITING)
    rig.exchange()
    stop = rig.request("stop")
    rig.report(answers=Action.LIMP, drive=Drive.LIMP)
    rig.report(answers=Action.LOCK, drive=Drive.ACTIVE)
    assert (rig.mode, stop.refusal) == (Mode.LOCKED, WAITING)
    rig.exchange()
    release = rig.request("release")
    rig.report(answers=Action.LOCK, drive=Drive.LOCKED)
    rig.report(answers=Action.LIMP, drive=Drive.LOCKED)
    assert (rig.mode, release.refusal) == (Mode.SETTING, WAITING)


@rule("S6")
def test_a_silent_hand_is_a_fault_and_its_lock_unconfirmed():
    rig = Rig().grasping()
    rig.linked = False
    assert rig.run(0.25).mode is Mode.NORMAL
    assert rig.run(TICK_S).mode is Mode.LOCKED
    ticket = rig.request("stop")
    assert rig.run(0.5 - TICK_S).mode is Mode.LOCKED
    assert rig.run(TICK_S).mode is Mode.MANUAL_EMERGENCY
    assert rig.status.cause == "the hand stopped answering"
    assert "within 0.5 s that it has locked" in ticket.refusal and "stop switch" in ticket.refusal
    assert rig.alarms["lock-unconfirmed"].message.startswith("lock unconfirmed")
    rig.linked = True
    assert not rig.run(0.1).alarms
    assert (rig.mode, rig.hand.drive) == (Mode.MANUAL_EMERGENCY, Drive.LOCKED)


def test_a_hand_that_will_not_lock_keeps_the_alarm_until_it_is_limp():
    rig = Rig().grasping()
    rig.linked = False
    rig.request("stop")
    rig.run(0.5).report(answers=Action.ENGAGE, drive=Drive.ACTIVE)
    assert "lock-unconfirmed" in rig.alarms
    rig.linked = True
    assert rig.ask("release") is None
    assert not rig.alarms


def test_a_link_fault_does_not_end_the_wait_for_a_lock():
    rig = Rig().grasping()
    ticket = rig.request("stop")
    rig.supervisor.on_link_fault("unplugged", rig.now + TICK_S)
    assert (ticket.refusal, rig.status.time) == (WAITING, rig.now + TICK_S)


@rule("S1", "S8")
def test_a_release_is_never_kept_for_a_hand_that_is_out_of_reach():
    rig = Rig().brought_to(Mode.MANUAL_EMERGENCY)
    lost = rig.request("release")
    rig.supervisor.on_link_fault("unplugged", rig.now)
    assert lost.refusal == "unplugged"
    assert "unplugged" in rig.request("setting").refusal
    assert "unplugged" in rig.request("arm").refusal
    assert rig.run(1).mode is Mode.MANUAL_EMERGENCY
    rig.supervisor.on_link_fault("unplugged", rig.now)
    assert "unplugged" in rig.request("release").refusal
    assert rig.run(1).hand.drive is Drive.LOCKED


@pytest.mark.parametrize(("start", "operation"), [(Mode.SETTING, "arm"), (Mode.NORMAL, "setting")])
def test_an_action_that_the_hand_ignores_is_given_up(start, operation):
    rig = Rig().brought_to(start)
    ticket = rig.request(operation)
    for _ in range(32):
        assert ticket.refusal == WAITING
        rig.now += TICK_S
        rig.intent()
        rig.report()
    assert "did not confirm" in ticket.refusal
    assert rig.run(0.1).mode is Mode.MANUAL_EMERGENCY


@rule("S8")
def test_release_needs_no_signal_and_starts_no_motion():
    rig = Rig().brought_to(Mode.MANUAL_EMERGENCY)
    rig.has_signal = False
    assert rig.run(10).ask("release") is None
    assert (rig.mode, rig.status.cause) == (Mode.SETTING, "release from a test")
    rig.has_signal = True
    rig.run(3, gesture="open")
    assert (rig.hand.drive, rig.hand.position) == (Drive.LIMP, CLOSED)


@rule("S8")
def test_arming_moves_nothing_and_old_evidence_does_not_count():
    rig = Rig(max_position=0.5)
    rig.set_hand(position=(0.9, 0.1, 0.2, 0.3, 0.4, 0.5))
    position = rig.hand.position
    ticket = rig.run(1).request("arm")
    rig.intent(gesture="close")
    again = rig.request("arm")
    assert (ticket.refusal, again.refusal, rig.status.arming) == (WAITING, WAITING, 1)
    rig.run(1, gesture="close", arming=0)
    assert (ticket.refusal, again.refusal, rig.hand.position) == (None, None, position)
    assert rig.status.cause == "arm from a test"
    assert {check.problem for check in rig.status.checklist} == {None}
    assert [c.target for c in rig.commands if c.action is Action.ENGAGE] == [None]
    assert rig.ask("setting") is None
    assert rig.armed().status.arming == 2


@pytest.mark.parametrize(
    ("mode", "operation", "refusal"),
    [
        (Mode.SETTING, "release", None),
        (Mode.SETTING, "setting", None),
        (Mode.NORMAL, "arm", None),
        (Mode.HOLD, "arm", None),
        (Mode.NORMAL, "release", "is armed.*setting mode to make it limp"),
        (Mode.HOLD, "release", "is armed.*setting mode to make it limp"),
        (Mode.NORMAL, "open", "is armed.*setting mode, and open it"),
        (Mode.LOCKED, "arm", "being locked"),
        (Mode.LOCKED, "setting", "being locked"),
        (Mode.LOCKED, "release", "being locked"),
        (Mode.LOCKED, "open", "being locked"),
        (Mode.MANUAL_EMERGENCY, "arm", "has been stopped.*release it.*can be armed"),
        (Mode.MANUAL_EMERGENCY, "open", "has been stopped.*release it.*can be opened"),
        (Mode.MANUAL_EMERGENCY, "setting", "has been stopped.*release it.*leads to setting"),
    ],
)
def test_requests_that_change_no_mode(mode, operation, refusal):
    rig = Rig().brought_to(mode)
    ticket = rig.request(operation)
    assert rig.mode is mode
    rig.exchange()
    assert re.search(refusal, ticket.refusal) if refusal else ticket.refusal is None


def test_release_in_setting_mode_needs_no_hand_and_sends_nothing():
    rig = Rig()
    assert rig.request("release").refusal is None
    rig.exchange()
    assert rig.commands[-1].action is Action.POLL
    rig.request("setting")
    assert rig.request("release").refusal is None


@rule("S8")
def test_arming_names_everything_that_is_missing():
    rig = Rig(gaps={"drifts": "it may move", "stiff": "x", "deaf": "y"}, accepted_gaps=("stiff",))
    assert rig.unmet.keys() == {"hand", "faults", "gaps", "signal", "model"}
    assert rig.request("arm").refusal == "; ".join(rig.unmet.values())
    assert rig.run(1).unmet.keys() == {"gaps"}
    assert rig.unmet["gaps"].endswith('"drifts" (it may move); "deaf" (y)')


@rule("S8")
def test_arming_waits_for_the_hand_to_be_limp():
    rig = Rig().grasping()
    rig.request("setting")
    assert "not limp" in rig.request("arm").refusal
    rig.exchange()
    rig.request("setting")
    assert "last request" in rig.request("arm").refusal


@rule("S8")
@pytest.mark.parametrize("operation", ["release", "setting", "arm", "open", "grip"])
@pytest.mark.parametrize("age", [1 + TICK_S, -1 - TICK_S])
def test_a_request_that_waited_in_a_queue_is_refused(operation, age):
    rig = Rig().run(1)
    assert "too late" in rig.ask(operation, sent_at=rig.now - age)
    assert rig.ask("arm", sent_at=rig.now - 1) is None


@rule("S7")
@pytest.mark.parametrize("mode", Mode)
def test_shutdown_locks_a_hand_in_use_and_leaves_a_limp_one(mode):
    rig = Rig().brought_to(mode)
    assert not rig.supervisor.finished
    rig.now += TICK_S
    rig.supervisor.shut_down("goodbye", rig.now)
    assert rig.status.time == rig.now
    assert rig.supervisor.finished == (mode is Mode.SETTING)
    assert "shutting down" in rig.ask("arm")
    assert rig.run(1.125).supervisor.finished
    assert rig.hand.drive is (Drive.LIMP if mode is Mode.SETTING else Drive.LOCKED)
    assert ("goodbye" in rig.logged("mode")) == (mode in (Mode.NORMAL, Mode.HOLD))
    assert rig.ask("stop") is None


@rule("S16")
def test_every_change_refusal_and_alarm_is_logged_with_its_cause():
    rig = Rig().armed()
    refusal = rig.ask("release")
    rig.ask("notice", text="disk full")
    rig.run(0.1).ask("notice")
    rig.ask("stop")
    assert [(entry.kind, entry.mode, entry.cause) for entry in rig.log] == [
        ("mode", "setting", "the service started"),
        ("mode", "normal", "arm from a test"),
        ("refusal", "normal", f"release from a test: {refusal}"),
        ("alarm", "normal", "disk full"),
        ("alarm cleared", "normal", "disk full"),
        ("mode", "locked", "stop from a test"),
        ("mode", "manual_emergency", "stop from a test"),
    ]
    assert (rig.log[-1].time, rig.log[-1].monotonic) == (TODAY, rig.now)


def test_notices_are_bounded_and_never_crowd_out_the_supervisors_own():
    rig = Rig().grasping()
    for number in range(40):
        assert rig.ask("notice", source=str(number), text="full", sent_at=0.0) is None
    assert set(rig.alarms) == {f"process-{number}" for number in range(32)}
    rig.ask("notice", source="0", text="changed")
    assert rig.alarms["process-0"].message == "changed"
    rig.ask("notice", source="1", text="only written", audible=False)
    assert (rig.alarms["process-0"].audible, rig.alarms["process-1"].audible) == (True, False)
    rig.linked = False
    assert rig.run(1).alarms["lock-unconfirmed"].audible


@pytest.mark.parametrize("operation", ["status", "grip", "notice"])
def test_requests_that_need_no_hand_are_answered_while_it_is_awaited(operation):
    assert Rig().brought_to(Mode.LOCKED).request(operation, grip="key").refusal is None


@rule("S2", "S8")
def test_a_driver_may_give_its_own_reasons():
    rig = Rig()
    rig.set_hand(cannot_arm="no stop switch is set up")
    assert rig.run(1).ask("arm") == "no stop switch is set up"
    rig.set_hand(stop_pressed=True, stop_cause="the switch box is silent")
    assert rig.run(0.1).ask("release") == rig.status.cause == "the switch box is silent"


@rule("S2")
def test_an_older_request_does_not_override_a_newer_stop():
    rig = Rig().brought_to(Mode.MANUAL_EMERGENCY).run(1)
    rig.ask("stop", sent_at=rig.now - 0.25)
    rig.ask("stop", sent_at=0.0)
    assert "a stop was sent after" in rig.ask("release", sent_at=rig.now - 0.5)
    assert rig.hand.drive is Drive.LOCKED
    assert rig.ask("release", sent_at=rig.now - 0.25) is None
    rig.ask("stop", sent_at=rig.now + 1000)
    assert rig.ask("release") is None


def test_the_advice_never_calls_a_hand_limp_that_has_not_said_so():
    rig = Rig().brought_to(Mode.MANUAL_EMERGENCY)
    assert rig.status.advice == ADVICE[Mode.MANUAL_EMERGENCY]
    rig.request("release")
    assert "not confirmed" in rig.status.advice
    rig.supervisor.on_link_fault("unplugged", rig.now)
    assert "not confirmed" in rig.status.advice


@rule("S16")
def test_a_hand_that_is_slow_to_start_raises_no_alarm_but_a_silent_one_does():
    rig = Rig()
    assert rig.unmet["model"] == "the decoder has not started yet"
    rig.linked = False
    rig.supervisor.on_link_fault("the hand on COM3 does not answer", rig.now)
    status = rig.run(4 - TICK_S).status
    assert (status.advice, rig.unmet["hand"]) == ("Waiting for the hand.", "waiting for the hand")
    assert rig.logged("alarm") == []
    assert "cable" in rig.run(TICK_S).status.advice and "cable" in rig.unmet["hand"]
    assert rig.logged("alarm") == ["the hand on COM3 does not answer"]
    assert rig.alarms["link"].audible is False


def test_a_hand_that_has_answered_once_is_missed_at_once():
    rig = Rig().run(0.1)
    rig.linked = False
    assert rig.run(0.3).alarms["link"].message == "the hand stopped answering"


@rule("S2")
@pytest.mark.parametrize("mode", [Mode.SETTING, Mode.NORMAL, Mode.HOLD])
def test_a_hand_that_the_command_line_cannot_stop_locks_and_does_not_arm(mode):
    rig = Rig().brought_to(mode)
    rig.supervisor.on_stop_problem("no way to stop", rig.now)
    rig.run(0.1)
    if mode is not Mode.SETTING:
        assert (rig.hand.drive, rig.status.cause) == (Drive.LOCKED, "no way to stop")
    assert rig.ask("release") is None
    assert rig.run(1).ask("arm") == rig.alarms["unstoppable"].message == "no way to stop"
    rig.supervisor.on_stop_problem(None, rig.now)
    assert not rig.armed().alarms
