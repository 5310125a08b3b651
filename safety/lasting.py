"""Tells a condition that lasts from a glitch of its sensor.

Time with the condition counts up, and time without it counts down half as fast. So a reading that
flickers is believed too, if it is there for more than a third of the time.
"""

import math
from dataclasses import dataclass
from typing import Final

_BELIEVED_AFTER_S: Final = 0.2
_FADING: Final = 0.5
_LONGEST_READING_S: Final = 0.05
"""One reading after a silence does not speak for all of that silence."""


@dataclass
class Lasting:
    holds: bool = False
    _counted_s: float = 0.0
    _read_at: float = math.inf

    def read(self, is_there: bool, now: float) -> None:
        seconds = min(max(now - self._read_at, 0.0), _LONGEST_READING_S)
        counted_s = self._counted_s + (seconds if is_there else -_FADING * seconds)
        self._counted_s, self._read_at = min(max(counted_s, 0.0), _BELIEVED_AFTER_S), now
        self.holds = self._counted_s > 0 if self.holds else self._counted_s == _BELIEVED_AFTER_S
