"""The real binary on a pseudo-terminal, in real time, under the real supervisor's process."""

import itertools
import os
import signal
import tempfile
import time
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path

import pytest
import zmq

from bci.runtime.child import Child
from bci.runtime.client import ask
from bci.runtime.plan import Endpoints, Plan
from bci.runtime.sockets import connected, socket_context
from bci.settings.load import load_settings
from safety.messages import Intent
from tests.support.controllers import require_toolchain
from tests.support.processes import wait_until


class Operator:
    """Stands in for the control actor and the console: each question comes with a valid intent."""

    def __init__(self, pid, endpoints, intents):
        self.pid, self._endpoints, self._intents = pid, endpoints, intents
        self._sequence, self._arming = itertools.count(), 0

    def ask(self, operation, closure=None):
        intent = Intent(
            sequence=next(self._sequence),
            usable_at=time.monotonic(),
            arming=self._arming,
            closure=closure,
            model_trained_at=datetime.now(UTC),
        )
        key = self._endpoints.intent_key.encode()
        self._intents.send_multipart([key, intent.model_dump_json().encode()])
        reply = ask(self._endpoints.requests, self._endpoints.request_key, operation, "a test")
        self._arming = reply["status"]["arming"]
        return reply

    def status(self, closure=None):
        return self.ask("status", closure)["status"]

    def arm(self):
        wait_until(lambda: not any(c["problem"] for c in self.status()["checklist"]), "readiness")
        wait_until(lambda: self.ask("arm")["refusal"] is None, "arming")

    def wait_for_mode(self, mode):
        wait_until(lambda: self.status()["mode"] == mode, f"the mode {mode}")


@pytest.fixture
def hand(processes):
    require_toolchain()
    hand = processes.hand("--kind", "reference-firmware")
    with suppress(PermissionError, AttributeError):  # a real board has a processor to itself
        os.sched_setscheduler(hand.process.popen.pid, os.SCHED_FIFO, os.sched_param(1))
    return hand


@pytest.fixture
def operator(hand, tmp_path):
    with tempfile.TemporaryDirectory() as private, socket_context() as context:
        plan = Plan(
            settings=load_settings("simulated-switch"),
            model=None,
            stream="none",
            port=str(hand.port),
            run_dir=tmp_path,
            record_dir=None,
            endpoints=Endpoints.create(Path(private)),
        )
        child = Child("supervisor", "bci.control.supervisor_process", plan)
        try:
            wait_until(child.is_ready, "the supervisor")
            intents = connected(context, zmq.PUSH, plan.endpoints.intents, 16)
            yield Operator(child.pid, plan.endpoints, intents)
        finally:
            child.stop()


@pytest.mark.rule("S1", "S2", "S7", "S8")
def test_a_grasp_a_reset_a_stop_and_the_death_of_the_supervisor(hand, operator):
    operator.arm()
    wait_until(lambda: min(operator.status(0.7)["hand"]["position"]) > 0.2, "a grasp to begin")
    hand.press("reset")
    operator.wait_for_mode("manual_emergency")
    report = wait_until(lambda: operator.status()["hand"], "a new connection")
    assert (report["drive"], report["lock_cause"]) == ("locked", "its controller was reset")
    locked_at = next(line["t"] for line in hand.log() if line["drive"] == "locked")
    wait_until(lambda: operator.status(1.0)["time"] > locked_at + 0.5, "time in which to move")
    held = hand.log(locked_at)
    assert {line["drive"] for line in held} == {"locked"}
    assert held[-1]["position"] == pytest.approx(held[0]["position"], abs=0.04)
    assert report["position"] == pytest.approx(held[-1]["position"], abs=0.04)
    assert operator.ask("release")["refusal"] is None
    assert hand.now()["drive"] == "limp"

    operator.arm()
    hand.press("stop")
    operator.wait_for_mode("manual_emergency")
    hand.press("unstop")
    wait_until(lambda: "its own switch" in operator.ask("release")["refusal"], "the latch alone")
    assert hand.now()["drive"] == "locked"
    hand.press("release")
    operator.wait_for_mode("setting")

    operator.arm()
    assert hand.now()["drive"] == "active"
    os.kill(operator.pid, signal.SIGKILL)
    hand.wait_for_drive("locked")
