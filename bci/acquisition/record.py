"""Records LSL streams with no service running."""

import threading
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Final

from bci.acquisition.live_xdf import LiveXdf
from bci.channels import Layout
from bci.errors import InputError
from bci.streams.companions import MarkerFollower
from bci.streams.discovery import LOOK_S, Query, is_markers, wait_for
from bci.streams.inlet import SampleInlet
from bci.streams.lsl import library

_BACKLOG_S: Final = 20.0
"""A recording loses nothing by being late, so it waits out a slow disk."""
_PULL_TIMEOUT_S: Final = 0.1


@dataclass
class Tally:
    samples: int = 0
    gaps: int = 0
    markers: int = 0


def choose_streams(
    names: Sequence[str], wait_s: float, stop: threading.Event
) -> tuple[list[str], list[str]]:
    """Return sampled streams and marker streams. With no names, all that are there."""
    deadline = time.monotonic() + wait_s
    while True:
        seen = {info.name(): is_markers(info) for info in library().resolve_streams(2 * LOOK_S)}
        wanted = list(dict.fromkeys(names or sorted(seen)))
        sampled = [name for name in wanted if not seen.get(name, True)]
        if stop.is_set() or (sampled and seen.keys() >= set(wanted)):
            markers = {*wanted, *(f"{name}-markers" for name in sampled)}
            return sampled, sorted(markers - set(sampled))
        if time.monotonic() > deadline:
            missing = [repr(name) for name in wanted if name not in seen]
            raise InputError(
                f"found no {f'stream called {missing[0]}' if missing else 'sampled stream'} "
                f"(seen: {', '.join(sorted(seen)[:8]) or 'none'}); start it, or see `bci streams`"
            )


class StreamRecording:
    """A thread for each sampled stream, so that one that is lost holds up no other."""

    def __init__(self, stop: threading.Event, tell: Callable[[str], None]) -> None:
        self.tallies: dict[str, Tally] = {}
        self.failure: BaseException | None = None
        self._stop, self._tell = stop, tell
        self._writing = threading.Lock()

    def run(
        self,
        path: Path,
        sampled: Sequence[str],
        markers: Sequence[str],
        seconds: float,
        wait_s: float,
    ) -> None:
        with ExitStack() as stack:
            followers = {name: stack.enter_context(MarkerFollower(name)) for name in markers}
            inlets = {name: SampleInlet(Query(name), _BACKLOG_S) for name in sampled}
            for inlet in inlets.values():
                wait_for(inlet.connect, wait_s, self._stop.is_set)  # type: ignore[arg-type, unused-ignore]
            self._xdf = LiveXdf(path)
            stack.callback(self._xdf.close)
            self.tallies = {name: Tally() for name in (*sampled, *markers)}
            for name, inlet in inlets.items():
                thread = threading.Thread(target=self._follow, args=(name, inlet))
                thread.start()
                stack.callback(thread.join)
            stack.callback(self._stop.set)
            self._tell(f"Recording {', '.join(sampled)} to {path}.")
            end = time.monotonic() + seconds
            while (
                not self._stop.wait(min(max(end - time.monotonic(), 0), 0.1))
                and time.monotonic() < end
            ):
                self._tend(followers)
            self._tend(followers)
        if self.failure:
            raise self.failure

    def _tend(self, followers: dict[str, MarkerFollower]) -> None:
        with self._writing:
            for name, follower in followers.items():
                self._xdf.write_markers(name, markers := follower.take())
                self.tallies[name].markers += len(markers)
            self._xdf.flush_if_due()

    def _follow(self, name: str, inlet: SampleInlet) -> None:
        try:
            self._copy(name, inlet)
        except Exception as error:  # noqa: BLE001 (raised again in the main thread)
            self.failure = error
            self._stop.set()

    def _copy(self, name: str, inlet: SampleInlet) -> None:
        tally, problem = self.tallies[name], None
        written: Layout | None = None
        while not self._stop.is_set():
            try:
                if not inlet.is_connected:
                    inlet.connect()
                now = inlet.problem()
            except InputError as error:
                now = str(error)
            if now and not problem:
                self._tell(f"warning: {name}: {now}")
            problem = now
            for chunk in inlet.pull(_PULL_TIMEOUT_S):
                with self._writing:
                    if inlet.layout and inlet.layout != written:
                        self._xdf.add_signal(name, written := inlet.layout)
                    self._xdf.write_samples(
                        name, chunk.samples, chunk.times, after_gap=chunk.after_gap
                    )
                tally.gaps += chunk.after_gap and tally.samples > 0
                tally.samples += len(chunk.times)
