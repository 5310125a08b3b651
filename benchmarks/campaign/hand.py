"""The emulated reference hand with an object to grip, and each joint's torque in its log.

python -m benchmarks.campaign.hand PORT LOG
"""

import io
import json
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace
from typing import Final

from bci.runtime.lifetime import input_lines, stop_on_signals
from devices import host
from devices.hands.bench import Bench, Device
from devices.hands.body import Body
from devices.hands.reference_emulator import ReferenceEmulator
from tests.support.processes import EmulatedHand, wait_until

_OBJECT_AT: Final = 0.8


class _Log(io.FileIO):
    def __init__(self, path: str, body: Body) -> None:
        super().__init__(path, "ab")
        self._body = body

    def write(self, line: bytes) -> int:
        whole = json.loads(line) | {"torque": [round(joint, 4) for joint in self._body.torque]}
        return super().write(json.dumps(whole).encode() + b"\n")


@contextmanager
def gripping_hand(folder: Path) -> Iterator[EmulatedHand]:
    port, log = folder / "port", folder / "hand.jsonl"
    command = [sys.executable, "-m", __name__, port, log]
    root = Path(__file__).parents[2]
    with subprocess.Popen(command, stdin=subprocess.PIPE, text=True, cwd=root) as popen:
        wait_until(lambda: log.exists() and log.stat().st_size, "the hand's log")
        yield EmulatedHand(SimpleNamespace(popen=popen), port, log)


def main(port: str, log: str) -> None:
    body, stop = Body(object_at=_OBJECT_AT), stop_on_signals()
    hand = Device(ReferenceEmulator(body, time.monotonic()), body, port)

    def lines() -> Iterator[str]:
        yield from input_lines()
        stop.set()

    host.raise_priority()
    with _Log(log, body) as file:
        Bench(hand, hand, file).run(lines(), stop.is_set, lambda: None)


if __name__ == "__main__":
    main(*sys.argv[1:])
