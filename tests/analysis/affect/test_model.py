import json
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from bci.acquisition.simulation import layout_of
from bci.analysis.affect import load_affect_model
from bci.analysis.affect.ratings import ratings_in
from bci.analysis.continuous import raw_from_array
from bci.cli.analyses.affect import command
from bci.errors import InputError
from bci.monitors import Row
from bci.monitors.affect import Monitor
from bci.recordings.recording import Event
from bci.settings.load import load_settings
from bci.study_models.affect import CAVEAT
from devices.amplifiers.simulated.affect import SimulatedAffect
from tests.support.processes import assert_bad_input, run_bci
from tests.support.viewers import RATE, viewed

SAMPLE = Path(__file__).parents[2] / "samples" / "affect-v1.bciaffect"


def monitor(**changes):
    settings = load_settings("affect", [f"monitors.affect.model={json.dumps(str(SAMPLE))}"])
    layout = replace(layout_of(SimulatedAffect(RATE, 9, 1), "s"), **changes)
    return Monitor(layout, settings, settings.monitors["affect"])


def rows_of(live, samples, chunk):
    rows = {}
    for start in range(0, len(samples), chunk):
        end = min(start + chunk, len(samples))
        rows |= {end - o.lag: o.values for o in live.push(samples[start:end]) if isinstance(o, Row)}
    return rows


def test_the_command_fits_stores_and_applies_a_model(tmp_path, capsys):
    files = [tmp_path / f"sub-{person}_eeg.fif" for person in (1, 2, 3)]
    for person, path in enumerate(files, 1):
        trials = viewed(person)
        events = [Event(6.0 * at, label) for at, label in enumerate(trials.labels[:36])]
        raw = raw_from_array(np.hstack(list(trials.data[:36])).T, RATE, trials.names, events)
        raw.save(path, verbose="error")
    out, report = tmp_path / "mine.bciaffect", tmp_path / "report.html"
    command(files, out=out, components=6, report=report, as_json=True)
    found = json.loads(capsys.readouterr().out)
    assert found["caveat"] == CAVEAT and CAVEAT in report.read_text()
    assert [person["trials"] for person in found["people"]] == [36] * 3
    stored = [output.r for output in load_affect_model(out).description.outputs]
    assert stored == [output["r"] for output in found["model"]] and min(stored) > 0.4
    command(files[:1], model=out)
    shown = capsys.readouterr().out
    assert CAVEAT in shown and f"r = {stored[0]:.2f}" in shown
    with pytest.raises(InputError, match="comes from simulated signal"):
        command(files[:1], model=SAMPLE)
    with pytest.raises(InputError, match=r"must be a \.bciaffect file"):
        command(files[1:], out=files[0])


def test_the_monitor_follows_the_ratings_and_shows_its_r():
    live, trials = monitor(), viewed(9)
    rows = rows_of(live, np.hstack(list(trials.data)).T, 1000)
    at_ends = np.array([rows[768 * number] for number in range(1, 65)])
    assert np.isnan(at_ends[:5]).all()
    ratings = np.array([ratings_in(label) for label in trials.labels])[6:]
    for at, scale in enumerate([0, 0, 1, 1]):
        assert np.corrcoef(at_ends[6:, at], ratings[:, scale])[0, 1] > 0.8
    valence, arousal, _ = live.push(trials.data[0].T[:96])
    outputs = load_affect_model(SAMPLE).description.outputs
    assert f"above 5: r = {outputs[0].r:.2f}" in valence.title
    assert CAVEAT in valence.title and CAVEAT in arousal.title


def test_the_monitor_ignores_chunking_and_goes_blank_with_a_dead_electrode():
    samples = np.hstack(list(viewed(9).data[:9])).T.copy()
    samples[40 * 128 : 41 * 128, 3] = 0
    small, large = (np.array([*rows_of(monitor(), samples, n).values()]) for n in (13, 5000))
    assert np.array_equal(small, large, equal_nan=True)
    assert np.isfinite(small[[52, 56, -1], 0]).tolist() == [True, False, True]
    with pytest.raises(InputError, match="comes from simulated signal"):
        monitor(simulated=False)


def test_the_hand_refuses_an_affect_model(processes, tmp_path, stream_name):
    port = processes.hand().port
    options = "--stream", stream_name, "--port", port, "--run-dir", tmp_path / "run"
    result = run_bci("run", "simulated-switch", "--model", SAMPLE, "--headless", *options)
    assert_bad_input(result, "an affect model, which never drives the hand")
    with pytest.raises(InputError, match="is a decoder for the hand"):
        load_affect_model(SAMPLE.with_name("model-v1.bcimodel"))


@pytest.mark.parametrize(
    ("member", "change", "words"),
    [
        ("model.json", lambda text: text.replace(b'"version": 1', b'"version": 2'), "upgrade"),
        ("model.json", lambda text: text.replace(b'"Cz",', b""), "do not fit each other"),
        ("maps.npy", lambda array: array.replace(b"<f8", b"|O8"), "damaged"),
    ],
)
def test_a_newer_or_damaged_model_is_refused(member, change, words, tmp_path):
    with zipfile.ZipFile(SAMPLE) as old, zipfile.ZipFile(tmp_path / "new", "w") as new:
        for name in old.namelist():
            new.writestr(name, change(old.read(name)) if name == member else old.read(name))
    with pytest.raises(InputError, match=words):
        load_affect_model(tmp_path / "new")


def test_the_simulated_viewer_does_not_depend_on_chunking():
    whole, pieces = SimulatedAffect(RATE, 1, 1), SimulatedAffect(RATE, 1, 1)
    cue = whole.CUES[5]
    parts = [pieces.generate(count, cue) for count in (1, 0, 30, 69)]
    assert np.vstack(parts) == pytest.approx(whole.generate(100, cue), abs=1e-15)
