"""What the supervisor's process runs without a port: the same modes, and nothing to arm."""

from collections.abc import Mapping
from typing import Final

from safety.hand import JOINTS, Action, Drive, HandCommand, HandReport
from safety.machine import Mode
from safety.messages import Check, Status
from safety.supervisor import Supervisor

_NO_HAND: Final = "this service has no hand, as no --port was given"
_ADVICE: Final = "There is no hand here, and a stop here stops no real one."


class NoHand:
    """A driver that confirms each command at once, and refuses to engage."""

    fault: str | None = None

    def __init__(self) -> None:
        self.gaps: Mapping[str, str] = {}
        self._sent = Action.POLL

    def filenos(self) -> tuple[int, ...]:
        return ()

    def send(self, command: HandCommand, now: float) -> None:
        self._sent = command.action

    def receive(self, now: float) -> list[HandReport]:
        return [HandReport(self._sent, Drive.LIMP, (0.0,) * len(JOINTS), cannot_arm=_NO_HAND)]

    def close(self) -> None:
        pass


class HandlessSupervisor(Supervisor):
    """Keeps what `NoHand` makes up, and what matters only for arming, out of the status."""

    def status(self) -> Status:
        status = super().status()
        then = "" if status.mode is Mode.SETTING else " Release it to calibrate."
        signal = (check for check in status.checklist if check.name == "signal")
        truth = {
            "hand": None,
            "can_open_manually": False,
            "advice": _ADVICE + then,
            "checklist": (Check(name="hand", problem=_NO_HAND), *signal),
            "alarms": tuple(a for a in status.alarms if a.code not in ("link", "model-age")),
        }
        return status.model_copy(update=truth)
