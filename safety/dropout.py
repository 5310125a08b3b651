"""Rules S3, S4 and S19: whose signal it is, and how long the hand has been without it."""

import math
from typing import Final

from safety.messages import Alarm, Intent
from safety.policy import LONGEST_HOLD_S, SPELL_ENDS_AFTER_S, STEADY_SIGNAL_S, Policy

_BURSTY_RETURNS: Final = 3
_BURSTY_WITHIN_S: Final = 5.0


class SignalWatch:
    def __init__(self, policy: Policy) -> None:
        self._policy = policy
        self._usable_at = -math.inf
        self._problem: str | None = "no signal has arrived"
        self.source: str | None = None
        self.left_out: tuple[str, ...] = ()
        self._returns: tuple[float, ...] = ()
        """The last times at which this source's signal turned valid."""
        self._spell_began = math.inf
        self._resumed_at = math.inf

    def is_from_elsewhere(self, intent: Intent) -> bool:
        """Without samples an intent need name no source. With them, no name is another name."""
        says_nothing = intent.source is None and intent.usable_at is None
        return not says_nothing and intent.source != self.source

    def hear(self, intent: Intent, now: float) -> None:
        was_valid = self.problem(now) is None
        if self.is_from_elsewhere(intent):
            self.source, self.left_out, self._returns = intent.source, (), ()
            self._usable_at, was_valid = -math.inf, False
        if intent.usable_at is None or intent.usable_at > now:
            self._problem = intent.problem or "the samples have no believable time stamps"
        else:
            self._usable_at = max(self._usable_at, intent.usable_at)
            late = now - intent.usable_at > self._policy.freshness_s
            self._problem = intent.problem or (
                "the samples arrive late, and are stale" if late else None
            )
        if self._problem is None:
            self.left_out = intent.left_out
            if not was_valid:
                self._returns = (*self._returns, now)[-_BURSTY_RETURNS:]

    def problem(self, now: float) -> str | None:
        """Why there is no valid intent just now."""
        if self._problem is None and now - self._usable_at > self._policy.freshness_s:
            return f"no fresh samples for more than {self._policy.freshness_s:g} s"
        return self._problem

    def arming_problem(self, now: float) -> str | None:
        problem = self.problem(now)
        if problem or now - self._returns[-1] >= STEADY_SIGNAL_S:
            return problem
        if len(self._returns) == _BURSTY_RETURNS and now - self._returns[0] <= _BURSTY_WITHIN_S:
            return (
                "the signal keeps breaking off; if the amplifier sends it in bursts more than "
                f"{self._policy.freshness_s:g} s apart, have it send smaller chunks"
            )
        return f"the signal has not been steady for {STEADY_SIGNAL_S:g} s yet"

    def alarms(self) -> list[Alarm]:
        message = (
            f"doing without {', '.join(self.left_out)}, so control may be poorer; "
            "check the contact and the lead there"
        )
        return [Alarm(code="left-out", message=message, audible=False)] if self.left_out else []

    def forget_spell(self) -> None:
        self._spell_began = self._resumed_at = math.inf

    def hold_began(self, now: float) -> None:
        spell_is_over = now - self._resumed_at >= SPELL_ENDS_AFTER_S
        self._spell_began = now if spell_is_over else min(self._spell_began, now)
        self._resumed_at = math.inf

    def control_resumed(self, now: float) -> None:
        self._resumed_at = now

    def deadline(self) -> tuple[float, str]:
        """When the hand locks unless usable signal comes, and why."""
        timeout = self._policy.dropout_timeout_s
        silence = self._usable_at + timeout, f"no usable signal for {timeout:g} s"
        if self._resumed_at < math.inf:
            return silence
        spell = self._spell_began + LONGEST_HOLD_S, f"unsteady signal for {LONGEST_HOLD_S:g} s"
        return min(silence, spell)
