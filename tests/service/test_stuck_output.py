import os
import subprocess
from contextlib import suppress
from types import SimpleNamespace

import pytest

from devices.host import python_module
from tests.support.console import live_wearer
from tests.support.processes import RunningService, wait_until


@pytest.mark.rule("S7", "S16")
@pytest.mark.parametrize("trouble", ["closed", "unread"])
def test_the_service_outlasts_its_output_and_still_shuts_down(processes, stream_name, trouble):
    hand, run_dir = processes.hand(), processes.folder / "run"
    reading, writing = os.pipe()
    os.set_blocking(writing, False)
    with suppress(BlockingIOError):
        while True:
            os.write(writing, b"x")
    os.set_blocking(writing, True)
    command = python_module(
        *("bci", "run", "simulated-switch", "--stream", stream_name, "--port", str(hand.port)),
        *("--run-dir", str(run_dir), "--headless", "--no-record", "--set", "input.wait_s=60"),
    )
    with (
        live_wearer(stream_name),
        os.fdopen(reading, "rb") as pipe,
        subprocess.Popen(command, stderr=writing) as launcher,
    ):
        try:
            os.close(writing)
            service = RunningService(SimpleNamespace(popen=launcher, output=""), run_dir)
            wait_until(service.is_up, "the service")
            signal = {"name": "signal", "problem": None}
            wait_until(lambda: signal in service.status()["checklist"], "the signal")
            if trouble == "closed":
                pipe.close()
                wait_until(lambda: "cannot print" in str(service.status()["alarms"]), "an alarm")
            assert service.ask("stop")[0] is None
            launcher.terminate()
            assert launcher.wait(30) == 0
        finally:
            launcher.kill()
