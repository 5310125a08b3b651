"""The emulated controller's buzzer, apart from its hazard tones. It follows logic/buzzer.c."""

import math
from typing import Final

from safety.buzzer import LOCKED, Buzzer

_HEARD_FOR_S: Final = 0.25
_LEADING_PAUSE_S: Final = 0.125
"""Parts the pattern from a host's beep that has lapsed."""
_TOLD_AFTER_S: Final = 1.0
"""A host that sends for this long after a lock has had time for its last beep."""


class ControllerBuzzer:
    """It follows the host while one is heard, and otherwise tells of a lock itself."""

    def __init__(self) -> None:
        self._is_asked, self._heard_at = False, -math.inf
        self._untold_since: float | None = None
        self._begins_at = math.inf
        self._own = Buzzer()

    def hear(self, is_asked: bool, now: float) -> None:
        self._is_asked, self._heard_at = is_asked, now
        if self._untold_since is not None and now - self._untold_since >= _TOLD_AFTER_S:
            self._untold_since = None

    def set_locked(self, is_locked: bool, now: float) -> None:
        self._untold_since, self._begins_at = now if is_locked else None, math.inf

    def advance(self, now: float) -> None:
        if self._untold_since is not None and not self._hears_host(now):
            self._untold_since, self._begins_at = None, now + _LEADING_PAUSE_S
            self._own.play(LOCKED, self._begins_at)

    def sounds(self, now: float) -> bool:
        if self._hears_host(now):
            return self._is_asked
        return now >= self._begins_at and self._own.sounds(now)

    def _hears_host(self, now: float) -> bool:
        return now - self._heard_at < _HEARD_FOR_S
