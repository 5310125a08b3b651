from dataclasses import replace

import numpy as np
import pytest

from bci.dsp.phase_shifts import picking
from bci.dsp.phase_shifts.fitting import fit
from bci.dsp.phase_shifts.grid import AMPLITUDES, ANGLES, LEVELS, PHASES
from bci.dsp.phase_shifts.model import Model
from bci.dsp.phase_shifts.thinning import Thinning

MODEL = Model(np.ones(1), 0.2, 0.02, 0.05, 0.002, 0.03, 1.0)


def test_the_four_states_match_a_plain_forward_backward_on_the_whole_grid():
    y = np.r_[0.7 * np.cos(np.arange(8)), 0.4 * np.cos(np.arange(8, 16) + 2.5)]
    phase, level = MODEL.smooth_moves
    phases = phase, np.full_like(phase, MODEL.phase_jump_chance / PHASES)
    levels = level, np.full_like(level, MODEL.amplitude_jump_chance / LEVELS)
    kinds = [np.kron(a, x) for a in levels for x in phases]
    moves = sum(kinds)
    means = [np.outer(AMPLITUDES, np.cos(ANGLES + n)).ravel() for n in range(len(y))]
    weights = np.exp(-((y[:, None] - means) ** 2) / 0.4) / np.sqrt(0.4 * np.pi)
    forward, backward = [np.full(len(moves), 1 / len(moves))], [np.ones(len(moves))]
    for early, late in zip(weights, weights[::-1], strict=True):
        forward.append(forward[-1] @ moves * early)
        backward.insert(0, moves @ (late * backward[0]))
    total = forward[-1].sum()
    expected = [
        [forward[n] @ kind @ (weights[n] * backward[n + 1]) / total for kind in kinds]
        for n in range(len(y))
    ]
    found = MODEL.run(y)
    np.testing.assert_allclose(found.states, expected, atol=1e-4)
    assert found.log_likelihood == pytest.approx(np.log(total), abs=1e-3)


@pytest.fixture(scope="module")
def drawn():
    """A minute of steps from the model itself."""
    random, n = np.random.default_rng(3), 3840
    jumps = (random.random(n) < 0.01) * random.uniform(0, 2 * np.pi, n)
    phase = np.cumsum(1.05 + 0.08 * random.standard_normal(n) + jumps)
    amplitude = [1.0]
    for _ in range(n - 1):
        drifted = np.clip(amplitude[-1] + 0.02 * random.standard_normal(), 0.3, 1.5)
        amplitude.append(random.uniform(0.3, 1.5) if random.random() < 0.005 else drifted)
    steps = amplitude * np.cos(phase) + 0.3 * random.standard_normal(n)
    return steps, fit(steps, 64.0)


def test_the_fit_recovers_what_made_the_signal(drawn):
    model = drawn[1]
    fitted = model.hyperparameters(64.0)
    assert fitted.omega == pytest.approx(1.05, abs=0.01)
    assert fitted.alpha == pytest.approx(1 / 0.3**2, rel=0.3)
    assert 2 * model.phase_spread == pytest.approx(0.08**2, rel=0.4)
    assert model.phase_jump_chance == pytest.approx(0.01, rel=0.4)
    assert 0.002 < model.amplitude_jump_chance < 0.015


@pytest.mark.parametrize(
    ("name", "factor"),
    {
        "noise_variance": 1.2,
        "phase_spread": 2,
        "phase_jump_chance": 2,
        "amplitude_spread": 3,
        "amplitude_jump_chance": 3,
        "omega": 1.01,
    }.items(),
)
def test_each_hyperparameter_is_at_a_peak_of_the_marginal_likelihood(drawn, name, factor):
    steps, model = drawn
    low, best, high = (
        replace(model, **{name: getattr(model, name) * change})
        .run(model.prepared(steps))
        .log_likelihood
        for change in (1 / factor, 1, factor)
    )
    assert best > max(low, high)


def test_blocks_give_what_one_pass_gives(drawn):
    steps, model = drawn
    prepared = model.prepared(steps)
    states, _ = picking.smooth(model, prepared)
    np.testing.assert_allclose(states, model.run(prepared).states, atol=1e-3)


def test_thinning_ignores_chunking_and_forgets_what_was_missing_or_flat():
    samples = np.random.default_rng(0).standard_normal((2500, 3)) + 1e4
    samples[700, 0], samples[1000:1200, 1] = np.inf, 0.0
    whole, thinning = Thinning(250, 3).push(samples), Thinning(250, 3)
    pieces = [thinning.push(part) for part in np.split(samples, [0, 1, 2, 9, 701, 1100, 1103])]
    np.testing.assert_allclose(np.concatenate(pieces), whole, atol=1e-9)
    assert np.isnan(whole[180]).tolist() == [True, False, False]
    assert np.isnan(whole[290]).tolist() == [False, True, False]
    assert np.abs(whole[-100:]).max() < 3
