import json
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

from bci.channels import Channel
from bci.decoders.model import load_model, save_model
from bci.errors import InputError
from bci.pipeline.offline import decode
from bci.pipeline.pipeline import Pipeline
from bci.recordings.recording import Block, Signal
from bci.recordings.xdf.header import StreamHeader
from bci.recordings.xdf.writer import XdfWriter
from bci.settings.load import load_settings
from bci.training.fitting import train
from tests.support.hybrid_wearer import CUES, RATES, wearer
from tests.support.muscles import commands, holds
from tests.support.processes import run_bci

SETTINGS = load_settings("hybrid-grasp")


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    path = tmp_path_factory.mktemp("hybrid") / "model"
    save_model(train([wearer(CUES * 6, CUES * 6, session=0)], SETTINGS), path)
    return load_model(path)


def chunks(recording, at, size):
    samples = recording.signals[at].read()
    times = 1000 + np.arange(len(samples)) / RATES[at]
    return [(at, samples[i : i + size], times[i : i + size]) for i in range(0, len(samples), size)]


def pushed(model, pieces):
    pipeline = Pipeline(SETTINGS, model)
    return [stamped for piece in pieces for stamped in pipeline.push(*piece)]


def test_the_muscles_alone_close_but_only_both_open(model):
    assert commands(decode(wearer(), SETTINGS, model)) == ["close", "open"]
    assert commands(decode(wearer(thought=["rest"] * 4), SETTINGS, model)) == ["close"]
    assert commands(decode(wearer(done=["rest"] * 4), SETTINGS, model)) == []
    strict = load_settings("hybrid-grasp", ["hybrid.agree=[open,close]"])
    assert commands(decode(wearer(thought=["rest"] * 4), strict, model)) == []


def test_one_effort_fires_once_although_the_eeg_wavers(model):
    recording = wearer(thought=("rest", "open", "rest", "open"), done=("rest", *["open"] * 3))
    assert commands(decode(recording, SETTINGS, model)) == ["open"]


def test_neither_chunks_nor_order_of_arrival_matter(model):
    recording = wearer()
    eeg, emg = chunks(recording, 0, 999), chunks(recording, 1, 4000)
    small = sorted(chunks(recording, 0, 3) + chunks(recording, 1, 17), key=lambda c: c[2][-1])
    first, *others = (
        [(s.sampled_at, s.usable_at, s.update.probabilities, s.update.command) for s in stamped]
        for stamped in (pushed(model, eeg + emg), pushed(model, emg + eeg), pushed(model, small))
    )
    assert [command for *_, command in first if command] == ["close", "open"]
    assert others == [first, first]


def test_streams_meet_by_stamp_and_not_by_sample_count(model):
    early = wearer(thought=("rest", "rest", "rest", "open"), done=("rest", "open", "rest", "rest"))
    eeg, emg = chunks(early, 0, 64), chunks(early, 1, 250)
    assert commands(s.update for s in pushed(model, eeg + emg)) == []
    later = [(at, samples, times + 8) for at, samples, times in emg]
    assert commands(s.update for s in pushed(model, eeg + later)) == ["open"]


@pytest.mark.rule("S4")
@pytest.mark.parametrize(("at", "name"), [(0, "EEG"), (1, "EMG")])
def test_either_dead_stream_is_a_dropout(model, at, name):
    recording = wearer()
    pieces = [chunks(recording, 0, 128), chunks(recording, 1, 500)]
    for _, samples, _ in pieces[at][3:9]:
        samples[:] = np.nan
    stamped = pushed(model, pieces[0] + pieces[1])
    during = [s for s in stamped if 1003.1 < s.sampled_at < 1009]
    assert {(s.usable_at, s.update.probabilities, s.update.problem[:3]) for s in during} == {
        (None, None, name)
    }
    assert commands(s.update for s in stamped) == ["open"]


