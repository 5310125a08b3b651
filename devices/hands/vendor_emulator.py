"""What the vendors' emulators share: a hand that answers the frames which bear its address."""

from abc import ABC, abstractmethod
from collections.abc import Iterable

from devices.hands.body import Body, time_steps
from safety.hand import Drive


class VendorEmulator(ABC):
    def __init__(self, body: Body, now: float, address: int) -> None:
        self._body, self._address = body, address
        self.reset(now)

    @property
    def drive(self) -> Drive:
        """The hand has no such state. This is what the newest command was meant to do."""
        return self._drive

    def reset(self, now: float) -> None:
        self._now, self._drive = now, Drive.LIMP
        self._power_on()

    def advance(self, now: float) -> None:
        for at, seconds in time_steps(self._now, now):
            self._now = at
            self._drive_motors(seconds)

    def receive(self, data: bytes) -> bytes:
        frames = [frame for frame in self._frames(data) if frame[0] == self._address]
        return b"".join(map(self._obey, frames))

    @abstractmethod
    def _power_on(self) -> None: ...

    @abstractmethod
    def _frames(self, data: bytes) -> Iterable[bytes]: ...

    @abstractmethod
    def _obey(self, frame: bytes) -> bytes: ...

    @abstractmethod
    def _drive_motors(self, seconds: float) -> None: ...
