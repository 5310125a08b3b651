from dataclasses import replace

import numpy as np
import pytest

from bci.decoders.decoder import Task
from bci.decoders.eeg import ridge
from bci.errors import InputError
from bci.pipeline.offline import decode
from bci.recordings.reader import read_recording
from bci.recordings.recording import Event
from bci.settings.decoding import EvidenceSettings
from bci.settings.load import load_settings
from bci.training import labelling
from bci.training.fitting import cautions, refresh, train
from bci.training.scoring import Score
from bci.training.threshold import within_budget
from bci.training.trials import Trial, trials_of
from tests.support.brains import (
    NAMES,
    acted,
    chances,
    changed,
    recording_of,
    relabelled,
    samples_of,
    score_on,
    settings_with,
    trained,
    turns,
)


def cued_accuracy(recording, settings, model):
    said = {update.frame.t: update.probabilities for update in decode(recording, settings, model)}
    chosen = [(said[t.start + 2.5], t.name) for t in trials_of(recording, settings)]
    return np.mean([max(p, key=p.get) == name for p, name in chosen])


def noise(seed, trials=40):
    random = np.random.default_rng(seed)
    labels = random.permutation(["rest", "move"] * (trials // 2))
    events = [Event(3.0 * at, str(label), 3.0) for at, label in enumerate(labels)]
    return recording_of(1e-5 * random.standard_normal((trials * 3 * 128, 7)), events)


@pytest.mark.parametrize(
    ("features", "least"),
    # The rhythms fall on several channels; the coupling is in a single pair.
    [("tangent", 0.9), ("csp", 0.9), ("wpli", 0.7), ("readiness, tangent", 0.9)],
)
def test_each_feature_finds_what_was_planted(features, least):
    assert cued_accuracy(acted(*turns(8)), *trained(f"decoder.features=[{features}]")) >= least


def test_a_feature_that_tells_nothing_counts_for_little():
    slow, rhythms = trained("decoder.features=[readiness, tangent]")[1].decoder_arrays["gains"]
    assert slow < rhythms / 3


def test_slow_potentials_alone_tell_classes_apart():
    def drifting(seed):
        recording = noise(seed, 20)
        signs = np.repeat([e.label == "move" for e in recording.events], 3 * 128) - 0.5
        return changed(recording, samples_of(recording) + np.outer(-8e-6 * signs, np.eye(7)[2]))

    settings = settings_with("decoder.features=[readiness]", "filters.band_hz=[0.01, 45.0]")
    assert cued_accuracy(drifting(1), settings, train([drifting(0)], settings)) >= 0.9


def test_three_classes():
    settings = settings_with("classes={}", "decoder.features=[tangent, csp]")
    model = train([acted(*turns(6, ("left", "right")), session=0)], settings)
    score = score_on(acted(*turns(3, ("left", "right"))), settings, model)
    assert model.description.classes == ("left", "rest", "right")
    assert score.hits >= 5 and score.wrong == score.rest_false == 0


def test_meg_of_two_kinds_of_sensor():
    def magnetic(recording):
        signal = changed(recording, samples_of(recording) * ([2e-8] * 3 + [5e-7] * 4)).signals[0]
        kinds = [("mag", "T")] * 3 + [("grad", "T/m")] * 4
        pairs = zip(signal.layout.channels, kinds, strict=True)
        channels = tuple(replace(c, kind=kind, unit=unit) for c, (kind, unit) in pairs)
        layout = replace(signal.layout, channels=channels)
        return replace(recording, signals=(replace(signal, layout=layout),))

    settings = settings_with("input.kind=meg")
    model = train([magnetic(acted(*turns(10), session=0))], settings)
    recording = acted(*turns(2))
    np.testing.assert_allclose(
        chances(decode(magnetic(recording), settings, model)),
        chances(decode(recording, *trained())),
        atol=1e-4,
    )


def test_noise_with_random_labels_scores_at_chance_and_is_known_to():
    settings = settings_with("decoder.features=[tangent, csp]")
    model, unseen = train([noise(0)], settings), noise(1, 60)
    assert 0.33 < cued_accuracy(unseen, settings, model) < 0.67
    # Overlapping windows that leaked between folds would make the model sure of itself.
    assert np.nanmean(np.abs(chances(decode(unseen, settings, model)) - 0.5)) < 0.1
    assert model.description.held_out.hit_rate < 0.4
    assert "of held-out cues" in cautions(model, settings)[-1]


def test_shuffled_labels_lose_a_real_effect():
    recording, random, settings = (
        acted(*turns(10), session=0),
        np.random.default_rng(0),
        settings_with(),
    )
    labels = [event.label for event in recording.events]
    models = [
        train([relabelled(recording, random.permutation(labels))], settings) for _ in range(4)
    ]
    assert np.mean([model.description.held_out.hit_rate for model in models]) < 0.4
    assert trained()[1].description.held_out.hit_rate > 0.85


def test_a_tighter_budget_raises_the_threshold():
    def at(budget):
        model = train([noise(0)], settings_with(f"evidence.false_per_min={budget}"))
        assert model.description.held_out.rest_false_per_min <= budget
        return model.description.threshold

    assert at(0.1) > at(30.0)


def scores(*rows):
    return {
        threshold: Score(10, (1.0,) * hits, rest_false=rest, rest_s=60, idle_false=idle, idle_s=60)
        for threshold, hits, rest, idle in rows
    }


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ([(0.55, 8, 5, 0), (0.6, 6, 2, 0), (0.7, 6, 0, 0)], 0.6),
        ([(0.55, 8, 1, 0), (0.6, 6, 3, 0), (0.7, 5, 0, 0)], 0.7),
        ([(0.55, 8, 0, 1), (0.6, 6, 0, 0)], 0.6),
        ([(0.55, 10, 0, 0), (0.7, 10, 0, 0), (0.9, 10, 0, 0)], 0.7),
        ([(0.55, 10, 0, 0), (0.6, 10, 0, 0), (0.7, 9, 0, 0)], 0.6),
        ([(0.55, 10, 9, 0), (0.9, 10, 9, 0)], 0.9),
    ],
    ids=["lowest", "never lets go", "idle", "margin", "margin costs a hit", "none holds"],
)
def test_the_choice_of_threshold(rows, expected):
    assert within_budget(scores(*rows), EvidenceSettings()) == expected


