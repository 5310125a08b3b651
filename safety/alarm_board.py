"""Keeps the alarms that stand until they are taken back, and tells what is new in any."""

from typing import Final

from safety.journal import EntryKind
from safety.messages import Alarm

_MOST_NOTICES: Final = 32
_BUZZING: Final = frozenset({"motor-hot", "power-cut", "charger"})


class AlarmBoard:
    def __init__(self) -> None:
        self.notices: dict[str, Alarm] = {}
        self._shown: tuple[Alarm, ...] = ()

    @property
    def buzzes(self) -> bool:
        """Whether the hand's own buzzer is to sound without a pause."""
        return any(alarm.code in _BUZZING for alarm in self._shown)

    def post(self, code: str, message: str | None, *, audible: bool = True) -> None:
        """Raise an alarm, or with None clear it."""
        self.notices.pop(code, None)
        if message is not None:
            self.notices[code] = Alarm(code=code, message=message, audible=audible)

    def post_for_process(self, source: str, message: str | None, *, audible: bool) -> None:
        code = f"process-{source}"
        if code in self.notices or len(self.notices) < _MOST_NOTICES:
            self.post(code, message, audible=audible)

    def show(self, alarms: tuple[Alarm, ...]) -> list[tuple[EntryKind, str]]:
        """Take all the alarms that stand now, and return the changes for the log."""
        before, self._shown = self._shown, alarms
        return [
            *(("alarm cleared", alarm.message) for alarm in before if alarm not in alarms),
            *(("alarm", alarm.message) for alarm in alarms if alarm not in before),
        ]
