"""What the supervisor needs of any hand: the commands, the report and the driver's duties."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import StrEnum
from typing import Final, Protocol

JOINTS: Final = ("index", "middle", "ring", "little", "thumb", "thumb rotation")

Pose = tuple[float, ...]
"""One value a joint, in the order of `JOINTS`: 0 is open, 1 is closed."""

LINK_TIMEOUT_S: Final = 0.25
KEEPS_GRIP: Final = "keeps-grip"
"""The gap declared by a hand that does not let go unpowered. Only such a hand takes `OPEN`;
any other is opened with `ENGAGE`, `MOVE` and `LIMP`."""


class Drive(StrEnum):
    LIMP = "limp"
    ACTIVE = "active"
    LOCKED = "locked"


class Action(StrEnum):
    POLL = "poll"  # changes nothing
    ENGAGE = "engage"  # a limp hand takes up the pose that it has
    MOVE = "move"  # an active hand goes to `target`
    LOCK = "lock"  # an active hand freezes at its measured pose; a limp one stays limp
    LIMP = "limp"
    OPEN = "open"  # a limp hand that keeps its grip goes to `target`, and still counts as limp
    CUT_POWER = "cut power"


@dataclass(frozen=True, slots=True)
class HandCommand:
    action: Action
    target: Pose | None = None
    speed: float = 0.0
    """The most that a joint may travel in a second, in full travels."""
    torque: float = 0.0
    """The most that a joint may exert, as a share of its stall torque."""
    stopped_motors: frozenset[int] = frozenset()
    lamp: bool = False
    buzzer: bool = False


@dataclass(frozen=True, slots=True)
class HandReport:
    """The hand's state after it carried out one command. What it cannot measure is left out."""

    answers: Action
    drive: Drive
    position: Pose
    lock_cause: str = ""
    stop_pressed: bool = False
    stop_latched: bool = False
    """The hand's own stop switch was used, and its release switch not yet."""
    released: bool = False
    """The release switch took effect since the report before."""
    torque: tuple[float, ...] = ()
    motor_temperatures_c: tuple[float, ...] = ()
    stopped_motors: frozenset[int] = frozenset()
    load_kgf: float | None = None
    battery_percent: float | None = None
    battery_temperature_c: float | None = None
    charger_plugged: bool = False
    leakage: bool = False
    power_cut: bool = False
    cannot_arm: str = ""
    """Why the driver would refuse to engage, and the fix."""
    stop_cause: str = ""
    """What `stop_pressed` stands for, if it is not the switch itself."""
    stuck_joints: frozenset[int] = frozenset()
    """Joints that do not follow, and that the driver has given up trying to free."""


class Hand(Protocol):
    """A driver. No method may block for more than a few milliseconds, or raise on a link error."""

    @property
    def gaps(self) -> Mapping[str, str]:
        """What this hand cannot guarantee, as short name and explanation."""

    @property
    def fault(self) -> str | None:
        """Why the link or the hand cannot be trusted just now."""

    def filenos(self) -> tuple[int, ...]:
        """Descriptors that turn readable when `receive` has work; Windows has none."""

    def receive(self, now: float) -> list[HandReport]:
        """Return the intact, timely reports that have come in; reconnect if need be."""

    def send(self, command: HandCommand, now: float) -> None:
        """Transmit at once or not at all. A command is never kept for later."""

    def close(self) -> None: ...
