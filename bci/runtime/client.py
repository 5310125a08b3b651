"""Talks to a running supervisor. Plain JSON and few imports keep `bci ctl stop` quick."""

import json
import os
import time
from pathlib import Path
from typing import Any, Final

import zmq

from bci.errors import InputError
from devices import host

ADDRESS_FILE: Final = "service.json"
COMMAND_TOPIC: Final = b"command"
_ANSWER_WITHIN_MS: Final = 2000


class UnansweredError(Exception):
    """The supervisor gave no answer, so it is not known what the hand did."""


class NoServiceError(InputError):
    """The run folder holds no address."""


def default_run_dir() -> Path:
    import platformdirs

    return platformdirs.user_state_path("bci-hand")


def handless_run_dir() -> Path:
    """The default of a model without a hand, which must never take a stop meant for one."""
    return default_run_dir() / "no-hand"


def running_run_dir() -> Path:
    """The default folder in which a service runs. The hand's comes first."""
    folders = default_run_dir(), handless_run_dir()
    return next((each for each in folders if os.access(each / ADDRESS_FILE, os.F_OK)), folders[0])


def socket_exists(address: str) -> bool:
    """Only a local socket is a file, which can be deleted while it is in use."""
    return not address.startswith("ipc://") or os.access(address.removeprefix("ipc://"), os.W_OK)


def ask(address: str, key: str, operation: str, source: str, **fields: object) -> dict[str, Any]:
    """Return the supervisor's `Reply`, which comes once the hand has acknowledged."""
    request = {"operation": operation, "sent_at": time.monotonic(), "source": source, **fields}
    answer = _exchange(address, key, json.dumps(request)) if socket_exists(address) else None
    if answer is None:
        raise UnansweredError(
            "the supervisor does not answer. A hand in use then locks by itself; "
            "use the switches on the hand, and start the service again"
        )
    reply: dict[str, Any] = json.loads(answer)
    return reply


def order(address: str, key: str, act: str) -> str | None:
    """Have the control actor freeze, thaw or reset its adaptation. Return the refusal, if any."""
    answer = _exchange(address, key, act)
    return "the control actor does not answer" if answer is None else answer or None


def _exchange(address: str, key: str, text: str) -> str | None:
    context: zmq.Context[zmq.Socket[bytes]] = zmq.Context.instance()
    with context.socket(zmq.DEALER) as socket:
        socket.linger = 0
        socket.connect(address)
        socket.send_multipart([key.encode(), text.encode()])
        return socket.recv().decode() if socket.poll(_ANSWER_WITHIN_MS) else None


class Client:
    def __init__(self, run_dir: Path, source: str) -> None:
        self._source = source
        path = run_dir / ADDRESS_FILE
        try:
            if not host.is_own_file(path):
                raise PermissionError(path)
            self._service = json.loads(path.read_bytes())
            self.address, self._key = self._service["requests"], self._service["request_key"]
            self.telemetry: str | None = self._service.get("telemetry")
        except (FileNotFoundError, NotADirectoryError) as error:
            raise NoServiceError(
                f"no service is running in {run_dir}; start `bci run`, or give its --run-dir"
            ) from error
        except PermissionError as error:
            raise InputError(
                f"the service in {run_dir} is another user's; act as that user"
            ) from error
        except (OSError, json.JSONDecodeError, UnicodeError, KeyError, TypeError) as error:
            raise InputError(f"{path} cannot be read ({error}); start the service again") from error

    def ask(self, operation: str, **fields: object) -> tuple[str | None, dict[str, Any]]:
        """Return the refusal, if any, and the status."""
        reply = ask(self.address, self._key, operation, self._source, **fields)
        return reply["refusal"], reply["status"] | self._service["public"]

    def order(self, act: str) -> str | None:
        return order(self._service["orders"], self._service["order_key"], act)
