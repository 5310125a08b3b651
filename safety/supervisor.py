"""The supervisor's decisions, with no input or output of its own.

Intents, requests and the hand's reports come in, each with the time. `command` is the one gate:
nothing else can command the hand. Every input first lets overdue timers fire, so that a late
message cannot undo a timeout.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import Final

from safety import hazards, interlocks
from safety.alarm_board import AlarmBoard
from safety.dropout import SignalWatch
from safety.grasp import Grasp, is_open
from safety.hand import KEEPS_GRIP, LINK_TIMEOUT_S, Action, Drive, HandCommand, HandReport
from safety.journal import Entry, EntryKind
from safety.machine import DRIVEN_MODES, REFUSED, TRANSITIONS, Event, Mode
from safety.messages import Alarm, Check, Intent, Operation, Request, Status
from safety.motion import Trajectory
from safety.policy import CONFIRM_TIMEOUT_S, REQUEST_LIFETIME_S, Policy

Answer = Callable[[str | None], None]
"""Called once for each request: with None when it is done, or with the reason why it is not."""

_MANUAL_OPEN_SPEED: Final = 0.4
_CONFIRMING_DRIVES: Final = {
    Action.ENGAGE: {Drive.ACTIVE},
    Action.LOCK: {Drive.LOCKED, Drive.LIMP},
    Action.LIMP: {Drive.LIMP},
    Action.OPEN: {Drive.LIMP},
}


@dataclass
class _Unconfirmed:
    """An action that is sent again and again until the hand confirms it."""

    action: Action
    deadline: float
    answers: list[Answer] = field(default_factory=list)


class Supervisor:
    def __init__(
        self,
        policy: Policy,
        gaps: Mapping[str, str],
        log: Callable[[Entry], None],
        today: Callable[[], datetime],
        now: float,
    ) -> None:
        self.mode = Mode.SETTING
        self._cause = "the service started"
        self._policy, self._gaps, self._log, self._today = policy, gaps, log, today
        self._now = now
        self._signal = SignalWatch(policy)
        self._intent = Intent(sequence=-1, usable_at=None)
        self._report: HandReport | None = None
        self._reported_at = now
        self._link_problem = "the hand has not answered yet"
        self._unconfirmed: _Unconfirmed | None = None
        self.arming = 0
        self._grip = policy.grip
        self._grasp: Grasp | None = None
        self._opening: Trajectory | None = None
        self._stopped_motors: frozenset[int] = frozenset()
        self.board = AlarmBoard()
        self._stop_sent_at = -math.inf
        self._shutting_down = False
        self._record("mode", self._cause)

    def on_intent(self, intent: Intent, now: float) -> None:
        self.advance(now)
        if intent.sequence <= self._intent.sequence:
            return
        self._intent = intent
        self._signal.hear(intent, now)
        problem = self._signal.problem(now)
        self._apply(
            Event.SIGNAL_LOST if problem else Event.SIGNAL_VALID, problem or "signal is back"
        )
        engaged = self._unconfirmed is None
        if self._grasp and self.mode is Mode.NORMAL and engaged and intent.arming == self.arming:
            self._grasp.follow(intent, self._grip, now)

    def on_report(self, report: HandReport, now: float) -> None:
        self.advance(now)
        self._report, self._reported_at = report, now
        self._stopped_motors = hazards.motors_to_stop(
            report, self._stopped_motors, report.drive is Drive.LIMP, self._policy
        )
        if latch := self._latch(report):
            self._apply(Event.STOP, latch)
        if hazard := hazards.power_hazard(report, self._policy):
            self._fault(hazard)
        if report.answers is Action.MOVE and report.drive is Drive.LIMP:
            self._fault("the hand lost its drive")
        if is_open(report.position):
            self.board.post("still-closed", None)
        self._confirm(report)
        if report.released and report.drive is Drive.LIMP and latch is None:
            self._apply(Event.RELEASE, "released with the switch on the hand")

    def on_link_fault(self, problem: str, now: float) -> None:
        self._now = now
        self._report, self._link_problem = None, problem
        self._fault(problem)

    def on_request(self, request: Request, answer: Answer, now: float) -> None:
        self.advance(now)

        def conclude(refusal: str | None) -> None:
            if refusal is not None:
                self._record("refusal", f"{request.operation} from {request.source}: {refusal}")
            answer(refusal)

        refusal = self._refusal(request)
        awaits_hand = refusal is None and self._carry_out(request)
        if awaits_hand and self._unconfirmed:
            self._unconfirmed.answers.append(conclude)
        else:
            conclude(refusal)

    def shut_down(self, cause: str, now: float) -> None:
        self._now = now
        self._shutting_down = True
        self._fault(cause)

    @property
    def finished(self) -> bool:
        return self._shutting_down and self._unconfirmed is None

    def advance(self, now: float) -> None:
        self._now = now
        if self._report and now - self._reported_at > LINK_TIMEOUT_S:
            self.on_link_fault("the hand stopped answering", now)
        if self._unconfirmed and now >= self._unconfirmed.deadline:
            self._give_up(self._unconfirmed.action)
        if problem := self._signal.problem(now):
            self._apply(Event.SIGNAL_LOST, problem)
            deadline, why = self._signal.deadline()
            if now >= deadline:
                self._apply(Event.DROPOUT_TIMEOUT, f"{why} ({problem})")
        if self._opening and self._opening.arrived(now):
            self._opening = None
            if self._report and not is_open(self._report.position):
                self.board.post("still-closed", "a finger did not open; free it, and open again")

    def command(self, now: float) -> HandCommand:
        """The one gate to the hand."""
        self.advance(now)
        for kind, message in self.board.show(self._standing_alarms()):
            self._record(kind, message)
        report, action = self._report, self._action()
        path = self._grasp.trajectory if self._grasp else self._opening
        moving = action in (Action.MOVE, Action.OPEN)
        return HandCommand(
            action=action,
            target=path.pose(now) if path and moving else None,
            speed=path.max_speed if path else self._policy.max_speed,
            torque=self._grasp.torque if self._grasp else self._policy.max_torque,
            stopped_motors=self._stopped_motors,
            lamp=report is not None and hazards.is_overloaded(report, self._policy),
            buzzer=self.board.buzzes,
        )

    def status(self) -> Status:
        locks_in = self._signal.deadline()[0] - self._now
        return Status(
            time=self._now,
            mode=self.mode,
            cause=self._cause,
            advice=interlocks.advice(self.mode, self._report),
            alarms=self._standing_alarms(),
            checklist=self._checklist(),
            locks_in_s=max(locks_in, 0.0) if self.mode is Mode.HOLD else None,
            arming=self.arming,
            grip=self._grip,
            hand=self._report,
            can_open_manually=KEEPS_GRIP in self._gaps,
            amplifier_battery_percent=self._intent.amplifier_battery_percent,
        )

    def _action(self) -> Action:
        if self._report and hazards.power_hazard(self._report, self._policy):
            return Action.CUT_POWER
        if self._unconfirmed:
            return self._unconfirmed.action
        if self.mode in DRIVEN_MODES:
            return Action.MOVE
        if self.mode is Mode.SETTING:
            return Action.OPEN if self._opening else Action.POLL
        return Action.LOCK

    def _apply(self, event: Event, cause: str) -> None:
        before, after = self.mode, TRANSITIONS[self.mode, event]
        if after is REFUSED or after is before:
            return
        self.mode, self._cause = after, cause
        self._record("mode", cause)
        if after is Mode.HOLD:
            self._signal.hold_began(self._now)
        elif after is Mode.NORMAL:
            self._signal.control_resumed(self._now)
        else:
            self._grasp = self._opening = None
            self._settle(f"overtaken: {cause}")
        if after is Mode.LOCKED:
            self._await(Action.LOCK)

    def _fault(self, cause: str) -> None:
        self._apply(Event.FAULT, cause)
        self._opening = None
        # Only a lock may wait for a hand that is out of reach.
        if self._unconfirmed and self._unconfirmed.action is not Action.LOCK:
            self._settle(cause)

    def _latch(self, report: HandReport) -> str | None:
        if report.stop_pressed or report.stop_latched:
            return report.stop_cause or "the stop switch on the hand was pressed"
        # Reports still on their way when a release was sent say "locked" and mean nothing new.
        unasked = report.answers in (Action.POLL, Action.ENGAGE, Action.MOVE, Action.OPEN)
        if unasked and report.drive is Drive.LOCKED:
            return f"the hand locked itself: {report.lock_cause}"
        if report.answers is Action.POLL and report.drive is Drive.ACTIVE:
            return "the hand is driven although it should be limp"
        return None

    def _await(self, action: Action) -> None:
        if self._unconfirmed is None or self._unconfirmed.action is not action:
            self._settle(f"overtaken by {action}")
            self._unconfirmed = _Unconfirmed(action, self._now + CONFIRM_TIMEOUT_S)

    def _settle(self, refusal: str | None, event: Event | None = None) -> None:
        """Stop waiting. The event comes before the answers, so that they tell the new mode."""
        waiting, self._unconfirmed = self._unconfirmed, None
        if event is not None:
            self._apply(event, self._cause)
        for answer in waiting.answers if waiting else ():
            answer(refusal)

    def _confirm(self, report: HandReport) -> None:
        # A hand without power is as still as a lock can make it.
        answered = Action.LOCK if report.answers is Action.CUT_POWER else report.answers
        if report.drive not in _CONFIRMING_DRIVES.get(answered, ()):
            return
        if answered in (Action.LOCK, Action.LIMP):
            self.board.post("lock-unconfirmed", None)
        if self._unconfirmed and self._unconfirmed.action is answered:
            self._settle(None, Event.LOCK_SETTLED)

    def _give_up(self, action: Action) -> None:
        problem = f"the hand did not confirm {action} within {CONFIRM_TIMEOUT_S:g} s"
        if action is Action.LOCK:
            problem += "; use the stop switch on the hand"
            self.board.post("lock-unconfirmed", f"lock unconfirmed: {problem}")
            self._settle(problem, Event.LOCK_SETTLED)
        else:
            self._fault(problem)

    def _refusal(self, request: Request) -> str | None:
        operation = request.operation
        if operation in (Operation.STOP, Operation.STATUS, Operation.NOTICE):
            return None
        if self._shutting_down:
            return "the service is shutting down"
        if abs(self._now - request.sent_at) > REQUEST_LIFETIME_S:
            return "the request arrived too late to be carried out; ask again"
        if request.sent_at < self._stop_sent_at:
            return "a stop was sent after this request; ask again"
        if operation is Operation.GRIP:
            return None if request.grip else "name the grip"
        if operation is Operation.OPEN:
            return self._open_refusal()
        following = TRANSITIONS[self.mode, Event(operation)]
        if following is REFUSED:
            return f"not in {self.mode} mode. {interlocks.ADVICE[self.mode]}"
        if operation is Operation.ARM:
            problems = [check.problem for check in self._checklist() if check.problem]
            return "; ".join(problems) if problems and self.mode is Mode.SETTING else None
        if operation is Operation.RELEASE and self.mode is Mode.SETTING:
            return None
        return interlocks.release_problem(self._report, self._link_problem)

    def _open_refusal(self) -> str | None:
        if KEEPS_GRIP not in self._gaps:
            return "this hand goes limp in setting mode; open it by hand"
        if self.mode is not Mode.SETTING:
            return f"only in setting mode. {interlocks.ADVICE[self.mode]}"
        return interlocks.hand_problem(self._report, self._link_problem)

    def _carry_out(self, request: Request) -> bool:
        """Return whether the answer has to wait for the hand."""
        cause = f"{request.operation} from {request.source}"
        match request.operation, self._report:
            case Operation.STOP, _:
                self._stop_sent_at = max(self._stop_sent_at, min(request.sent_at, self._now))
                self._apply(Event.STOP, cause)
                self._await(Action.LOCK)
            case Operation.ARM, HandReport(position=measured) if self.mode is Mode.SETTING:
                self.arming += 1
                self._apply(Event.ARM, cause)
                self._signal.forget_spell()
                self._grasp = Grasp(measured, self._grip, self._policy)
                self._await(Action.ENGAGE)
            case Operation.ARM, _:
                pass  # armed already, though the hand may have yet to confirm it
            case Operation.RELEASE, _ if self.mode is Mode.SETTING:
                return False
            case Operation.RELEASE | Operation.SETTING, _:
                self._apply(Event(request.operation), cause)
                self._opening = None
                self._await(Action.LIMP)
            case Operation.OPEN, HandReport(position=measured):
                self._record("act", cause)
                self._opening = Trajectory(
                    measured, min(_MANUAL_OPEN_SPEED, self._policy.max_speed)
                )
                self._opening.aim((0.0,) * len(measured), self._now)
                self._await(Action.OPEN)
            case Operation.GRIP, _ if request.grip:
                self._grip = request.grip
                self._record("act", f"{request.grip} {cause}")
                return False
            case Operation.NOTICE, _:
                self.board.post_for_process(request.source, request.text, audible=request.audible)
                return False
            case _:
                return False
        return True

    def _checklist(self) -> tuple[Check, ...]:
        hand = interlocks.hand_problem(self._report, self._link_problem)
        if self.mode in DRIVEN_MODES:
            hand = None
        elif self._opening or self._unconfirmed:
            hand = hand or "the hand is still carrying out the last request"
        problems = {
            "hand": hand,
            "faults": interlocks.standing_fault(self._report, self._stopped_motors, self._policy),
            "gaps": interlocks.gaps_problem(self._gaps, self._policy),
            "signal": self._signal.arming_problem(self._now),
            "model": hazards.model_problem(self._intent.model_trained_at, self._today()),
        }
        return tuple(Check(name=name, problem=problem) for name, problem in problems.items())

    def _standing_alarms(self) -> tuple[Alarm, ...]:
        if self._report:
            hand = hazards.hand_alarms(self._report, self._stopped_motors, self._policy)
        else:
            hand = [Alarm(code="link", message=self._link_problem, audible=False)]
        return (
            *self.board.notices.values(),
            *hand,
            *hazards.battery_alarms(
                "amplifier",
                self._intent.amplifier_battery_percent,
                self._policy,
                says_low=self._intent.amplifier_battery_low,
            ),
            *hazards.model_alarms(self._intent.model_trained_at, self._today()),
        )

    def _record(self, kind: EntryKind, cause: str) -> None:
        self._log(
            Entry(time=self._today(), monotonic=self._now, kind=kind, mode=self.mode, cause=cause)
        )
