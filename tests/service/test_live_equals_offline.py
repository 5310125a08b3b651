import json
import time
from dataclasses import replace

import numpy as np
import psutil
import pytest
import pyxdf

from bci.acquisition.simulation import EEG_RATE, EMG_RATE, simulate_recording
from bci.decoders.model import load_model, save_model
from bci.recordings.reader import read_recording
from bci.settings.load import load_settings
from bci.streams.discovery import Query, find_stream, open_inlet, wait_for
from bci.streams.outlet import SampleOutlet
from bci.training.fitting import train
from devices.amplifiers.wearer import SimulatedEeg, SimulatedEmg
from tests.support.processes import run_bci, wait_until


def decoded(*arguments):
    result = run_bci("decode", *arguments)
    assert result.returncode == 0, result.stderr
    return [json.loads(line) for line in result.stdout.splitlines()]


def subscribe(name):
    found = []
    wait_for(lambda: found.append(find_stream(Query(name))), 60, lambda: False)
    return open_inlet(found[0], 60)[0]


def test_the_live_probabilities_are_those_of_decode_in_any_chunks(
    processes, s004, s004_model, stream_name
):
    signal = read_recording(s004(12)).signals[0]
    samples, outlet = (
        signal.read()[: 12 * 160],
        SampleOutlet(replace(signal.layout, name=stream_name)),
    )
    processes.service("eegmmidb-switch", s004_model, stream_name, processes.hand().port)
    names = ("probabilities", "wpli", "zwpli")
    inlets = [subscribe(f"{stream_name}-{name}") for name in names]

    began, sent = time.monotonic(), 0
    for count in [*[1] * 160, *[7] * 100, *[250] * 4, 60]:
        stamps = began + np.arange(sent, sent + count) / 160
        time.sleep(max(stamps[-1] - time.monotonic(), 0))
        outlet.push(samples[sent : sent + count], stamps)
        sent += count

    offline = decoded("eegmmidb-switch", s004(12), "--model", s004_model)
    expected = [
        list(line["probabilities"].values()) if line["probabilities"] else [np.nan] * 2
        for line in offline
        if line["t"] <= 12
    ]
    live, wpli, z_wpli = (inlet.pull_chunk(30, len(expected))[0] for inlet in inlets)
    assert np.isfinite(live).all(axis=1).sum() > len(expected) / 2
    np.testing.assert_allclose(live, expected, atol=1e-9)
    assert wpli.shape == z_wpli.shape == (len(expected), 3 * 210)
    assert 0 <= wpli[-1].min() < wpli[-1].max() <= 1 and z_wpli[-1].min() < 0


@pytest.fixture
def hybrid_model(tmp_path):
    bodies = SimulatedEeg(EEG_RATE, 1, 0), SimulatedEmg(EMG_RATE, 1, 0)
    eeg, emg = (simulate_recording(body, ["close", "open"], 12) for body in bodies)
    both = replace(eeg, signals=eeg.signals + emg.signals)
    save_model(train([both], load_settings("hybrid-grasp")), tmp_path / "hybrid")
    return tmp_path / "hybrid"


@pytest.mark.parametrize("hybrid", [False, True], ids=["EEG", "EEG and EMG"])
def test_a_recording_reproduces_the_live_run_even_after_kill_9(
    processes, request, stream_name, hybrid
):
    config = "hybrid-grasp" if hybrid else "simulated-switch"
    model = request.getfixturevalue("hybrid_model" if hybrid else "simulated_model")
    cues = ("--cue", "close", "--cue", "open") if hybrid else ()
    wearer = psutil.Process(processes.bci("simulate", "--name", stream_name, *cues).popen.pid)
    hand = processes.hand()
    service = processes.service(config, model, stream_name, hand.port)
    service.arm()
    hand.wait_until_closed()
    assert service.ctl("freeze-adaptation").returncode == 0
    wearer.suspend()
    service.wait_for_mode("manual_emergency")
    time.sleep(1)  # until what it owes is too old to be used
    wearer.resume()
    assert service.ask("release")[0] is None
    for order in ("reset-adaptation", "thaw-adaptation"):
        assert service.ctl(order).returncode == 0
    service.arm()
    hand.wait_until_open()
    psutil.Process(service.status()["pids"]["recorder"]).kill()
    killed_at = time.monotonic()
    wait_until(lambda: "recorder process ended" in str(service.status()["alarms"]), "the alarm")
    assert service.status()["mode"] in ("normal", "hold")

    (path,) = (service.run_dir / "recordings").iterdir()
    streams = {s["info"]["name"][0]: s for s in pyxdf.load_xdf(path, dejitter_timestamps=False)[0]}
    texts = {name: [row[0] for row in stream["time_series"]] for name, stream in streams.items()}
    assert streams[stream_name]["time_stamps"][-1] > killed_at - 1
    assert streams[stream_name]["time_series"].shape[1] == 33
    assert "rest" in texts[f"{stream_name}-markers"]
    assert {"normal", "hold", "manual_emergency"} <= {
        json.loads(t)["mode"] for t in texts["bci-modes"]
    }
    assert streams["bci-hand"]["time_series"][:, 0].max() > 0.9
    run = json.loads(texts["bci-run"][0])
    assert (run["model"], run["settings"]["actions"]) == (
        load_model(model).identity,
        load_settings(config).actions,
    )
    acts = [json.loads(text)["act"] for text in texts["bci-acts"]]
    assert {"clear", "freeze", "reset", "thaw"} < set(acts) and acts.count("resume") > 1 + hybrid

    live, again = (
        list(map(json.loads, texts["bci-decisions"])),
        decoded(config, path, "--model", model),
    )
    assert len(live) - 3 <= len(again) and sum(bool(line["command"]) for line in live) >= 2
    for one, other in zip(live, again, strict=False):
        assert (one["t"], one["command"]) == (other["t"], other["command"])
        assert one["probabilities"] == pytest.approx(other["probabilities"], abs=1e-12)
