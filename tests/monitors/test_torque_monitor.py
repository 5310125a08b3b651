import itertools
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import zmq

from bci.acquisition.simulation import layout_of
from bci.errors import InputError
from bci.monitors import Row
from bci.monitors.torque import Monitor
from bci.preprocessing.channel_map import map_channels
from bci.runtime.child import Child
from bci.runtime.panels import Panel, PanelReport
from bci.runtime.plan import Endpoints, Plan
from bci.runtime.sockets import bound, socket_context
from bci.runtime.telemetry import unpack
from bci.settings.load import load_settings
from bci.streams import lsl
from bci.streams.outlet import SampleOutlet
from bci.study_models.joint_torque import load_torque_model, save_torque_model
from devices.amplifiers.simulated.arm import SimulatedArm, newton_euler_torque
from tests.support.processes import wait_until

SAMPLE = Path(__file__).parents[1] / "samples" / "torque-model-v1.json"
SETTINGS = load_settings("arm-torque", [f"monitors.torque.model={SAMPLE}", "input.wait_s=60"])
BODY = SimulatedArm(1000, 1, 7)
SAMPLES = BODY.generate(4000, "ellipses-2")
EMG = SAMPLES[:, :6]
LAYOUT = map_channels(layout_of(BODY, "arm"), SETTINGS.input).layout


def monitor(layout=LAYOUT, settings=SETTINGS):
    return Monitor(layout, settings, settings.monitors["torque"])


def rows(outputs):
    return np.array([output.values for output in outputs if isinstance(output, Row)])


def test_the_stored_model_follows_a_new_movement_an_eighth_of_a_second_late():
    found, true = rows(monitor().push(EMG)), newton_euler_torque(SAMPLES[:, 6:], 1000)
    assert np.isnan(found[:79]).all() and np.isfinite(found[79:]).all()
    # The angles' jitter makes the true torque noisy from one sample to the next.
    true = np.array([true[at - 175 : at - 75].mean(axis=0) for at in range(505, 4001, 5)])
    assert (np.std(found[100:, :2] - true, axis=0) < 0.25 * true.std(axis=0)).all()


def test_chunking_and_channel_order_change_nothing():
    whole = monitor().push(EMG[:700])
    pieces = monitor(replace(LAYOUT, channels=LAYOUT.channels[::-1]))
    cut = [pieces.push(part) for part in np.split(EMG[:700, ::-1], [1, 1, 8, 333])]
    np.testing.assert_array_equal(rows(itertools.chain(*cut)), rows(whole))
    assert [output.lag for output in cut[2]] == [3]
    assert sum(isinstance(output, Panel) for output in whole) == 14


@pytest.mark.parametrize("fault", ["nan", "flat", "gap"])
def test_a_fault_gives_no_torque_until_the_envelope_has_settled_again(fault):
    stage, emg = monitor(), EMG[:1300].copy()
    emg[500:700, 2] = {"nan": np.inf, "flat": 0.0, "gap": emg[500:700, 2]}[fault]
    stage.push(emg[:700])
    if fault == "gap":
        stage.resume_at(9.0)
    found = rows(stage.push(emg[700:]))
    assert np.isnan(found[:55]).all() and np.isfinite(found[80:]).all()


@pytest.mark.parametrize(
    ("layout", "words"),
    [
        (replace(LAYOUT, channels=LAYOUT.channels[1:]), "lacks the channels EMG1"),
        (replace(LAYOUT, rate=500), "500 Hz"),
        (replace(LAYOUT, simulated=False), "simulated"),
    ],
)
def test_a_stream_that_the_model_was_not_made_for_is_refused(layout, words):
    with pytest.raises(InputError, match=words):
        monitor(layout)


def test_without_a_model_the_profile_says_how_to_make_one():
    with pytest.raises(InputError, match="bci analyze arm"):
        monitor(settings=load_settings("arm-torque"))


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("{", "[", "no torque model"),
        ('"version": 1', '"version": 2', "upgrade"),
        ('"full_effort": ', '"full_effort": -', "damaged at muscles.0.full_effort"),
        ('"covariance": [[', '"covariance": [[-', "damaged at a covariance"),
    ],
)
def test_a_damaged_or_newer_model_is_refused(tmp_path, old, new, words):
    (tmp_path / "m.json").write_text(SAMPLE.read_text().replace(old, new))
    with pytest.raises(InputError, match=words):
        load_torque_model(tmp_path / "m.json")


def test_a_model_is_saved_without_loss(tmp_path):
    save_torque_model(model := load_torque_model(SAMPLE), tmp_path / "m.json")
    envelope = np.arange(1, 7) * 1e-5
    assert (
        load_torque_model(tmp_path / "m.json").predict(envelope) == model.predict(envelope)
    ).all()


def test_the_monitor_process_sends_torque_on_lsl_and_panels(tmp_path_factory, stream_name):
    folder = tmp_path_factory.mktemp("m")
    plan = Plan(
        settings=SETTINGS,
        model=None, stream=stream_name, port="", run_dir=folder, record_dir=None,
        endpoints=Endpoints.create(folder), monitor="torque",
    )  # fmt: skip
    outlet = SampleOutlet(layout_of(BODY, stream_name))
    with socket_context() as context:
        panels = bound(context, zmq.SUB, plan.endpoints.panels, 64)
        panels.subscribe(PanelReport.topic)
        child = Child("monitor", "bci.monitors.actor", plan)
        try:
            wait_until(child.is_ready, "the monitor")
            (found,) = lsl.library().resolve_byprop("name", f"{stream_name}-torque", timeout=60)
            inlet = lsl.library().StreamInlet(found, recover=False)
            labels = inlet.info(60).get_channel_labels()
            inlet.open_stream(60)
            began, sent, values, stamps = time.monotonic(), 0, [], []

            def has_torque():
                nonlocal sent
                due = np.arange(sent, int((time.monotonic() - began) * 1000))
                outlet.push(SAMPLES[due % len(SAMPLES)], began + due / 1000)
                sent += len(due)
                for kept, pulled in zip((values, stamps), inlet.pull_chunk(), strict=True):
                    kept += pulled
                return len(values) > 40 and np.isfinite(values[-40:]).all() and panels.poll(0)

            wait_until(has_torque, "torque")
            report, _ = unpack(PanelReport, panels.recv_multipart())
            inlet.close_stream()
        finally:
            child.stop()
    assert (found.type(), found.nominal_srate()) == ("Torque", 200)
    assert labels == ["shoulder", "elbow", "shoulder-sd", "elbow-sd"]
    assert report.title == "Joint torque from EMG"
    # The last row's stamp says which samples it came from.
    end = round((stamps[-1] + lsl.monotonic_minus_lsl() - began) * 1000) + 1
    expected = rows(monitor().push(EMG[np.arange(end - 400, end) % len(EMG)]))[-1]
    assert values[-1] == pytest.approx(expected, abs=0.05)
    assert np.median(np.diff(stamps)) == pytest.approx(0.005, rel=0.01)
