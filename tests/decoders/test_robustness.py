"""Artefacts, strange signal and drift must not move the hand."""

import re

import numpy as np
import pytest

from bci.decoders.eeg.recentring import Recentring, learn_range
from bci.pipeline.chain import DecodingChain
from bci.pipeline.offline import decode
from bci.recordings.recording import Event
from bci.settings.decoding import AdaptationSettings
from bci.training.fitting import train
from bci.training.scoring import commands_of
from tests.support.brains import (
    acted,
    chances,
    changed,
    recording_of,
    samples_of,
    score_on,
    settings_with,
    trained,
    turns,
    without_baseline,
)

NOISE = np.random.default_rng(0).standard_normal((1024, 7))
BLINKS = np.tile(np.pad(np.hanning(38), (0, 26)), 16)[:, np.newaxis] * [3, 3, 1, 1, 1, 0.5, 0.5]


@pytest.mark.parametrize(
    ("spoil", "reason"),
    [
        (lambda eeg: eeg + 50e-6 * BLINKS, "a blink or movement on FC"),
        (lambda eeg: eeg + 30e-6 * NOISE, "muscle activity|unlike"),
        (lambda eeg: eeg * 0.25, "unlike the calibration|weaker"),
        (lambda eeg: eeg * [1, -1, -1, 1, 1, -1, 1], "unlike the calibration"),
        (lambda eeg: eeg * [1, 1, 0.1, 1, 1, 1, 1], "C3 is far weaker"),
        (lambda eeg: eeg * 20, "artefact on"),
    ],
    ids=["blinks", "clench", "low gain", "reversed leads", "weak lead", "high gain"],
)
def test_the_decoder_itself_vetoes_spoilt_signal(spoil, reason):
    recording, (settings, model) = acted(*turns(1)), trained()
    assert score_on(recording, settings, model).hits == 1
    spoilt = changed(recording, spoil(samples_of(recording)))
    updates = list(decode(spoilt, settings, without_baseline(model)))
    assert not commands_of(updates)
    during = [update for update in updates if update.frame.t >= 4]
    assert np.mean([bool(re.search(reason, update.veto or "")) for update in during]) >= 0.9
    assert all(sum(update.probabilities.values()) == pytest.approx(1) for update in during)


def test_real_blinks_and_clenches_are_vetoed(data):
    path = data / "formats" / "openbci" / "OpenBCI_GUI-v6-blinks-jawClench-alpha.txt"
    samples = np.loadtxt(path, delimiter=",", skiprows=5, usecols=range(1, 9))
    layout = {"names": "12345678", "rate": 250.0, "unit": "uV"}
    # The file has no marks. The times here are model-labelled, from its amplitudes.
    cues = [Event(3.0 * at, ("rest", "move")[at % 2], 3.0) for at in range(10)]
    settings = settings_with("evidence.threshold=0.51")
    model = train([recording_of(samples[28 * 250 : 58 * 250], cues, **layout)], settings)
    updates = list(decode(recording_of(samples, **layout), settings, model))

    def between(start, end):
        return [update for update in updates if start <= update.frame.t <= end]

    assert {u.veto[:7] for u in between(5.75, 6.5) + between(25.6, 25.8)} <= {"a blink", "artefac"}
    assert all(update.veto for update in between(9.5, 15))
    assert any("muscle" in update.veto for update in between(9.5, 15))
    assert np.mean([update.veto is not None for update in between(60, 75)]) < 0.05


def test_five_minutes_of_rest_give_no_command_and_cost_no_hit():
    score = score_on(acted(("rest", 300), *turns(5)), *trained())
    assert score.rest_false == 0
    assert score.hits == 5


def test_five_minutes_of_effort_fire_once_and_are_not_learnt_as_rest():
    score = score_on(acted(("move", 300), *turns(5)), *trained())
    assert (score.hits, score.repeats, score.rest_false) == (6, 0, 0)


def test_adaptation_lowers_drift_towards_a_command_and_can_be_frozen_and_reset():
    settings, model = settings_with("adaptation.time_s=5.0"), trained()[1]
    drifted = 0.6 * samples_of(acted(("rest", 20)))

    def probe(pipeline):
        pipeline.freeze_adaptation(True)
        pipeline.resume_at(0.0)
        return np.nanmean(chances(pipeline.push(drifted[:512])))

    pipeline = DecodingChain(settings, model)
    fresh = probe(pipeline)
    pipeline.push(drifted)
    assert probe(pipeline) == fresh
    pipeline.freeze_adaptation(False)
    pipeline.push(drifted)
    assert probe(pipeline) < 0.7 * fresh
    pipeline.reset_adaptation()
    assert probe(pipeline) == fresh


def test_vetoed_windows_teach_nothing():
    settings, model = trained()
    pipeline, rest = (
        DecodingChain(settings, without_baseline(model)),
        samples_of(acted(("rest", 20))),
    )
    assert all(u.veto for u in pipeline.push(0.2 * rest) if u.probabilities)
    pipeline.resume_at(0.0)
    expected = chances(DecodingChain(*trained()).push(rest[:512]))
    np.testing.assert_array_equal(chances(pipeline.push(rest[:512])), expected)


def recentring_for(separation):
    targets = np.arange(2000) % 2
    odds = np.random.default_rng(0).normal(separation * (targets - 0.5), 1.0)
    learnt = learn_range(np.column_stack([0 * odds, odds]), targets, idle=0)
    return Recentring(learnt, AdaptationSettings(), hop_s=1.0), odds.std()


def offset_after(recentring, odds, seconds):
    for _ in range(seconds):
        recentring.push(np.array([0.0, odds]))
    return recentring.offsets[1]


def test_recentring_is_slow_bounded_and_recovers():
    recentring, spread = recentring_for(2.0)
    assert offset_after(recentring, 1.0, 4) < 0.15
    assert offset_after(recentring, 40.0, 3600) == pytest.approx(spread / 2)
    assert offset_after(recentring, -1.0, 30) == 0


@pytest.mark.parametrize(("separation", "lift"), [(2.0, 0.0), (12.0, 2.0)])
def test_deep_rest_is_lifted_only_into_room_that_calibration_left(separation, lift):
    assert -offset_after(recentring_for(separation)[0], -40.0, 3600) == pytest.approx(lift, abs=0.1)
