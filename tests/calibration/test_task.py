import itertools
import json
import os
import subprocess
import threading
import time

import numpy as np
import pytest
from typer.testing import CliRunner

from bci.acquisition.simulation import Simulation
from bci.analysis.task_trials import choose_markers, task_trials
from bci.calibration.paradigm import task_schedule
from bci.calibration.task import marked_presses, record_task
from bci.cli.app import build_app
from bci.errors import InputError
from bci.recordings.reader import read_recording
from bci.settings.load import load_settings
from bci.streams.outlet import MarkerOutlet
from devices.amplifiers.simulated.oscillators import Kuramoto
from devices.host import python_module
from tests.support.senders import in_thread

SHORT = [
    "paradigm.ready_s=0.2", "paradigm.task.blocks=1", "paradigm.task.trials_per_block=3",
    "paradigm.task.stimulus_s=0.5", "paradigm.task.rest_s=[0.2,0.2]", "input.wait_s=60",
]  # fmt: skip


@pytest.fixture
def amplifier(stream_name):
    simulation = Simulation(stream_name, Kuramoto(128, 1, 1))
    with in_thread(lambda stop: simulation.run(iter(()), np.inf, stop)):
        yield stream_name


def trials_in(path):
    events = read_recording(path).events
    return task_trials(events, choose_markers(events, "it"))


def test_every_block_of_the_switch_task_has_60_percent_repeats():
    steps = task_schedule("switch", load_settings().paradigm)
    blocks = [[s.label for s in steps if s.phase == "cue" and s.block == n] for n in (1, 2, 3, 4)]
    for hands in blocks:
        assert set(hands) == {"left", "right"} and len(hands) == 51
        assert sum(a == b for a, b in itertools.pairwise(hands)) == 30
    assert blocks[0] != blocks[1]


def test_typed_keys_are_recorded_as_responses(amplifier, tmp_path):
    keyboard, terminal = os.openpty()
    options = [part for each in SHORT for part in ("--set", each)]
    command = python_module("bci", "task", "switch", "--stream", amplifier, "--json", *options)
    pipe = subprocess.PIPE
    with subprocess.Popen(
        command, cwd=tmp_path, stdin=terminal, stdout=pipe, stderr=pipe, text=True
    ) as process:
        for line in process.stderr:
            if "] LEFT" in line or "] RIGHT" in line:
                os.write(keyboard, b"xF")
        done = json.loads(process.stdout.read())
    os.close(keyboard)
    os.close(terminal)
    assert process.returncode == 0 and done["stimuli"] >= 3
    answered = [trial for trial in trials_in(tmp_path / done["file"]) if trial.response]
    assert {trial.response for trial in answered} == {"response-left"}
    assert all(trial.is_error == (trial.stimulus == "right") for trial in answered)


def test_responses_from_a_marker_stream_keep_their_times(amplifier, tmp_path):
    settings, cancel = load_settings(None, SHORT), threading.Event()
    buttons, shown = MarkerOutlet(f"{amplifier}-buttons"), []

    def press(progress):
        if progress.phase == "cue" and progress.seconds_left == pytest.approx(0.5):
            shown.append(time.monotonic())
            buttons.push("7", shown[-1] + 0.3)

    steps = task_schedule("reaction", settings.paradigm)
    with marked_presses(f"{amplifier}-buttons", 60, cancel) as presses:
        record_task(
            "reaction", steps, settings, amplifier, tmp_path / "r.xdf", presses, cancel, press
        )
    trials = trials_in(tmp_path / "r.xdf")
    assert [trial.stimulus for trial in trials] == ["go"] * len(shown)
    assert np.nanmin([trial.response_s for trial in trials]) == pytest.approx(0.3, abs=0.02)


def test_a_missing_stream_of_responses_is_refused(stream_name):
    with (
        pytest.raises(InputError, match=stream_name),
        marked_presses(stream_name, 0.1, threading.Event()),
    ):
        pass


@pytest.mark.parametrize("suffix", [".xdf", ".fif"])
def test_a_simulated_file_has_its_events_and_is_never_overwritten(tmp_path, suffix):
    path = tmp_path / f"k_raw{suffix}"
    arguments = ["simulate", "--wearer", "kuramoto", "--seconds", "6", "--out", str(path)]
    assert CliRunner().invoke(build_app(), arguments).exit_code == 0
    recording, body = read_recording(path), Kuramoto(256, 1, 1)
    assert [(e.onset, e.label) for e in recording.events[:2]] == [(0, "rest"), (1.25, "go")]
    expected = np.concatenate([body.generate(320, cue) for cue in ("rest", "go")])
    assert recording.signals[0].read()[:640] == pytest.approx(expected, abs=1e-10)
    assert recording.signals[0].n_samples == 6 * 256
    assert "never overwrites" in str(CliRunner().invoke(build_app(), arguments).exception)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--wearer", "x"], "use imagery"),
        (["--seconds", "1e12"], "can last from 1"),
        (["--wearer", "kuramoto", "--cue", "left"], "use go"),
    ],
)
def test_a_simulation_that_cannot_be_made_writes_nothing(tmp_path, options, words):
    result = CliRunner().invoke(
        build_app(), ["simulate", "--out", str(tmp_path / "a.xdf"), *options]
    )
    assert isinstance(result.exception, InputError) and words in str(result.exception)
    assert not list(tmp_path.iterdir())
