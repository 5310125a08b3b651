import json
import resource
import sys
import time

import numpy as np
import psutil
import pytest

from bci.acquisition.live_xdf import LiveXdf
from bci.acquisition.simulation import simulate_recording
from bci.channels import Channel, Layout
from bci.decoders.model import load_model, save_model
from bci.pipeline.rerun import differences
from bci.recordings.reader import read_recording
from bci.runtime.telemetry import Input, SamplesReport, SourceReport
from bci.service.recorder import Recorder
from bci.settings.load import load_settings
from bci.streams.outlet import MarkerOutlet, SampleOutlet
from bci.training.fitting import train
from devices.amplifiers.wearer import SimulatedEeg
from tests.support.processes import assert_bad_input, run_bci, wait_until

LAYOUT = Layout("amplifier", 100.0, (Channel("C3", "eeg", "uV"), Channel("C4", "eeg", "uV")))


def source(run):
    each = Input(stream="amplifier", layout=LAYOUT, columns=(0, 1), factors=(1e-6, 1e-6))
    report = SourceReport.model_construct(
        **dict.fromkeys(SourceReport.model_fields, 0)
        | {"run": run, "inputs": (each,), "stream": "amplifier", "layout": LAYOUT, "classes": ()}
        | {"model": "another", "wpli_floors": {}, "problem": None, "regions": ()}
        | {"adaptation_frozen": False, "foreign_clock": False}
    )
    return [report.topic, report.model_dump_json().encode()]


def samples(run, first):
    resumed_at = None if first else 0.0
    report = SamplesReport(time=0, run=run, input=0, first=first, resumed_at=resumed_at)
    numbers = first + np.arange(100.0)
    arrays = np.column_stack([numbers, -numbers]), 50 + numbers / 100
    return [report.topic, report.model_dump_json().encode(), *(a.tobytes() for a in arrays)]


def test_what_the_recorder_missed_is_a_gap_and_is_told(tmp_path, simulated_model):
    recorder = Recorder(load_settings("simulated-switch", ["evidence.threshold=0.9"]), tmp_path)
    for frames in (source(1), samples(1, 0), source(1), samples(1, 100)):
        recorder.hear(frames)
    assert recorder.alarm is None
    for frames in (samples(1, 300), source(2), samples(2, 0)):
        recorder.hear(frames)
    recorder.close()
    assert "lacks some samples" in recorder.alarm
    first, second = map(read_recording, sorted(tmp_path.iterdir()))
    assert [(s.n_samples, s.onset) for s in first.signals[0].stretches] == [(200, 0), (100, 3)]
    assert second.signals[0].n_samples == 100
    told = differences(first, load_settings("simulated-switch"), load_model(simulated_model))
    assert ["model" in told[0], "threshold = 0.9" in told[1], "lost" in told[2]] == [True] * 3


def test_a_new_recording_never_takes_the_name_of_an_old_one(tmp_path):
    tapes = [LiveXdf.in_folder(tmp_path) for _ in range(3)]
    for xdf in tapes:
        xdf.close()
    assert len(list(tmp_path.iterdir())) == 3
    with pytest.raises(FileExistsError):
        LiveXdf(tapes[0].path)


@pytest.mark.rule("S15", "S16")
@pytest.mark.skipif(sys.platform != "linux", reason="needs prlimit")
def test_control_at_128_hz_goes_on_while_the_disk_is_full(processes, stream_name):
    calibration = simulate_recording(SimulatedEeg(128, 1, 0), ["move"], 20)
    save_model(train([calibration], load_settings("simulated-switch")), processes.folder / "model")
    processes.bci("simulate", "--name", stream_name, "--rate", 128)
    hand = processes.hand()
    service = processes.service(
        "simulated-switch", processes.folder / "model", stream_name, hand.port
    )
    service.wait_until_ready()
    writers = [
        psutil.Process(service.status()["pids"][name]) for name in ("recorder", "supervisor")
    ]
    for writer in writers:
        writer.rlimit(resource.RLIMIT_FSIZE, (1, resource.RLIM_INFINITY))
    service.arm()

    def alarms():
        return {alarm["code"] for alarm in service.status()["alarms"]}

    wait_until(lambda: alarms() == {"process-recorder", "safety-log"}, "both alarms")
    hand.wait_until_closed()
    assert service.ask("stop")[0] is None
    for writer in writers:
        writer.rlimit(resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
    wait_until(lambda: "cannot be written" not in str(service.status()["alarms"]), "the recovery")
    assert service.process.end() == 0
    assert "stop from a test" in (service.run_dir / "safety.jsonl").read_text()
    modes = read_recording(*(service.run_dir / "recordings").iterdir()).results["bci-modes"]
    assert json.loads(list(modes.rows())[-1][1][0])["mode"] == "manual_emergency"


def test_record_by_itself_keeps_samples_gaps_and_markers(processes, stream_name):
    outlet = SampleOutlet(Layout(stream_name, 100.0, LAYOUT.channels))
    markers, path = MarkerOutlet(f"{stream_name}-markers"), processes.folder / "own.xdf"
    record = processes.bci("record", path, "--stream", stream_name, "--set", "input.wait_s=60")
    record.wait_for_output("Recording")
    wait_until(markers.has_reader, "the marker reader")
    sent, began = np.arange(400.0).reshape(200, 2), time.monotonic() - 3
    markers.push("<b>cue</b>", began + 0.5)
    outlet.push(sent[:100], began + np.arange(100) / 100)
    outlet.push(sent[100:], began + 2 + np.arange(100) / 100)
    wait_until(lambda: path.stat().st_size > sent.nbytes + 2000, "the file to grow")
    time.sleep(0.5)
    assert record.end() == 0
    assert "200 samples, 1 gaps" in record.output
    recording = read_recording(path)
    np.testing.assert_array_equal(recording.signals[0].read(), sent)
    assert [stretch.onset for stretch in recording.signals[0].stretches] == pytest.approx(
        [0, 2], abs=1e-3
    )
    assert [(e.label, round(e.onset, 2)) for e in recording.events] == [("<b>cue</b>", 0.5)]


def test_record_names_a_stream_that_is_not_there(tmp_path, stream_name):
    result = run_bci("record", "--stream", stream_name, "--set", "input.wait_s=0.5", cwd=tmp_path)
    assert_bad_input(result, stream_name)
    assert not list(tmp_path.iterdir())
