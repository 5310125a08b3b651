"""The running service between a simulated wearer and an emulated hand, and a note of each ask."""

import json
import math
import os
import secrets
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Final

import psutil

from bci.runtime.client import ADDRESS_FILE, UnansweredError
from bci.runtime.sockets import Socket, socket_context, subscribed
from bci.runtime.telemetry import UpdateReport, unpack
from bci.streams.outlet import MarkerOutlet
from bci.training.scoring import EARLIEST_HIT_S
from benchmarks.campaign.hand import gripping_hand
from benchmarks.campaign.judge import Wish
from benchmarks.campaign.relay import Relay
from benchmarks.campaign.verdict import Asked
from safety.loop import waiting_messages
from tests.support.processes import Processes, wait_until

PROFILE: Final = "simulated-switch"
_EFFORT_S: Final = 4.0
_REST_S: Final = 1.5
_LAG_S: Final = 2.0
"""After an effort: a window of 1 s, the evidence, and a grip easing until it shows."""


class Stand:
    def __init__(self, stack: ExitStack, folder: Path, model: Path) -> None:
        self.asked = Asked()
        self._model, self._stream = model, f"faults-{secrets.token_hex(4)}"
        self._context = stack.enter_context(socket_context())
        self.hand = stack.enter_context(gripping_hand(folder))
        self._started = stack.enter_context(Processes(folder))
        self._cues = MarkerOutlet(f"{self._stream}-cues")
        self.wearer = self._started.bci(
            "simulate", "--name", self._stream, "--follow", f"{self._stream}-cues"
        )
        with suppress(PermissionError, AttributeError):  # a real hand has its own processor
            os.sched_setscheduler(self.hand.process.popen.pid, os.SCHED_FIFO, os.sched_param(20))
        self.relay = stack.enter_context(closing(Relay(folder / "relay", self.hand.port)))
        self._start_service()

    def cue(self, label: str) -> None:
        """Each cue to move is one wish, until a little after the next cue."""
        now, wishes = time.monotonic(), self.asked.wishes
        self._cues.push(label, now)
        if wishes and wishes[-1].end == math.inf:
            wishes[-1] = replace(wishes[-1], end=now + _LAG_S)
        if label == "move":
            wishes.append(Wish(now + EARLIEST_HIT_S, math.inf, None))

    def watch(self, seconds: float, until: Callable[[], object] = lambda: False) -> bool:
        """Note the decoder's commands while time passes. Return whether the condition came."""
        end = time.monotonic() + seconds
        while not (has_come := until()) and (left := end - time.monotonic()) > 0:
            self._telemetry.poll(1000 * min(left, 0.05))
            self._note_commands()
        return bool(has_come)

    def is_locked(self) -> bool:
        return bool(self.hand.now()["drive"] == "locked")

    def set_in_motion(self) -> None:
        """Return once the hand is armed and the decoder has just issued a command."""
        for _ in range(20):
            self.cue("rest")
            wait_until(self._is_armed, "the hand to be armed")
            self.watch(_REST_S)  # armed and at rest, where a hand that moves by itself shows
            self._note_commands()
            known = len(self.asked.commands)
            self.cue("move")
            fired = self.watch(_EFFORT_S, lambda known=known: len(self.asked.commands) > known)
            self.cue("rest")
            if fired and self.hand.now()["drive"] == "active":
                return
        raise RuntimeError("the simulated wearer could not move the hand")

    def ask_stop(self) -> None:
        with suppress(UnansweredError):  # the log will tell what became of it
            self.service.ask("stop")

    def press_release_switch(self) -> None:
        began = time.monotonic()
        self.hand.press("release")
        self.hand.wait_for_drive("limp")
        self.asked.releases.append((began, time.monotonic()))

    def restart_service(self) -> None:
        self.service.process.end()
        wait_until(lambda: not any(map(is_alive, self.processes.values())), "the service to end")
        self._note_commands()
        self._telemetry.close()
        (self.service.run_dir / ADDRESS_FILE).unlink(missing_ok=True)
        self._start_service()

    def _start_service(self) -> None:
        self.service = self._started.service(
            PROFILE, self._model, self._stream, self.relay.port, headless=False
        )
        pids = {"launcher": self.service.process.popen.pid, **self.service.status()["pids"]}
        self.processes = {name: psutil.Process(pid) for name, pid in pids.items()}
        requests = json.loads((self.service.run_dir / ADDRESS_FILE).read_text())["requests"]
        address = requests.removesuffix("requests") + "telemetry"
        self._telemetry: Socket = subscribed(self._context, address, UpdateReport.topic, depth=4096)
        launcher = self.processes["launcher"]
        wait_until(lambda: self._telemetry.poll(0) or not is_alive(launcher), "the decoder", 120)
        if not is_alive(launcher):
            raise RuntimeError(f"the decoder did not start: {self.service.process.output}")

    def _note_commands(self) -> None:
        while self._telemetry.poll(0):
            for frames in waiting_messages(self._telemetry):
                if (update := unpack(UpdateReport, frames)[0]).command:
                    self.asked.commands.append(update.time)

    def _is_armed(self) -> bool:
        status = self.service.status()
        if status["mode"] == "manual_emergency" and status["hand"]:
            self._request("release", self.asked.releases)
        elif status["mode"] == "setting" and not any(c["problem"] for c in status["checklist"]):
            self._request("arm", self.asked.arms)
        return bool(status["mode"] == "normal")

    def _request(self, operation: str, spans: list[tuple[float, float]]) -> None:
        began = time.monotonic()
        self.service.ask(operation)
        spans.append((began, time.monotonic()))


def is_alive(process: psutil.Process) -> bool:
    try:
        return bool(process.is_running() and process.status() != psutil.STATUS_ZOMBIE)
    except psutil.NoSuchProcess:
        return False


@contextmanager
def frozen(process: psutil.Process) -> Iterator[None]:
    process.suspend()
    try:
        yield
    finally:
        process.resume()