@pytest.mark.rule("S4")
def test_a_gap_or_an_early_end_of_the_emg_is_a_dropout(model):
    recording = wearer()
    eeg, emg = recording.signals
    blocks = [Block(0.0, emg.read()[:1500]), Block(9.0, emg.read()[4500:7500], after_gap=True)]
    cut = replace(recording, signals=(eeg, Signal(emg.layout, 4500, lambda: iter(blocks))))
    updates = list(decode(cut, SETTINGS, model))
    missing = [u for u in updates if 3.2 < u.frame.t < 9 or u.frame.t > 15.2]
    assert {(u.probabilities, u.frame.usable_age_s) for u in missing} == {(None, None)}
    assert (updates[-1].frame.t, commands(updates)) == (16.0, ["open"])


@pytest.mark.parametrize("at", [0, 1])
def test_a_lone_stream_gives_no_intent_and_fills_no_memory(model, at, monkeypatch):
    monkeypatch.setattr("bci.pipeline.pipeline.LONGEST_LEAD_S", 3.0)
    pipeline, seconds = Pipeline(SETTINGS, model), 5
    samples = wearer().signals[at].read()[: int(RATES[at])]
    held = []
    tracemalloc.start()
    for second in range(2 * seconds):
        stamped = pipeline.push(at, samples, second + np.arange(len(samples)) / RATES[at])
        assert all(s.usable_at is None and s.update.problem for s in stamped)
        held.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert held[-1] < 1.3 * held[seconds]


def test_one_stream_is_the_case_of_one_input():
    settings, recording = load_settings("emg-gestures"), holds()
    model, samples = train([recording], settings), recording.signals[0].read()
    pipeline = Pipeline(settings, model)
    stamped = pipeline.push(0, samples, 50 + np.arange(len(samples)) / 200)
    assert [own.suffix for own in pipeline.inputs] == [""]
    assert commands(s.update for s in stamped) == commands(decode(recording, settings, model))
    assert [s.usable_at for s in stamped] == pytest.approx(
        [49.995 + s.update.frame.t for s in stamped]
    )


def test_settings_model_and_recording_must_all_be_hybrid(model):
    alone = SETTINGS.model_copy(update={"hybrid": load_settings().hybrid})
    recording = wearer(CUES * 3, CUES * 3)
    only_eeg = replace(recording, signals=recording.signals[:1])
    with pytest.raises(InputError, match="EEG and EMG together"):
        decode(recording, alone, model)
    with pytest.raises(InputError, match="no EMG part"):
        decode(recording, SETTINGS, train([recording], alone))
    with pytest.raises(InputError, match="EMG"):
        decode(only_eeg, SETTINGS, model)
    with pytest.raises(InputError, match="EMG"):
        train([only_eeg], SETTINGS)
    with pytest.raises(InputError, match="does not decode EMG gestures"):
        train([recording], load_settings("hybrid-grasp", ["hybrid.emg=emg-force"]))


def test_train_and_decode_two_streams_from_the_command_line(tmp_path):
    recording, path, model = wearer(CUES * 4, CUES * 4), tmp_path / "both.xdf", tmp_path / "m"
    with XdfWriter(path) as writer:
        for signal, late_s in zip(recording.signals, (0.0, 1.5), strict=True):
            name, rate = signal.layout.name, signal.layout.rate
            stream = writer.add_stream(
                StreamHeader(name, name.upper(), signal.layout.channels, rate)
            )
            numbers = np.arange(round(late_s * rate), signal.n_samples)
            writer.write_samples(stream, signal.read()[numbers], 70 + numbers / rate)
        cues = StreamHeader("cues", "Markers", (Channel("cue", "misc", ""),), format="string")
        stream = writer.add_stream(cues)
        for event in recording.events:
            writer.write_text(stream, event.label, 70 + event.onset)
    trained = run_bci("train", "hybrid-grasp", path, "--out", model)
    assert trained.returncode == 0, trained.stderr
    decoded = run_bci("decode", "hybrid-grasp", path, "--model", model)
    lines = [json.loads(line) for line in decoded.stdout.splitlines()]
    fired = [(line["t"] // 4, line["command"]) for line in lines if line["command"]]
    assert fired == [(at, cue) for at, cue in enumerate(CUES * 4) if cue != "rest"]
