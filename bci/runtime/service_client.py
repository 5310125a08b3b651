"""The client for other programs. It reads commands and status and can stop, but moves nothing."""

import json
import math
import os
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Final, Self

import zmq

from bci.errors import InputError
from bci.runtime.client import COMMAND_TOPIC, Client, UnansweredError, running_run_dir
from bci.runtime.sockets import Context, subscribed

_CHECK_PERIOD_S: Final = 0.5
_QUEUE_DEPTH: Final = 1000
_SOURCE: Final = "another program"


@dataclass(frozen=True)
class Command:
    """A class that the decoder fired, whether or not a hand followed."""

    class_name: str
    action: str | None
    """What `[actions]` gives that class."""
    time: float
    """Of the window's last sample, on the clock of `time.monotonic`."""


class ServiceClient:
    """Raises `ConnectionError` whenever the service is absent, has ended or does not answer."""

    def __init__(self, run_dir: str | os.PathLike[str] | None = None) -> None:
        self.run_dir = running_run_dir() if run_dir is None else Path(run_dir)
        try:
            self._client = Client(self.run_dir, _SOURCE)
        except InputError as error:
            raise ConnectionError(str(error)) from error
        self.status()  # a service that was killed leaves its address behind
        self._check_due = time.monotonic() + _CHECK_PERIOD_S
        context: Context = zmq.Context.instance()
        address = self._client.telemetry
        self._commands = (
            subscribed(context, address, COMMAND_TOPIC, depth=_QUEUE_DEPTH) if address else None
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        if self._commands is not None:
            self._commands.close(linger=0)

    def status(self) -> dict[str, Any]:
        """What `bci ctl status --json` prints, less the console's address, which can arm."""
        return self._ask("status")[1]

    def stop(self) -> dict[str, Any]:
        """Lock the hand, and return the status once it has confirmed. Any thread may call this."""
        try:
            refusal, status = self._ask("stop")
        except ConnectionError as error:
            raise ConnectionError(
                f"the stop is unconfirmed; if a hand moves, press its stop switch: {error}"
            ) from error
        if refusal is not None:
            raise ConnectionError(f"the stop is unconfirmed: {refusal}")
        return status

    def commands(self, timeout: float | None = None) -> Iterator[Command]:
        """Each command since connecting, once. It ends after `timeout` seconds without one."""
        if timeout is not None and not timeout >= 0:
            raise InputError(f"the timeout is {timeout}; give 0 or more seconds, or None")
        if self._commands is None:
            raise ConnectionError("the service is of an older release; start it again")
        return self._read(self._commands, math.inf if timeout is None else timeout)

    def _read(self, socket: zmq.Socket[bytes], timeout: float) -> Iterator[Command]:
        deadline = time.monotonic() + timeout
        while True:
            if socket.closed:
                raise ConnectionError("this client is closed; connect again")
            wait_s = max(min(deadline, self._check_due) - time.monotonic(), 0)
            if socket.poll(math.ceil(1000 * wait_s)):
                report = json.loads(socket.recv_multipart()[1])
                yield Command(report["class_name"], report["action"], report["time"])
                deadline = time.monotonic() + timeout
                continue
            if time.monotonic() >= self._check_due:
                self._check_decoding()
            if time.monotonic() >= deadline:
                return

    def _check_decoding(self) -> None:
        """Silence alone does not tell a wearer at rest from a service that has gone."""
        for alarm in self.status()["alarms"]:
            if alarm["code"] == "process-control":
                raise ConnectionError(f"no more commands will come: {alarm['message']}")
        self._check_due = time.monotonic() + _CHECK_PERIOD_S

    def _ask(self, operation: str) -> tuple[str | None, dict[str, Any]]:
        try:
            refusal, status = self._client.ask(operation)
        except UnansweredError as error:
            raise ConnectionError(
                f"the service in {self.run_dir} has ended or does not answer; "
                "start `bci run`, and connect again"
            ) from error
        status.pop("console_url", None)
        return refusal, status


def connect(run_dir: str | os.PathLike[str] | None = None) -> ServiceClient:
    """Connect to the service that runs in `run_dir`, or else where `bci run` does by default."""
    return ServiceClient(run_dir)
