"""The driver for a hand that knows nothing of limp, active and locked: it keeps those itself.

To engage, lock or rest, it first measures the hand afresh and then sends that very pose. An older
reading would pull a moving finger back, and after a lost link the hand may be anywhere. Only when
the hand is not heard does the last reading serve.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Final

from devices.hands.dialect import Dialect, Reading, Request, Steps
from devices.hands.governor import LONGEST_LEAD, Governor
from devices.hands.losses import Losses
from devices.hands.squeeze import Squeeze
from devices.hands.switch_box import SwitchBox
from devices.ports import Port
from safety.hand import LINK_TIMEOUT_S, Action, Drive, HandCommand, HandReport, Pose

_GRASPING_FROM: Final = 0.2
_OVERTRAVEL: Final = 0.1
_NO_SWITCH: Final = "this hand has no stop switch; connect a switch box and set hand.switch_port"


class VendorHand:
    def __init__(self, port: Port, dialect: Dialect, switches: SwitchBox | None) -> None:
        self._port, self._dialect, self._switches = port, dialect, switches
        self._unconnected: str | None = f"the hand on {port.name} does not answer"
        self._opening = port.openings
        self._losses = Losses()
        self._now = self._asked_at = self._commanded_at = -math.inf
        self._answered_at = math.inf
        self._job: Steps[tuple[Action, Reading]] | None = None
        self._request: Request | None = None
        self._job_is_outdated = False
        self._reading: Reading | None = None
        self._command = HandCommand(Action.POLL)
        self._drive, self._lock_cause = Drive.LIMP, ""
        self._governor: Governor | None = None
        self._has_taken_charge = self._is_opening = self._released = False
        self._limp_is_pending = self._owes_hold = self._rests_blind = False
        self._blind: list[Request] = []
        self._squeeze = Squeeze()

    @property
    def gaps(self) -> Mapping[str, str]:
        return self._dialect.gaps

    @property
    def fault(self) -> str | None:
        starting = self._switches if self._switches and not self._switches.has_answered else None
        link = self._port.problem or self._unconnected or self._losses.problem
        return link or (starting.problem if starting else None)

    def filenos(self) -> tuple[int, ...]:
        return self._port.filenos() + (self._switches.filenos() if self._switches else ())

    def receive(self, now: float) -> list[HandReport]:
        self._now = now
        replies = self._dialect.replies(self._port.read(now))
        self._watch_link()
        self._watch_switches()
        reports = []
        # At most one reply counts: any other came before the next request went out.
        request = self._request
        if request and (reply := next(filter(request.is_answered_by, replies), None)):
            self._request = None
            self._losses.count(lost=False)
            if self._job and not self._job_is_outdated and (report := self._resume(reply)):
                reports.append(report)
        # A lock waits for the wires to be free, and not for the next command.
        is_urgent = self._blind or (self._job_is_outdated and self._drive is not Drive.ACTIVE)
        if is_urgent and self._request is None:
            self._begin()
        return reports

    def send(self, command: HandCommand, now: float) -> None:
        self._now = now
        self._watch_link()
        self._command, self._commanded_at = command, now
        self._obey(command.action)
        if self._request is None:
            self._begin()
        if self._switches:
            self._switches.ask(command, now)

    def close(self) -> None:
        if self._unconnected:
            self._port.discard_unsent()
        self._port.close()
        if self._switches:
            self._switches.close()

    @property
    def _is_stopped(self) -> bool:
        return bool(self._switches and (self._switches.is_pressed or self._switches.is_latched))

    @property
    def _may_be_driven(self) -> bool:
        return self._drive is not Drive.LIMP or self._limp_is_pending

    @property
    def _cannot_arm(self) -> str:
        if self._reading and self._reading.fault:
            return f"{self._reading.fault}; free the finger, then ask for setting mode again"
        return "" if self._switches else _NO_SWITCH

    def _obey(self, action: Action) -> None:
        may_act = not (self.fault or self._is_stopped)
        may_engage = may_act and self._drive is Drive.LIMP and not self._cannot_arm
        opening = action is Action.OPEN and may_act and self._drive is Drive.LIMP
        if opening != self._is_opening:
            self._enter(self._drive)
            self._is_opening = opening
        if action in (Action.LOCK, Action.CUT_POWER):
            # The supervisor repeats its lock until it has heard of the release switch.
            if not self._released:
                self._lock("it was told to earlier")
            if not self._has_taken_charge and self._reading:
                self._enter(self._drive)
        elif action is Action.LIMP and may_act:
            if self._drive is not Drive.LIMP or not self._has_taken_charge:
                self._enter(Drive.LIMP)
        elif action is Action.ENGAGE and may_engage:
            self._enter(Drive.ACTIVE)

    def _enter(self, drive: Drive) -> None:
        self._limp_is_pending = drive is Drive.LIMP and self._may_be_driven
        self._owes_hold, self._blind = drive is Drive.LOCKED, []
        self._drive, self._governor, self._is_opening = drive, None, False
        self._has_taken_charge = self._job_is_outdated = True

    def _lock(self, cause: str) -> None:
        if self._drive is Drive.ACTIVE or self._limp_is_pending:
            self._lock_cause, self._released = cause, False
            self._enter(Drive.LOCKED)
        elif self._is_opening:
            self._enter(Drive.LIMP)

    def _watch_link(self) -> None:
        unanswered = None
        if self._request and self._now - self._asked_at > self._dialect.reply_timeout_s:
            unanswered, self._request = self._request, None
            if self._unconnected is None:
                self._losses.count(lost=True)
        if self._opening != self._port.openings:
            self._disconnect(f"the hand on {self._port.name} does not answer")
        elif self._now - self._answered_at > LINK_TIMEOUT_S:
            self._disconnect("the hand stopped answering")
        if problem := self.fault:
            self._released = False
            self._lock(problem)
        elif self._now - self._commanded_at > LINK_TIMEOUT_S:
            self._lock("it had no command for 250 ms")
        if unanswered and self._job and not self._job_is_outdated:
            if self._owes_hold and (last := self._reading):
                pose = self._squeeze.locked_pose(last.position, last)
                self._send_blind(self._dialect.hold_blind(pose))
            elif self._unconnected is None:
                # Not a new job: that would step on, with no new reading to go by.
                self._transmit(unanswered)

    def _disconnect(self, why: str) -> None:
        self._port.discard_unsent()
        self._dialect.forget()
        self._unconnected, self._opening = why, self._port.openings
        self._answered_at, self._losses = math.inf, Losses()
        self._request = self._governor = None

    def _watch_switches(self) -> None:
        release_was_used = self._switches is not None and self._switches.receive(self._now)
        if self._is_stopped:
            self._released = False
            self._lock("its stop switch was pressed")
        elif release_was_used and self._drive is not Drive.ACTIVE and not self.fault:
            self._enter(Drive.LIMP)
            self._released = True
        elif release_was_used and self._drive is Drive.LOCKED and self._reading:
            # Nothing confirms this, so the hand still counts as locked.
            self._governor, self._rests_blind = None, True
            self._send_blind(self._dialect.rest_blind(self._reading.position))

    def _send_blind(self, requests: list[Request]) -> None:
        """Each goes out once, and is never tried again."""
        self._blind, self._owes_hold = requests, False
        self._begin()

    def _begin(self) -> None:
        if self._blind:
            self._job = None
            self._transmit(self._blind.pop(0))
            return
        self._job, self._job_is_outdated = self._carry_out(self._command), False
        self._transmit(next(self._job))

    def _resume(self, reply: bytes) -> HandReport | None:
        assert self._job
        try:
            self._transmit(self._job.send(reply))
        except StopIteration as finished:
            return self._conclude(*finished.value)
        return None

    def _transmit(self, request: Request) -> None:
        self._request, self._asked_at = request, self._now
        self._port.write(request.frame)

    def _carry_out(self, command: HandCommand) -> Steps[tuple[Action, Reading]]:
        dialect = self._dialect
        self._rests_blind = self._rests_blind and self.fault is not None
        if self._unconnected or self._rests_blind or self._reading is None:
            return Action.POLL, (yield from dialect.poll())
        if not self._has_taken_charge:
            return command.action, (yield from dialect.poll())
        is_driven = self._drive is Drive.ACTIVE or self._is_opening
        if self._governor is None:
            pose = yield from self._measure(self._reading.position)
            if self._drive is Drive.LOCKED:
                pose = self._squeeze.locked_pose(pose, self._reading)
            elif self._is_opening and self._reading.fault:
                # Or a finger that stalled in the last open would sit out every later one.
                yield from dialect.rest(pose, clear_faults=True)
            self._governor, self._owes_hold = Governor(pose, self._now), False
        elif is_driven:
            self._governor.step(command, self._reading, self._now)
        pose = self._governor.setpoints
        if is_driven:
            steps = dialect.move(pose, command.speed, command.torque)
        elif self._drive is Drive.LOCKED:
            steps = dialect.hold(pose)
        else:
            steps = dialect.rest(pose, clear_faults=self._released or command.action is Action.LIMP)
        return command.action, (yield from steps)

    def _measure(self, before: Pose) -> Steps[Pose]:
        """An 8-bit sum lets some damage through, so a surprising pose must be read twice."""
        while True:
            pose = yield from self._dialect.measure()
            if _is_possible(pose) and all(
                abs(joint - old) <= LONGEST_LEAD for joint, old in zip(pose, before, strict=True)
            ):
                return _within_travel(pose)
            before = pose

    def _conclude(self, action: Action, reading: Reading) -> HandReport | None:
        if not _is_possible(reading.position):
            self._disconnect("the hand reports angles outside its travel")
            return None
        # The thumb's rotation alone holds nothing.
        if self._reading is None and max(reading.position[:-1]) > _GRASPING_FROM:
            self._lock_cause = "it was found closed, and may be holding something"
            self._enter(Drive.LOCKED)
        self._reading = replace(reading, position=_within_travel(reading.position))
        self._unconnected, self._answered_at = None, self._now
        if self._governor and self._drive is Drive.ACTIVE:
            self._squeeze.observe(self._governor.setpoints, self._reading, self._command.torque)
        elif self._governor and self._drive is Drive.LIMP:
            self._limp_is_pending, self._squeeze = False, Squeeze()
        if reading.fault and self._drive is Drive.ACTIVE:
            self._lock(reading.fault)
        released, self._released = self._released, False
        switches = self._switches
        return HandReport(
            answers=action,
            drive=self._drive,
            position=self._reading.position,
            lock_cause=self._lock_cause if self._drive is Drive.LOCKED else "",
            stop_pressed=switches is not None and switches.is_pressed,
            stop_latched=switches is not None and switches.is_latched,
            stop_cause=(switches.problem or "") if switches else "",
            released=released,
            cannot_arm=self._cannot_arm,
            torque=reading.torque,
            motor_temperatures_c=reading.motor_temperatures_c,
            stopped_motors=reading.overheated,
            stuck_joints=self._governor.collisions.stuck if self._governor else frozenset(),
        )


def _is_possible(pose: Pose) -> bool:
    return all(-_OVERTRAVEL <= joint <= 1 + _OVERTRAVEL for joint in pose)


def _within_travel(pose: Pose) -> Pose:
    return tuple(min(max(joint, 0.0), 1.0) for joint in pose)
