from dataclasses import replace

import numpy as np
import pytest

from bci.analysis.arm import analyze_movement, fit_muscles, muscle_trial
from bci.analysis.arm.muscles import looks_like_envelope
from bci.dsp.muscle_envelope import hampel, muscle_envelope
from devices.amplifiers.simulated import arm
from tests.support.arms import WEIGHTS, muscle_torque, planted_trial


@pytest.mark.parametrize("lasting_s", [0.001, 0.2])
def test_the_intervals_hold_the_planted_weights_as_often_as_they_say(lasting_s):
    trials = (planted_trial(seed, lasting_s=lasting_s) for seed in range(60))
    fits = [fit_muscles([trial], full_effort=np.ones(6)) for trial in trials]
    low, high = np.array([fit.intervals for fit in fits]).transpose(2, 0, 1)
    assert 0.92 < ((low < WEIGHTS) & (high > WEIGHTS)).mean() < 0.985
    assert np.mean([fit.weights for fit in fits], axis=0) == pytest.approx(WEIGHTS, abs=0.1)


def test_muscles_that_have_nothing_to_do_with_the_torque_score_nothing():
    fit = fit_muscles([replace(planted_trial(0), torque=planted_trial(1).torque - 0.1)])
    assert fit.r2.max() < 0.05


def test_the_terms_add_up_to_the_dctc_of_the_model_s_torque():
    trial = planted_trial(0, 5)
    torque = muscle_torque(trial.envelope)
    (terms,) = fit_muscles([replace(trial, torque=torque)]).dctc
    change = np.gradient(np.c_[torque, trial.envelope], 1 / 200, axis=0) ** 2
    assert terms.muscles.sum() + terms.cross.sum() == pytest.approx(terms.total)
    assert terms.total == pytest.approx(change[:, :2].sum(axis=1).mean(), rel=1e-4)
    assert terms.muscles[2] == pytest.approx((3**2 + 2**2) * change[:, 4].mean(), rel=1e-4)


def test_raw_emg_that_leads_the_torque_gives_the_simulated_arm_s_weights():
    samples = arm.SimulatedArm(1000, 1, 1).generate(10_050, "eight-2")
    emg, movement = samples[50:, :6] + 0.01, analyze_movement(samples[:-50, 6:], 1000)
    assert not looks_like_envelope(emg, 1000)
    trial = muscle_trial(movement, emg, lead_s=0.05)
    assert looks_like_envelope(trial.envelope, 200)
    fit = fit_muscles([trial], full_effort=np.full(6, arm.FULL_EFFORT_V))
    assert fit.r2.min() > 0.97
    assert fit.weights[[0, 1, 4, 5]] == pytest.approx(arm.WEIGHTS[:, :2].ravel(), rel=0.1)


def test_the_envelope_ignores_an_offset_and_a_spike_and_has_no_delay():
    times = np.arange(4001) / 2000
    size = 1 + np.exp(-(((times - 1) / 0.4) ** 2))
    emg = (size * np.sin(2 * np.pi * 93 * times) + 50)[:, None]
    emg[3000] = 1e4
    assert muscle_envelope(emg, 2000)[:, 0] == pytest.approx(2 / np.pi * size[::10], rel=0.03)


def test_hampel_replaces_only_what_lies_over_three_sd_from_the_median():
    window = np.array([[-1.0], [0], [0], [1], [2]]) * [1, 1]
    window[2] = 1 + 4.4, 1 + 4.5
    assert hampel(window, 5, 2).tolist() == [[5.4, 1.0]]
