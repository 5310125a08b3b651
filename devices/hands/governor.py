"""Rule S9 for a hand that takes bare positions: each setpoint is a short, bounded step."""

from typing import Final

from devices.hands.collisions import Collisions
from devices.hands.dialect import Reading
from safety.hand import Action, HandCommand, Pose

LONGEST_LEAD: Final = 0.15
"""How far a setpoint may run ahead of its finger, and so how far a hand left alone goes on."""
_LONGEST_STEP_S: Final = 0.05
_YIELD_PER_S: Final = 2.0
"""Travels a second for each share of stall torque that a finger is below or above its limit."""
_OPENING_LEAD: Final = 0.015
"""Always allowed: readings have no sign, and the load of a grip must not keep it shut."""


class Governor:
    def __init__(self, measured: Pose, now: float) -> None:
        self.setpoints = measured
        self._stepped_at = now
        self._stopped: frozenset[int] = frozenset()
        self.collisions = Collisions(measured)

    def step(self, command: HandCommand, reading: Reading, now: float) -> Pose:
        seconds = min(now - self._stepped_at, _LONGEST_STEP_S)
        self._stepped_at = now
        stopping = (command.stopped_motors | reading.overheated) - self._stopped
        if command.action is Action.OPEN:  # the wearer's way out outranks a hot motor
            stopping = frozenset()
        self._stopped |= stopping
        setpoints = list(self.setpoints)
        for joint, target in enumerate(command.target or self.setpoints):
            here, before = reading.position[joint], setpoints[joint]
            if joint in stopping:
                setpoints[joint] = min(max(here, before - LONGEST_LEAD), before + LONGEST_LEAD)
            if joint in self._stopped:
                continue
            if (aside := self.collisions.setpoint(joint, target, before, reading, now)) is not None:
                setpoints[joint] = aside
                continue
            reach = command.speed * seconds
            lowest = min(max(before - reach, here - LONGEST_LEAD), before)
            highest = max(min(before + reach, here + LONGEST_LEAD), before)
            if reading.torque[joint] > command.torque / 2:
                give = (command.torque - reading.torque[joint]) * _YIELD_PER_S * seconds
                # Easing off ends at the finger itself, so it never reverses it.
                if before >= here:
                    highest = min(highest, max(before + give, here, lowest))
                lowest = max(lowest, min(before - give, here - _OPENING_LEAD, highest))
            setpoints[joint] = min(max(target, lowest), highest)
        self.setpoints = tuple(setpoints)
        return self.setpoints
