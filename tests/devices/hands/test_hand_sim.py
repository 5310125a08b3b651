"""`bci hand-sim` as a process, alone and under the real service."""

import itertools
import json
import socket
import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path

import pytest

from bci.streams.outlet import MarkerOutlet
from devices.hands.kinds import HandSettings, hand_kind
from safety.hand import Action, HandCommand
from tests.support.cable import DIALECTS
from tests.support.processes import EmulatedHand, assert_bad_input, run_bci, wait_until


@pytest.mark.rule("S2")
def test_the_log_and_the_input_lines(processes):
    began = time.monotonic()
    hand = processes.hand()
    hand.press("nonsense\nload heavy\n\n STOP\r\nunstop\nrelease")
    hand.process.popen.stdin.close()
    hand.process.wait_for_output("'heavy' is not a number")
    assert "unknown input 'nonsense'" in hand.process.output
    wait_until(lambda: len(hand.log()) > 80, "the log to go on after the input's end")
    log = hand.log()
    times = [line["t"] for line in log]
    assert times == sorted(times) and began < times[0] < times[-1] < time.monotonic()
    gaps = sorted(after - before for before, after in itertools.pairwise(times))
    assert gaps[len(gaps) // 2] == pytest.approx(0.02, abs=0.005)
    assert any(line["stop"] for line in log) and not log[-1]["stop"]
    assert {(line["drive"], *line["position"]) for line in log} == {("limp", *[0.0] * 6)}
    assert hand.process.end() == 0
    assert not hand.port.is_symlink()


@pytest.mark.rule("S2", "S7")
def test_a_driver_on_a_socket_survives_an_unplugging(processes, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        url = f"socket://127.0.0.1:{probe.getsockname()[1]}"
    process = processes.bci("hand-sim", "--link", url, "--log", tmp_path / "log")
    process.wait_for_output("An emulated")
    hand = EmulatedHand(process, url, tmp_path / "log")

    def answers(action):
        reports = driver.receive(time.monotonic())
        driver.send(HandCommand(action), time.monotonic())
        return {report.drive for report in reports}

    with closing(hand_kind("reference").connect(url, HandSettings())) as driver:
        wait_until(lambda: answers(Action.ENGAGE) - {"limp"}, "the hand to engage")
        assert "active" in {line["drive"] for line in hand.log()}
        hand.press("unplug")
        wait_until(lambda: not answers(Action.POLL) and url in (driver.fault or ""), "the fault")
        hand.wait_for_drive("locked")
        hand.press("plug")
        assert wait_until(lambda: answers(Action.POLL), "the hand's return") == {"locked"}


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (("--kind", "claw"), "psyonic, reference"),
        (("--log", "missing/log"), "cannot write the log"),
        (("--link", "socket://127.0.0.1"), "socket://127.0.0.1:PORT"),
        (("--switch-link", "box"), "switches of its own"),
        (("--kind", "rh56", "--switch-link", "missing/box"), "cannot make the link"),
    ],
)
def test_bad_input_leaves_no_link_behind(tmp_path, options, words):
    result = run_bci("hand-sim", "--link", "port", "--log", "log", *options, cwd=tmp_path)
    assert_bad_input(result, words)
    assert not any(map(Path.is_symlink, tmp_path.iterdir()))


def test_the_supervisors_process_loads_no_numpy():
    code = "import sys, bci.control.supervisor_process; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


@pytest.mark.rule("S1", "S2", "S8")
@pytest.mark.parametrize("kind", ["psyonic", "rh56"])
def test_the_service_drives_a_vendors_hand(processes, simulated_model, stream_name, kind):
    hand = processes.hand("--kind", kind)
    cues = MarkerOutlet(f"{stream_name}-cues")
    processes.bci("simulate", "--name", stream_name, "--follow", f"{stream_name}-cues")
    settings = {
        "hand.kind": kind,
        "hand.switch_port": f"{hand.port}-switches",
        "safety.accepted_gaps": list(DIALECTS[kind]().gaps),
    }
    options = [f"--set={key}={json.dumps(value)}" for key, value in settings.items()]
    service = processes.service(
        "simulated-switch", simulated_model, stream_name, hand.port, *options
    )
    service.arm()

    def is_closing():
        cues.push("move", time.monotonic())
        return max(hand.now()["position"]) > 0.2

    wait_until(is_closing, "the wearer's effort")
    cues.push("rest", time.monotonic())
    hand.wait_until_closed()
    closed_at = time.monotonic()

    hand.press("stop\nunstop")
    service.wait_for_mode("manual_emergency")
    assert hand.now()["drive"] == "locked"
    assert "release switch" in service.ask("release")[0]
    hand.press("release")
    service.wait_for_mode("setting")
    hand.wait_for_drive("limp")

    service.arm()
    hand.press("unplug switches")
    service.wait_for_mode("manual_emergency")
    assert "switch box" in service.status()["cause"]
    hand.press("plug switches")
    wait_until(lambda: service.ask("release")[0] is None, "the release")
    assert min(min(line["position"]) for line in hand.log(closed_at)) > 0.85

    assert service.ctl("open", "--confirm").returncode == 0
    wait_until(lambda: max(hand.now()["position"]) < 0.7, "the hand to begin opening")
