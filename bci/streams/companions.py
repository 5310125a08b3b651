"""Optional streams beside the signal. A thread does all the waiting, so no call here blocks."""

import math
import threading
import time
from collections import deque
from typing import Final, Self

from bci.errors import InputError
from bci.settings.source import InputSettings
from bci.streams.inlet import MarkerInlet
from bci.streams.lsl import library
from bci.streams.triggers import Marker
from devices.amplifiers.amplifier import Battery

_LOOK_PERIOD_S: Final = 0.75
_PULL_TIMEOUT_S: Final = 0.2
_MOST_MARKERS: Final = 1024
_BATTERY_LASTS_S: Final = 10.0


def marker_streams(stream: str, source: InputSettings) -> list[str]:
    """The names of those that may go with a signal."""
    return list(dict.fromkeys((f"{stream}-markers", f"{stream}-cues", *source.markers)))


class MarkerFollower:
    """Follows a marker stream whenever it is there. Of markers not taken, the newest are kept."""

    def __init__(self, name: str) -> None:
        library()  # a missing library is the caller's error, and not the thread's
        self.problem: str | None = None
        """Why the stream is not being followed, once it has been looked for."""
        self._inlet = MarkerInlet(name)
        self._markers: deque[Marker] = deque(maxlen=_MOST_MARKERS)
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._follow, name=f"follows {name}", daemon=True)
        self._thread.start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def is_connected(self) -> bool:
        return self._inlet.is_connected

    def take(self) -> list[Marker]:
        return [self._markers.popleft() for _ in range(len(self._markers))]

    def close(self) -> None:
        """Waits for the thread's call into LSL to end."""
        self._stop.set()
        self._thread.join()
        self._inlet.close()

    def _follow(self) -> None:
        while not self._stop.is_set():
            if self._inlet.is_connected:
                self._markers.extend(self._inlet.pull(_PULL_TIMEOUT_S))
                continue
            try:
                self._inlet.connect()
                self.problem = None
            except InputError as error:
                self.problem = str(error)
                self._stop.wait(_LOOK_PERIOD_S)


class BatteryReader:
    """Reads `STREAM-battery`: a level in percent and, if it likes, a second channel for "low"."""

    def __init__(self, stream: str) -> None:
        self._follower = MarkerFollower(f"{stream}-battery")
        self._newest: Battery | None = None
        self._heard_at = -math.inf

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def read(self) -> Battery | None:
        """None if the amplifier tells nothing of its battery, or has stopped telling."""
        if reports := self._follower.take():
            self._heard_at, text = reports[-1]
            self._newest = _battery(text)
        return self._newest if time.monotonic() - self._heard_at < _BATTERY_LASTS_S else None

    def close(self) -> None:
        self._follower.close()


def _battery(text: str) -> Battery | None:
    try:
        percent, *rest = map(float, text.split())
    except ValueError:
        return None  # some other stream that happens to have the name
    return Battery.reported(percent, is_low=rest[:1] == [1.0])
