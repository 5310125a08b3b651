"""The emulated hand's body: fingers that take time to move, sensors and switches."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Final

from devices.errors import DeviceError
from safety.hand import JOINTS

_STEP_S: Final = 0.002
_SERVO_LAG_S: Final = 0.02
_SERVO_TOP_SPEED: Final = 4.0
_TORQUE_PER_TRAVEL: Final = 5.0
"""Share of stall torque that a blocked servo exerts for each full travel of error."""

STIMULI: Final = (
    "stop, unstop, release, unplug [switches], plug [switches], reset, load KGF, "
    "motor-temperature JOINT C, battery-temperature C, battery PERCENT, charger 0|1, "
    "leakage 0|1, object POSITION, collision JOINT"
)


@dataclass
class Body:
    position: list[float] = field(default_factory=lambda: [0.0] * len(JOINTS))
    torque: list[float] = field(default_factory=lambda: [0.0] * len(JOINTS))
    motor_temperatures_c: list[float] = field(default_factory=lambda: [30.0] * len(JOINTS))
    object_at: float = 1.0
    """Where closing fingers meet something solid."""
    obstacle_at: float = -math.inf
    """Where opening fingers meet something solid."""
    load_kgf: float = 0.0
    battery_percent: float = 90.0
    battery_temperature_c: float = 28.0
    charger_plugged: bool = False
    leakage: bool = False
    stop_pressed: bool = False
    release_presses: int = 0
    false_collisions: set[int] = field(default_factory=set)
    """Joints in which a hand that looks for collisions will see one, as soon as they move."""

    def sensed(self, faults: Mapping[int, float]) -> list[float]:
        """By multiplexer input of the reference hand. Among `faults`, NaN is a broken wire."""
        values = [
            *(*self.position, self.load_kgf, self.battery_percent),
            *(*self.torque, self.charger_plugged, self.leakage),
            *(*self.motor_temperatures_c, self.battery_temperature_c),
        ]
        for sensor, value in faults.items():
            values[sensor] = value
        return values

    def move(self, setpoints: list[float | None], seconds: float) -> None:
        """Each powered servo follows its setpoint with a lag. An unpowered one stays put."""
        reach = _SERVO_TOP_SPEED * seconds
        for joint, setpoint in enumerate(setpoints):
            here = self.position[joint]
            if setpoint is None:
                self.torque[joint] = 0.0
                continue
            step = (setpoint - here) * -math.expm1(-seconds / _SERVO_LAG_S)
            nearest, furthest = min(self.obstacle_at, here), max(self.object_at, here)
            self.position[joint] = min(max(here + min(max(step, -reach), reach), nearest), furthest)
            blocked = max(setpoint - furthest, nearest - setpoint, 0.0)
            self.torque[joint] = min(blocked * _TORQUE_PER_TRAVEL, 1.0)

    def stimulate(self, line: str) -> None:
        """Do to the hand what a line of `STIMULI` says."""
        match line.split():
            case ["stop" | "unstop" as word]:
                self.stop_pressed = word == "stop"
            case ["release"]:
                self.release_presses += 1
            case ["load", value]:
                self.load_kgf = _number(value, 1000)
            case ["motor-temperature", joint, value]:
                self.motor_temperatures_c[int(_number(joint, 5))] = _number(value, 254)
            case ["battery-temperature", value]:
                self.battery_temperature_c = _number(value, 254)
            case ["battery", value]:
                self.battery_percent = _number(value, 100)
            case ["charger", value]:
                self.charger_plugged = bool(_number(value, 1))
            case ["leakage", value]:
                self.leakage = bool(_number(value, 1))
            case ["object", value]:
                self.object_at = _number(value, 1)
            case ["collision", joint]:
                self.false_collisions.add(int(_number(joint, 5)))
            case _:
                raise DeviceError(f"unknown input {line!r}; use one of: {STIMULI}")


def time_steps(start: float, end: float) -> Iterator[tuple[float, float]]:
    """Short steps as (time, length), so that a pause of the emulator changes nothing it does."""
    while start < end:
        before, start = start, min(start + _STEP_S, end)
        yield start, start - before


def _number(text: str, highest: float) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not 0 <= value <= highest:
        raise DeviceError(f"{text!r} is not a number from 0 to {highest:g}")
    return value
