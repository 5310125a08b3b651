"""Runs a response task, and records its stimuli and responses with the signal."""

import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Final

from bci.calibration.cueing import Cueing, Progress, Recorder
from bci.calibration.inputs import CalibrationInput, XdfRecorder
from bci.calibration.paradigm import Step, Task
from bci.errors import InputError
from bci.recordings.task_markers import RESPONSE
from bci.recordings.xdf.writer import XdfWriter
from bci.settings.paradigm import TaskSettings
from bci.settings.root import Settings
from bci.streams.companions import MarkerFollower
from bci.streams.discovery import wait_for
from bci.streams.triggers import Marker
from devices import host

Presses = Callable[[], tuple[list[Marker], str | None]]
"""Returns those since the last call, and what is wrong with their source, if anything."""
_KEY_WAIT_S: Final = 0.1


class TaskRecorder:
    """Stores every marker as it is shown, so that no response stands without its stimulus."""

    def __init__(self, inner: Recorder, presses: Presses, task: Task, own: TaskSettings) -> None:
        self.stimuli = self.responses = 0
        self._inner, self._presses, self._task = inner, presses, task
        self._hands = {
            spelling.casefold(): f"{RESPONSE}-{hand}"
            for hand, key in (("left", own.left_key), ("right", own.right_key))
            for spelling in (hand, f"{RESPONSE}-{hand}", key)
        }

    def record(self, timeout: float) -> str | None:
        signal_problem = self._inner.record(timeout)
        presses, problem = self._presses()
        for at, key in presses:
            label = self._hands.get(key.casefold()) if self._task == "switch" else RESPONSE
            if label:
                self.responses += 1
                self.announce(label, at)
        return signal_problem or problem

    def announce(self, marker: str, at: float) -> None:
        self.stimuli += marker in ("left", "right", "go")
        self._inner.announce(marker, at)
        self._inner.keep_trial(marker, at, 0.0)

    def keep_trial(self, label: str, onset: float, duration: float) -> None:
        """It was stored when it was announced."""


@contextmanager
def typed_presses() -> Iterator[Presses]:
    """A thread of its own stamps each key as it comes, whatever the recorder is waiting for."""
    pressed: deque[Marker] = deque(maxlen=256)
    stop = threading.Event()

    def listen(read: Callable[[float], str]) -> None:
        while not stop.is_set():
            keys, at = read(_KEY_WAIT_S), time.monotonic()
            # An arrow or function key comes as a sequence, whose letters were not pressed.
            pressed.extend((at, key) for key in (keys[:1] if keys[:1] == "\x1b" else keys))

    with host.single_keys() as read:
        listener = threading.Thread(target=listen, args=(read,))
        listener.start()
        try:
            yield lambda: ([pressed.popleft() for _ in range(len(pressed))], None)
        finally:
            stop.set()
            listener.join()


@contextmanager
def marked_presses(stream: str, wait_s: float, cancel: threading.Event) -> Iterator[Presses]:
    gone = f"there is no marker stream {stream!r} for the responses; start it, or see `bci streams`"
    with MarkerFollower(stream) as follower:
        deadline = time.monotonic() + wait_s
        while not (follower.is_connected or cancel.wait(0.05)):
            if time.monotonic() > deadline:
                raise InputError(follower.problem or gone)
        yield lambda: (follower.take(), None if follower.is_connected else gone)


def record_task(
    task: Task,
    steps: Sequence[Step],
    settings: Settings,
    stream: str,
    path: Path,
    presses: Presses,
    cancel: threading.Event,
    on_progress: Callable[[Progress], None],
) -> TaskRecorder | None:
    """None if it was cancelled before the stream was found, and no file was made."""
    cueing = Cueing(steps, settings.paradigm.patience_s, cancel, on_progress)
    with closing(CalibrationInput(stream, settings)) as signal:
        cueing.tell("connecting", f"Looking for the stream {stream!r}.")
        wait_for(signal.connect, settings.input.wait_s, cancel.is_set)
        if cancel.is_set():
            return None
        presses()  # those so far belong to no trial
        try:
            with XdfWriter(path) as writer:
                inner = XdfRecorder(writer, [signal], f"{stream}-cues")
                recorder = TaskRecorder(inner, presses, task, settings.paradigm.task)
                cueing.run(recorder)
        except InputError as error:
            raise InputError(f"{error}\nWhat was recorded is kept in {path}.") from error
        except OSError as error:
            raise InputError(
                f"cannot write {path}: {error.strerror}; what was written before is readable"
            ) from error
    return recorder
