"""Rule S20: tells when an armed hand has not been following its wearer for too long.

A lapse begins with a vetoed window or a hold. It ends only once the hand has followed, unbroken,
for a third as long as the lapse has lasted, within bounds. So the pause between two blinks ends
a lapse, and a stray good window does not.
"""

import math
from collections import defaultdict
from typing import Final

from safety.policy import NOT_FOLLOWING_S, SPELL_ENDS_AFTER_S

_SHORTEST_RETURN_S: Final = 0.25
_LAPSE_OVER_RETURN: Final = 3


class FollowingWatch:
    def __init__(self) -> None:
        self.alarm: str | None = None
        """Its words are fixed when it is raised, so that the log has it once."""
        self._began = self._returned_at = self._noted_at = math.inf
        self._obstacle: str | None = None
        self._seconds: defaultdict[str, float] = defaultdict(float)

    def note(self, obstacle: str | None, now: float) -> None:
        """Take what keeps the hand from following from now on, if anything does."""
        if self._obstacle is None:
            self._end_lapse(now)
        elif self.alarm is None:
            self._seconds[self._obstacle] += now - self._noted_at
        self._obstacle, self._noted_at = obstacle, now
        if obstacle is None:
            self._returned_at = min(self._returned_at, now)
            return
        self._began, self._returned_at = min(self._began, now), math.inf
        if self.alarm is None and now - self._began >= NOT_FOLLOWING_S:
            why = max(self._seconds, key=self._seconds.__getitem__)
            self.alarm = (
                f"the hand has not been following for {NOT_FOLLOWING_S:g} s ({why}). Relax and "
                "keep still; if that does not help, check the electrodes, or calibrate again"
            )

    def _end_lapse(self, now: float) -> None:
        if not self._seconds:
            return
        needed_s = max((self._returned_at - self._began) / _LAPSE_OVER_RETURN, _SHORTEST_RETURN_S)
        if now - self._returned_at >= min(needed_s, SPELL_ENDS_AFTER_S):
            self.alarm, self._began = None, math.inf
            self._seconds.clear()
