"""Frees a finger that the hand has barred from going on, as the Ability Hand does after a stall.

The bar lasts until the finger is commanded the other way. The hand says neither which way it is
barred, nor whether it is only hot. So the finger is first pressed the way that it should go: if it
stays limited, that way is barred. It is then backed off a little, and sent on again.
"""

from dataclasses import dataclass
from enum import Enum, auto
from typing import Final

from devices.hands.dialect import Reading
from devices.hands.squeeze import LOADED_FROM
from safety.hand import Pose

NUDGE: Final = 0.015
RETRIES: Final = 3
_PRESS_S: Final = 0.1
_SHORTEST_BACK_OFF_S: Final = 0.06
_LONGEST_BACK_OFF_S: Final = 0.3
_CLEAR_OF: Final = 0.1
"""A finger this far from where it met something has left that behind."""
_CLOSING: Final = 1


class _Phase(Enum):
    PRESSING = auto()
    BACKING_OFF = auto()
    GOING_ON = auto()
    GRIPPING = auto()
    STUCK = auto()


@dataclass
class _Bar:
    direction: int
    at: float
    since: float
    phase: _Phase = _Phase.PRESSING
    retries: int = 0

    def enter(self, phase: _Phase, now: float) -> None:
        self.phase, self.since = phase, now


class Collisions:
    def __init__(self, measured: Pose) -> None:
        self._bars: dict[int, _Bar] = {}
        # Whatever a finger stood against before is not known.
        self._loaded_at = list(measured)

    @property
    def stuck(self) -> frozenset[int]:
        return frozenset(joint for joint, bar in self._bars.items() if bar.phase is _Phase.STUCK)

    def setpoint(
        self, joint: int, target: float, before: float, reading: Reading, now: float
    ) -> float | None:
        """None while the joint may simply follow its target."""
        here, is_limited = reading.position[joint], joint in reading.limited
        if reading.torque[joint] >= LOADED_FROM:
            self._loaded_at[joint] = here
        bar = self._bars.get(joint)
        if bar and (
            (target - bar.at) * bar.direction < 0 or (here - bar.at) * bar.direction > _CLEAR_OF
        ):
            del self._bars[joint]
            bar = None
        if bar is None:
            if not is_limited or abs(target - here) <= NUDGE:
                return None
            bar = self._bars[joint] = _Bar(_CLOSING if target > here else -_CLOSING, here, now)
        self._advance(bar, joint, reading, now)
        if bar.phase is _Phase.PRESSING:
            # A squeeze stays as it is, in case that one reading was wrong.
            return here + bar.direction * max((before - here) * bar.direction, NUDGE)
        if bar.phase is _Phase.BACKING_OFF:
            return bar.at - bar.direction * NUDGE
        # With a lead, the finger would set off by itself when its motor has cooled.
        return None if bar.phase is _Phase.GOING_ON else bar.at

    def _advance(self, bar: _Bar, joint: int, reading: Reading, now: float) -> None:
        is_limited, lasted = joint in reading.limited, now - bar.since
        may_grip = bar.direction == _CLOSING and self._may_grip(joint, reading)
        match bar.phase:
            case _Phase.GOING_ON if is_limited:
                bar.enter(_Phase.PRESSING, now)
            case _Phase.PRESSING if not is_limited:
                bar.enter(_Phase.GOING_ON, now)
            case _Phase.PRESSING if lasted >= _PRESS_S:
                bar.at, bar.retries = reading.position[joint], bar.retries + 1
                again = _Phase.BACKING_OFF if bar.retries <= RETRIES else _Phase.STUCK
                bar.enter(_Phase.GRIPPING if may_grip else again, now)
            case _Phase.BACKING_OFF if may_grip:
                bar.enter(_Phase.GRIPPING, now)
            case _Phase.BACKING_OFF if not is_limited and lasted >= _SHORTEST_BACK_OFF_S:
                bar.enter(_Phase.GOING_ON, now)
            case _Phase.BACKING_OFF if lasted >= _LONGEST_BACK_OFF_S:
                bar.enter(_Phase.STUCK, now)

    def _may_grip(self, joint: int, reading: Reading) -> bool:
        """A barred finger draws no current, so it counts as empty only if nothing opposes it."""
        has_borne_load = abs(reading.position[joint] - self._loaded_at[joint]) < _CLEAR_OF
        is_opposed = bool(reading.limited - {joint}) or max(reading.torque) >= LOADED_FROM
        return has_borne_load or is_opposed
