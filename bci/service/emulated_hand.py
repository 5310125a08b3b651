"""An emulated hand in a process of its own, for the demo."""

import subprocess
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from bci.runtime.child import ServiceError, end_process
from devices import host
from devices.emulated_link import free_link_name


@contextmanager
def emulated_hand(folder: Path, log: Path) -> Iterator[tuple[str, Callable[[str], None]]]:
    """Yield its port, and a function that gives it a line."""
    link = free_link_name(folder)
    command = host.python_module(
        "bci", "hand-sim", "--link", link, "--log", str(log), "--end-with-input"
    )
    with host.start_detached(command, stdin=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        assert process.stdin and process.stderr

        def tell(line: str) -> None:
            if process.poll() is not None:
                raise ServiceError("the emulated hand has ended; start again")
            print(line, file=process.stdin, flush=True)

        try:
            if not (greeting := process.stderr.readline()).startswith("An emulated"):
                raise ServiceError(f"the emulated hand did not start: {greeting}")
            yield link, tell
        finally:
            process.stdin.close()
            end_process(process)
