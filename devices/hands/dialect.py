"""What differs between vendors' hands: the requests that make up each thing we ask of them.

Such a hand speaks only when asked, and may share one pair of wires for both directions. So each
job is a generator that yields one request and is resumed with its reply.
"""

from collections.abc import Generator, Mapping
from dataclasses import dataclass
from typing import Final, Protocol, TypeVar

from safety.hand import Pose

COMMON_GAPS: Final = {
    "untried": "this driver has met only an emulator, never the hardware",
    "host-stop": "the stop and release switches act only while this service runs",
    "weak-frames": "with only an 8-bit sum, a corrupt, repeated or late frame may be obeyed",
    "no-sensors": "load, battery, charger and leakage are not measured, and power cannot be cut",
}


@dataclass(frozen=True, slots=True)
class Request:
    frame: bytes
    reply_head: bytes
    reply_size: int

    def is_answered_by(self, reply: bytes) -> bool:
        return len(reply) == self.reply_size and reply.startswith(self.reply_head)


@dataclass(frozen=True, slots=True)
class Reading:
    position: Pose
    torque: tuple[float, ...]
    motor_temperatures_c: tuple[float, ...] = ()
    overheated: frozenset[int] = frozenset()
    limited: frozenset[int] = frozenset()
    """Joints that the hand itself keeps from going on, for a collision or heat."""
    fault: str = ""


Outcome = TypeVar("Outcome")
Steps = Generator[Request, bytes, Outcome]


class Dialect(Protocol):
    """Any job may be abandoned between two requests."""

    @property
    def gaps(self) -> Mapping[str, str]: ...

    @property
    def reply_timeout_s(self) -> float: ...

    def replies(self, data: bytes) -> list[bytes]:
        """Return the intact frames that `data` completes."""

    def forget(self) -> None:
        """The link was lost, and the hand may have restarted."""

    def measure(self) -> Steps[Pose]:
        """Read the pose in the shortest time, and change nothing."""

    def poll(self) -> Steps[Reading]:
        """Read everything, and change nothing."""

    def move(self, setpoints: Pose, speed: float, torque: float) -> Steps[Reading]: ...

    def hold(self, pose: Pose) -> Steps[Reading]: ...

    def rest(self, pose: Pose, *, clear_faults: bool) -> Steps[Reading]:
        """Come as near to limp as the hand can, at `pose`, where it was measured."""

    def hold_blind(self, pose: Pose) -> list[Request]:
        """As `hold`, for a hand that may hear but is not heard. The first request does the work."""

    def rest_blind(self, pose: Pose) -> list[Request]:
        """As `rest`, in the same way."""
