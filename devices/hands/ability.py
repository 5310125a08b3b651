"""How the PSYONIC Ability Hand is asked to move, hold and rest."""

from collections.abc import Mapping, Sequence
from typing import Final

from devices.hands import ability_wire as wire
from devices.hands.ability_wire import Header, Variant
from devices.hands.dialect import COMMON_GAPS, Reading, Request, Steps
from safety.hand import KEEPS_GRIP, Pose

_GAPS: Final = {
    **COMMON_GAPS,
    KEEPS_GRIP: "the fingers keep their grip without power",
    "moves-on-silence": "300 ms after this service falls silent or ends, the hand may move",
    "no-temperatures": "the hand stops a hot motor itself, and no heat alarm sounds",
    "soft-limits": "only this service limits speed and torque, and the torque can overshoot",
}


class Ability:
    gaps: Mapping[str, str] = _GAPS
    reply_timeout_s = 0.035  # leaves seven tries before the hand takes itself back

    def __init__(self, address: int, stall_current_a: float) -> None:
        self._address, self._stall_current_a = address, stall_current_a
        self._parser = wire.FrameParser()

    def replies(self, data: bytes) -> list[bytes]:
        return self._parser.feed(data)

    def forget(self) -> None:
        """Each frame stands alone, so there is nothing to forget."""

    def measure(self) -> Steps[Pose]:
        return (yield from self.poll()).position

    def poll(self) -> Steps[Reading]:
        # This keeps the command before it in force, which is why we never send a velocity.
        return self._ask(Header.READ + Variant.CURRENT_AND_VELOCITY)

    def move(self, setpoints: Pose, speed: float, torque: float) -> Steps[Reading]:
        return self._ask(wire.MOVE, wire.to_counts(setpoints))

    def hold(self, pose: Pose) -> Steps[Reading]:
        return self._ask(wire.HOLD, wire.to_counts(pose))

    def rest(self, pose: Pose, *, clear_faults: bool) -> Steps[Reading]:
        return self._ask(Header.DUTY + Variant.CURRENT_AND_VELOCITY, (0,) * 6)

    def hold_blind(self, pose: Pose) -> list[Request]:
        return [next(self.hold(pose))]

    def rest_blind(self, pose: Pose) -> list[Request]:
        return [next(self.rest(pose, clear_faults=False))]

    def _ask(self, header: int, values: Sequence[int] = ()) -> Steps[Reading]:
        frame = wire.request(self._address, header, values)
        body = yield Request(frame, bytes([header]), wire.REPLY_SIZES[header & 0x0F])
        reply = wire.Reply.decode(body)
        torque = tuple(abs(amperes) / self._stall_current_a for amperes in reply.amperes)
        return Reading(reply.position, torque, limited=reply.limited)
