"""What the emulated controller believes of its sensors and its release switch.

It follows firmware/logic/sensors.c and switches.c: a glitch must neither drop, move nor lock.
"""

import math
from collections.abc import Mapping
from typing import Final

from devices.hands.body import Body
from safety.hand import JOINTS

LASTING_S: Final = 0.1
_POSITION, _CURRENT, _LEAKAGE, _HEAT = 0, 8, 15, 16
"""The first multiplexer input of each kind. The battery's temperature follows the motors'."""
_BATTERY: Final = len(JOINTS)
_HOT_C: Final = (70,) * len(JOINTS) + (55,)
_MOTOR_COOL_C: Final = 55
_LONGEST_STEP: Final = 0.02
_CATCH_UP_PER_S: Final = 0.5
_FIRST_SCANS_S: Final = 0.007
_STEADY_S: Final = 0.03
_LONGEST_PRESS_S: Final = 5.0


class Lasting:
    """Time with the condition weighs double, so that a leak on every other half-wave adds up."""

    def __init__(self) -> None:
        self.stands, self.weight = False, 0.0

    def update(self, seen: bool, seconds: float) -> None:
        if not seen:
            self.weight = max(self.weight - seconds, 0.0)
            self.stands = self.stands and self.weight > 0
        elif self.stands or self.weight + 2 * seconds >= 2 * LASTING_S:
            self.stands, self.weight = True, LASTING_S
        else:
            self.weight += 2 * seconds


class Sensors:
    """A reading that is not believed leaves the last one standing."""

    def __init__(self, body: Body, faults: Mapping[int, float]) -> None:
        self.position, self.torque = list(body.position), [0.0] * len(JOINTS)
        self.degrees = [0.0] * len(_HOT_C)
        self.is_unsure = False
        """Just now a sensor is broken, or a position is not believed."""
        self.broken, self.leakage = Lasting(), Lasting()
        self._heat = [Lasting() for _ in _HOT_C]
        self.battery_heat = self._heat[_BATTERY]
        self.hot: set[int] = set()
        self.unlocated = set(range(len(JOINTS)))
        """Joints with no position to hold yet. The first readings after a reset must agree."""
        self._age_s = 0.0
        self._body = body
        self._doubted_s = [0.0] * len(JOINTS)
        self._cool_s = [0.0] * len(JOINTS)
        self._settled_on: list[float] | None = None
        """Readings that would change nothing if they came again."""
        self.read(faults, 0.0)

    def is_cool(self, joint: int) -> bool:
        return self._cool_s[joint] >= LASTING_S

    def read(self, faults: Mapping[int, float], seconds: float) -> None:
        sensed = self._body.sensed(faults)
        if sensed == self._settled_on:
            return
        self._age_s += seconds
        is_whole = self._read_joints(sensed, seconds) & self._read_heat(sensed, seconds)
        self.is_unsure = not is_whole or any(self._doubted_s)
        self.broken.update(not is_whole, seconds)
        self.leakage.update(sensed[_LEAKAGE] > 0.5, seconds)
        is_counting = (
            self.is_unsure
            or self.unlocated
            or min(self._cool_s) < LASTING_S
            or any(each.weight for each in (self.broken, self.leakage, *self._heat))
        )
        self._settled_on = None if is_counting else sensed

    def _read_joints(self, sensed: list[float], seconds: float) -> bool:
        is_whole = True
        for joint, doubted_s in enumerate(self._doubted_s):
            position, torque = sensed[_POSITION + joint], sensed[_CURRENT + joint]
            has_position = -0.1 <= position <= 1.1
            reach = _LONGEST_STEP + doubted_s * _CATCH_UP_PER_S
            fits = not self._age_s or abs(position - self.position[joint]) <= reach
            if doubted_s and joint in self.unlocated:
                fits = False
            if has_position and (fits or doubted_s >= LASTING_S):
                self.position[joint], self._doubted_s[joint] = _share(position), 0.0
                if self._age_s >= _FIRST_SCANS_S:
                    self.unlocated.discard(joint)
            else:
                self._doubted_s[joint] += seconds
                is_whole &= has_position
            if torque >= -0.1:
                self.torque[joint] = _share(torque)
            else:
                is_whole = False
        return is_whole

    def _read_heat(self, sensed: list[float], seconds: float) -> bool:
        is_whole = True
        for at, heat in enumerate(self._heat):
            degrees = sensed[_HEAT + at]
            is_read = -40 <= degrees <= 440
            is_hot = is_read and degrees >= _HOT_C[at]
            if is_hot or heat.weight:
                heat.update(is_hot, seconds)
                self.hot = {joint for joint in range(len(JOINTS)) if self._heat[joint].stands}
            if is_read and (heat.stands or not is_hot):
                self.degrees[at] = degrees
            if at != _BATTERY:
                is_cool = is_read and degrees <= _MOTOR_COOL_C
                self._cool_s[at] = self._cool_s[at] + seconds if is_cool else 0.0
            is_whole &= is_read
        return is_whole


def _share(value: float) -> float:
    return 0.0 if value < 0 else 1.0 if value > 1 else value


class ReleaseSwitch:
    def __init__(self, now: float) -> None:
        self._was_closed, self._changed_at = False, now
        self._was_open = False
        self._press_ends_by = -math.inf

    def sample(self, is_closed: bool, may_release: bool, now: float) -> bool:
        """Return whether a whole press has just ended, with `may_release` true throughout."""
        if is_closed != self._was_closed:
            self._was_closed, self._changed_at = is_closed, now
        is_steady = now - self._changed_at >= _STEADY_S
        if is_steady and is_closed and self._was_open:
            self._was_open, self._press_ends_by = False, now + _LONGEST_PRESS_S
        if not may_release:
            self._press_ends_by = -math.inf
        if is_closed or not is_steady:
            return False
        is_whole = now <= self._press_ends_by
        self._was_open, self._press_ends_by = True, -math.inf
        return is_whole
