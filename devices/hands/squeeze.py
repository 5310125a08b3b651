"""Rule S1 for a hand that takes bare positions: a lock keeps the force of a grip.

That force comes from the setpoint's lead over a finger that is stalled on an object.
"""

from typing import Final

from devices.hands.dialect import Reading
from safety.hand import Pose

LOADED_FROM: Final = 0.03
_STILL_WITHIN: Final = 0.01
_UNMOVED_WITHIN: Final = 0.02


class Squeeze:
    def __init__(self) -> None:
        self._before: tuple[Pose, Pose] | None = None
        self._stalls: dict[int, tuple[float, float]] = {}
        """The position and the lead of each joint that is stalled under load."""

    def observe(self, setpoints: Pose, reading: Reading, limit: float) -> None:
        before, self._before = self._before, (setpoints, reading.position)
        self._stalls = {}
        if before is None:
            return
        for joint, (older, was_at) in enumerate(zip(*before, strict=True)):
            here, torque = reading.position[joint], reading.torque[joint]
            if torque >= LOADED_FROM and abs(here - was_at) <= _STILL_WITHIN:
                # The reading may not show the newest setpoint's torque yet.
                lead = min(older - here, setpoints[joint] - here, key=abs)
                self._stalls[joint] = here, lead * min(limit / torque, 1.0)

    def locked_pose(self, measured: Pose, reading: Reading) -> Pose:
        """A joint that has since moved or lost its load stays where it is."""
        pose = list(measured)
        for joint, (at, lead) in self._stalls.items():
            if abs(pose[joint] - at) <= _UNMOVED_WITHIN and reading.torque[joint] >= LOADED_FROM:
                pose[joint] = at + lead
        return tuple(pose)