def test_an_idle_recording_is_held_to_its_own_budget():
    settings, plain = trained()
    model = train([acted(*turns(10), session=0)], settings, [acted(("rest", 30), session=2)])
    assert model.description.held_out.idle_false_per_min == 0
    assert not cautions(model, settings)
    assert "--idle" in cautions(plain, settings)[0]


def test_rest_may_come_from_the_idle_recording_alone():
    cued = acted(*turns(5), session=0)
    cued = replace(cued, events=cued.events[1::2])
    model = train([cued], settings_with(), [acted(("rest", 30), session=2)])
    assert score_on(acted(*turns(2)), settings_with(), model).hits == 2


def test_examples_lie_wholly_within_their_trial_and_folds_keep_trials_whole():
    recording, settings = acted(*turns(5)), settings_with()
    task = Task(recording.signals[0].layout, ("rest", "move"), settings)
    examples = labelling.label_windows(task, [(recording, trials_of(recording, settings))]).examples
    since_cue = examples.times - 4 * examples.trials
    assert (since_cue.min(), since_cue.max()) == (1.25, 4.0)
    np.testing.assert_array_equal(examples.targets, examples.trials % 2)
    np.testing.assert_array_equal(examples.folds(5), examples.trials // 2)


@pytest.mark.parametrize("width", [5, 80])
def test_the_discriminant_is_scikit_learns_ridge(width):
    from sklearn.linear_model import Ridge

    vectors, targets = np.random.default_rng(0).normal(size=(30, width)), np.arange(30) % 3
    (weights,), centre = ridge.discriminants(vectors, targets, 3, np.array([2.0]))
    peer = Ridge(2.0 * 30 * vectors.var(axis=0).mean()).fit(vectors, np.eye(3)[targets])
    np.testing.assert_allclose((vectors - centre) @ weights.T + 1 / 3, peer.predict(vectors))


def test_calibration_recovers_a_known_gain():
    random, targets = np.random.default_rng(0), np.arange(4000) % 2
    told = random.normal(targets - 0.5, 0.5)  # whose log odds are 4 times this
    parts = np.array([np.column_stack([-s / 2, s / 2]) for s in (told, random.normal(size=4000))])
    gains = ridge.calibrate(parts, targets, 4000)
    assert gains[0] == pytest.approx(4, rel=0.1) and gains[1] <= 0.25


def test_a_short_refresh_mends_a_changed_cap():
    def moved(recording):
        return changed(recording, samples_of(recording) * [1, 3, 0.3, 1, 0.3, 2, 1])

    settings, old = trained("decoder.features=[tangent, csp]")
    unseen = moved(acted(*turns(5)))
    assert score_on(unseen, settings, old).hits == 0
    new = refresh(old, [moved(acted(*turns(3), session=2))], settings)
    score = score_on(unseen, settings, new)
    assert (score.hits, score.rest_false) == (5, 0)
    assert new.description.trained_at > old.description.trained_at
    assert new.description.threshold >= old.description.threshold


def flat(recording):
    return changed(recording, samples_of(recording) * (np.arange(len(NAMES)) > 3))


@pytest.mark.parametrize(
    ("recordings", "overrides", "message"),
    [
        (lambda: [], [], "nothing to train on"),
        (lambda: [acted(*turns(2))], [], "'rest' has 2 usable trials and needs 3; record more"),
        (lambda: [acted(*[("rest", 4)] * 4)], [], "'move' is missing"),
        (lambda: [acted(*[("rest", 4)] * 4)], ["classes={}"], "two classes or more"),
        (lambda: [acted(("left", 4))], [], r"no event of these classes, only \[left\]"),
        (lambda: [flat(acted(*turns(3)))], [], "C3, Cz: flat"),
        (lambda: [acted(*[("rest", 1), ("move", 1)] * 4)], [], "must last over 1.25 s"),
        (lambda: [acted(*turns(3)), acted(*turns(3), rate=160.0)], [], "160 Hz.*128 Hz"),
        (lambda: [acted(*turns(3))], ["decoder.bands_hz=[[30.0, 70.0]]"], "below 64 Hz"),
        (lambda: [acted(*turns(3))], ["decoder.features=[wpli]", "wpli.bands={}"], "wpli.bands"),
        (lambda: [relabelled(acted(*turns(33)), range(66))], ["classes={}"], "66 labels"),
    ],
)
def test_training_names_what_is_wrong(recordings, overrides, message):
    with pytest.raises(InputError, match=message):
        train(recordings(), settings_with(*overrides))


def test_too_much_to_hold_is_refused_before_it_is_read():
    recording = acted(*turns(3))
    endless = replace(recording.signals[0], n_samples=10**10)
    with pytest.raises(InputError, match="over 2 GB"):
        train([replace(recording, signals=(endless,))], settings_with())


def test_trials_run_to_the_next_event_and_editing_marks_are_none():
    events = [Event(0.0, "a"), Event(1.0, "BAD boundary"), Event(3.0, "b", 2.0), Event(9.0, "a")]
    found = trials_of(recording_of(np.zeros((1, 7)), events), settings_with("classes={}"))
    assert found == [Trial(0, 3, "a"), Trial(3, 5, "b"), Trial(9, np.inf, "a")]


def test_a_real_person_gives_single_commands_on_an_unseen_run(s004, s004_model):
    from bci.decoders.model import load_model

    settings, model = load_settings("eegmmidb-switch"), load_model(s004_model)
    score = score_on(read_recording(s004(12)), settings, model)
    assert score.hits >= 11 and score.repeats == 0 and score.rest_false <= 2
