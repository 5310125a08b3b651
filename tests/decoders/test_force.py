import json
from dataclasses import replace

import mne
import numpy as np
import pytest

from bci.channels import Channel, Layout
from bci.errors import InputError
from bci.pipeline.offline import decode
from bci.recordings.recording import signal_in_memory
from bci.settings.load import load_settings
from bci.training.fitting import cautions, train
from benchmarks import emg_recordings as sets
from tests.support.muscles import ROUND, commands, gains, grips, holds, recording_of
from tests.support.processes import run_bci

SETTINGS = load_settings("emg-force")
EMG, EFFORT = grips()


@pytest.fixture(scope="module")
def model():
    return train([recording_of(EMG, force=40 * EFFORT + 3)], SETTINGS)


def decoded(samples, model, settings=SETTINGS):
    return [u for u in decode(recording_of(samples), settings, model) if not u.problem]


def errors(model):
    emg, effort = grips(10, seed=1)
    return np.array(
        [(u.force - effort[round(u.frame.t * 200) - 1], u.force_sd) for u in decoded(emg, model)]
    ).T


def test_force_follows_effort_within_its_stated_uncertainty(model):
    error, sd = errors(model)
    assert error.std() < 0.1
    assert 0.5 < error.std() / sd.mean() < 1.5


def test_glitches_holes_and_a_negative_sign_in_the_sensor_do_no_harm():
    force = -EFFORT
    force[::7], force[1000:1400] = 3e8, np.nan
    assert errors(train([recording_of(EMG, force=force)], SETTINGS))[0].std() < 0.1


def test_the_sensor_may_be_a_stream_of_its_own():
    sensor = signal_in_memory(
        Layout("cell", 50.0, (Channel("force", "misc", "N"),)), EFFORT[::4, None]
    )
    arm = recording_of(EMG)
    assert errors(train([replace(arm, signals=(sensor, *arm.signals))], SETTINGS))[0].std() < 0.1


def test_rest_closes_nothing(model):
    updates = decoded(holds(["rest"], hold_s=30).signals[0].read(), model)
    assert {update.closure for update in updates[5:]} == {0.0}
    assert commands(updates) == []


def test_an_unfamiliar_contraction_is_too_uncertain_for_any_output(model):
    updates = decoded(holds(["open"]).signals[0].read(), model)
    assert {(u.force, u.closure, u.veto) for u in updates} == {
        (None, None, "the force is too uncertain")
    }
    assert all(update.probabilities for update in updates)


def test_only_what_is_asked_for_is_driven(model):
    updates = decoded(EMG[:600], model, load_settings("emg-force", ["force.drives=[force]"]))
    assert {update.closure for update in updates} == {None}
    assert max(update.force for update in updates) > 0.9


def test_gestures_and_force_share_one_model():
    settings, cued = load_settings("emg-gestures", ["force.channel=force"]), holds(ROUND * 2)
    force = np.repeat([name == "close" for name in ROUND * 2], 400)
    model = train([recording_of(cued.signals[0].read(), events=cued.events, force=force)], settings)
    lighter = (1 + 0.7 * gains("close")) * np.random.default_rng(1).standard_normal((600, 8))
    updates = decoded(lighter, model, settings)
    assert commands(updates) == ["close"]
    assert np.median([u.force for u in updates if not u.veto]) == pytest.approx(0.7, abs=0.1)
    with pytest.raises(InputError, match=r"trained without force\.channel"):
        decoded(lighter, train([cued], load_settings("emg-gestures")), settings)


@pytest.mark.parametrize(
    ("recording", "message"),
    [
        (recording_of(EMG), "no force channel 'force'.*EMG1"),
        (recording_of(EMG, force=0 * EFFORT), "is flat"),
        (recording_of(EMG, force=np.nan * EFFORT), "only 0.0 s"),
        (recording_of(EMG[:600], force=EFFORT[:600]), "record 5 s or more"),
        (recording_of(EMG, force=np.sin(np.arange(6000) / 37)), "does not follow"),
    ],
)
def test_a_recording_that_cannot_teach_force_is_refused(recording, message):
    with pytest.raises(InputError, match=message):
        train([recording], SETTINGS)


def test_a_real_grip_from_the_command_line(data, tmp_path):
    emg, force = sets.grip_rows(data / "emg" / "grip-force" / "01.csv")
    info = mne.create_info([*"abcdefgh", "Fz"], sets.FORCE_RATE, "emg")
    raw = mne.io.RawArray(np.column_stack([emg, force]).T, info, verbose="error")
    first, last, model = tmp_path / "a_raw.fif", tmp_path / "b_raw.fif", tmp_path / "m"
    raw.save(first, tmax=30, verbose="error")
    raw.drop_channels("Fz").save(last, tmin=30, verbose="error")
    channel = "--set", "force.channel=Fz"
    trained = run_bci("train", "emg-force", first, "--out", model, *channel)
    assert trained.returncode == 0, trained.stderr
    lines = map(
        json.loads, run_bci("decode", "emg-force", last, "--model", model).stdout.splitlines()
    )
    pairs = [
        (line["force"], np.median(force[round((30 + line["t"]) * sets.FORCE_RATE) - 25 :][:51]))
        for line in lines
        if line["force"] is not None
    ]
    assert len(pairs) > 350
    assert np.corrcoef(np.transpose(pairs))[0, 1] > 0.88


def test_a_run_of_glitches_that_outlasts_the_median_does_no_harm():
    force = EFFORT.copy()
    force[2000:2060] = 3e4
    assert errors(train([recording_of(EMG, force=force)], SETTINGS))[0].std() < 0.1


def test_a_model_that_would_stay_silent_says_so(model):
    strict = load_settings("emg-force", ["force.most_sd=0.02"])
    assert {update.force for update in decoded(EMG, model, strict)} == {None}
    assert "seldom or never" in cautions(model, strict)[0]
    assert cautions(model, SETTINGS) == []
