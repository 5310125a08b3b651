"""The real supervisor and driver and the emulated hand, on a clock that jumps from event to event.

Each turn does what `safety.loop` does, in its order.
"""

import copy
import heapq
import math
from collections import deque
from collections.abc import Callable, Iterable
from typing import Final, Self

from benchmarks.campaign.judge import Line
from benchmarks.replayed.actor import WEARER, Sent
from devices.hands.body import Body
from devices.hands.reference import ReferenceHand
from devices.hands.reference_emulator import ReferenceEmulator
from safety.hand import Action
from safety.journal import Entry
from safety.loop import HEARTBEAT_S
from safety.machine import Mode
from safety.messages import Operation
from safety.policy import Policy
from tests.support.cable import Cable
from tests.support.supervised import Supervised

_FITTING_S: Final = 3.0
_INTENT_PERIOD_S: Final = 0.05
_SETTLED_SPEED: Final = 1e-4


class DozingEmulator(ReferenceEmulator):
    """While the servos' steps change nothing, only the last before each frame is taken."""

    _settled_with: object = None

    def advance(self, now: float) -> None:
        self._wakes_at = now
        super().advance(now)

    def _drive_servos(self, seconds: float) -> None:
        asked = (*self._target, self._torque_limit, self._speed, self._drive, self._stopped_motors)
        before = [*self._setpoints, *self._body.position]
        if self._settled_with == (asked, before) and self._now < self._wakes_at:
            return
        super()._drive_servos(seconds)
        after = [*self._setpoints, *self._body.position]
        is_settled = math.dist(before, after) < _SETTLED_SPEED * seconds
        self._settled_with = (asked, after) if is_settled else None


class Rig(Supervised):
    def __init__(self, policy: Policy, now: float) -> None:
        self.now = self._heartbeat_due = now
        self.body = Body()
        self.emulator = DozingEmulator(self.body, now)
        self.cable = Cable("the-port", self.emulator)
        self.log: list[Line] = []
        self.journal: list[Entry] = []
        self.longest_unwarned_s = 0.0
        """That an active hand went without an intent that could command it, and did not buzz."""
        self._followed_at, self._has_warned = now, False
        self._hand = ReferenceHand(self.cable)
        self.start_supervisor(policy, self._hand.gaps, self._note)
        self._intents: deque[Sent] = deque()
        self._agenda: list[tuple[float, int, Callable[[], object]]] = []
        self._planned = 0
        self._was_asked = False

    @classmethod
    def armed(cls, policy: Policy, now: float, object_at: float, *, closed: bool) -> Self:
        """Brought there by made-up intents, in the seconds before `now`."""
        rig = cls(policy, now - _FITTING_S)
        rig.body.object_at = object_at
        for step in range(round(_FITTING_S / _INTENT_PERIOD_S)):
            at = rig.now
            fields = {"source": WEARER, "gesture": "close" if closed and step == 30 else None}
            if step == 25:
                rig.ask(Operation.ARM)
            rig.run(min(at + _INTENT_PERIOD_S, now), [Sent(at, at, fields)])
        if rig.supervisor.mode is not Mode.NORMAL or closed != (min(rig.body.torque) > 0):
            raise RuntimeError(f"the hand could not be made ready: {rig.journal[-1].cause}")
        del rig.log[:-1]
        return rig

    def copy(self) -> Self:
        past = self.log, self.journal, self.cable.sent
        shared = {id(each): list(each) for each in past} | {id(s): s for s in self._intents}
        return copy.deepcopy(self, shared)

    def plan(self, at: float, act: Callable[[], object]) -> None:
        self._planned += 1
        heapq.heappush(self._agenda, (at, self._planned, act))

    def ask(self, operation: Operation) -> None:
        self.send_request(operation, _ignore, source="the campaign")
        self._was_asked = True

    def run(self, until: float, intents: Iterable[Sent]) -> None:
        self._intents.extend(intents)
        while (due := self._next_event()) <= until:
            self.now = max(self.now, due)
            self._turn()
        self.now = until

    def _next_event(self) -> float:
        arrives = self._intents[0].arrives if self._intents else math.inf
        return min(self._heartbeat_due, arrives, self._agenda[0][0] if self._agenda else math.inf)

    def _turn(self) -> None:
        now, supervisor = self.now, self.supervisor
        mode = supervisor.mode
        self.cable.carry(now)
        while self._agenda and self._agenda[0][0] <= now:
            heapq.heappop(self._agenda)[2]()
            self.cable.carry(now)
        if self.cable.is_busy:
            self.read_driver(self._hand)
        heard = False
        while self._intents and self._intents[0].arrives <= now:
            self._hear(self._intents.popleft())
            heard = True
        if heard or self._was_asked or now >= self._heartbeat_due or supervisor.mode is not mode:
            self._exchange()
        body = self.body
        self.log.append(
            Line(t=now, drive=self.emulator.drive, position=body.position[:], torque=body.torque[:])
        )

    def _exchange(self) -> None:
        """A healthy cable answers at once, and a change of mode goes out at once."""
        mode = None
        while mode is not self.supervisor.mode:
            command = self.supervisor.command(self.now)
            mode = self.supervisor.mode
            self._has_warned |= command.buzzer
            if command.action is Action.MOVE and not self._has_warned:
                self.longest_unwarned_s = max(self.longest_unwarned_s, self.now - self._followed_at)
            self._hand.send(command, self.now)
            self.cable.carry(self.now)
            self.read_driver(self._hand)
        self._heartbeat_due, self._was_asked = self.now + HEARTBEAT_S, False

    def _hear(self, sent: Sent) -> None:
        intent = self.send_intent(usable_at=sent.usable_at, **sent.fields)
        if not (intent.usable_at is None or intent.problem or intent.veto):
            self._followed_at, self._has_warned = self.now, False

    def _note(self, entry: Entry) -> None:
        self.journal.append(entry)


def _ignore(refusal: str | None) -> None:
    """The journal has each refusal, and the hand's log what came of the request."""
