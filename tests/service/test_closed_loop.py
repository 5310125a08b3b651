"""Real processes, real LSL, a real pseudo-terminal and a real person's EEG."""

import json
import signal
import time

import numpy as np
import psutil
import pytest

from bci.streams.discovery import wait_for
from bci.streams.inlet import MarkerInlet
from safety.journal import read_journal
from tests.support.processes import wait_until


@pytest.mark.rule("S1", "S3", "S7", "S8", "S16")
def test_imagery_moves_the_hand_and_a_dropout_locks_it(processes, s004, s004_model, stream_name):
    hand = processes.hand()
    service = processes.service("eegmmidb-switch", s004_model, stream_name, hand.port)
    assert service.ctl("arm").returncode == 1
    replay = processes.bci("replay", s004(12), "--name", stream_name, "--wait")
    cues = MarkerInlet(f"{stream_name}-markers")
    wait_for(cues.connect, 60, lambda: False)

    # Join at the second rest, and follow the person through two spells of imagery.
    heard = []

    def newest_cue():
        heard.extend(cues.pull(0.1))
        return heard[-1][1] if heard else None

    wait_until(lambda: newest_cue() in ("T1", "T2"), "a cue")
    wait_until(lambda: newest_cue() == "T0", "the rest after it")
    wait_until(lambda: time.monotonic() > heard[-1][0] + 2, "the window to hold only rest")
    assert service.ctl("arm").returncode == 0
    assert hand.now()["drive"] == "active"
    hand.wait_until_closed()
    hand.wait_until_open()
    hand.wait_until_closed()

    heard += cues.pull()
    log = hand.log()
    closure = np.array([np.mean(line["position"]) for line in log])
    began_closing = log[np.argmax(closure > 0.01)]["t"]
    after_closed = np.maximum.accumulate(closure) > 0.999
    began_opening = log[np.argmax(after_closed & (closure < 0.99))]["t"]
    for began in (began_closing, began_opening):
        assert [label for at, label in heard if at < began][-1] in ("T1", "T2")

    wait_until(lambda: min(hand.now()["position"]) > 0.999, "the grasp to finish")
    replay.popen.kill()
    cut_at = time.monotonic()
    service.wait_for_mode("hold")
    service.wait_for_mode("manual_emergency")
    locked_at = next(line["t"] for line in hand.log(cut_at) if line["drive"] == "locked")
    assert 1.5 < locked_at - cut_at < 2.5

    processes.bci("replay", s004(12), "--name", stream_name)
    wait_until(
        lambda: {"name": "signal", "problem": None} in service.status()["checklist"], "the signal"
    )
    assert service.ctl("arm").returncode == 1
    assert {line["drive"] for line in hand.log(locked_at)} == {"locked"}
    assert min(min(line["position"]) for line in hand.log(cut_at)) > 0.99

    released = service.ctl("release", "--json")
    assert json.loads(released.stdout)["mode"] == "setting"
    assert hand.now()["drive"] == "limp"

    service.arm()
    children = psutil.Process(service.process.popen.pid).children()
    service.process.popen.send_signal(signal.SIGINT)
    assert service.process.popen.wait(15) == 0
    assert hand.now()["drive"] == "locked"
    assert children and not any(child.is_running() for child in children)
    assert "Traceback" not in service.process.output
    modes = [e.mode for e in read_journal(service.run_dir / "safety.jsonl") if e.kind == "mode"]
    assert modes[-7:] == [
        *("hold", "locked", "manual_emergency", "setting"),
        *("normal", "locked", "manual_emergency"),
    ]
