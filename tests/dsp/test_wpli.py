import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from bci.dsp import SlidingWPLI
from bci.dsp.analytic import Demodulator
from bci.dsp.wpli import noise_floor, z_score
from bci.errors import InputError

RATE, ALPHA, HOP = 256, (8, 15), 16


def sliding(n_channels, window=1.0):
    return SlidingWPLI(n_channels, RATE, ALPHA, window, HOP / RATE)


def noise(seconds, n_channels, seed=0):
    return np.random.default_rng(seed).standard_normal((round(seconds * RATE), n_channels))


def analytic_hops(samples):
    """`(hop, point, channel)`"""
    n = samples.shape[1]
    demodulator = Demodulator(n, RATE, ALPHA, HOP)
    parts = np.array([demodulator.push(hop).copy() for hop in samples.reshape(-1, HOP, n)])
    return parts[..., :n] + 1j * parts[..., n:]


def by_the_formula(analytic):
    points = analytic.reshape(-1, analytic.shape[-1])
    i, j = np.triu_indices(points.shape[1], 1)
    lagged = (points[:, i] * points[:, j].conj()).imag
    return np.abs(lagged.mean(axis=0)) / np.abs(lagged).mean(axis=0)


@pytest.mark.parametrize("hops", [5, 6, 16, 17])
def test_equals_the_formula_on_the_same_analytic_signals(hops):
    samples = noise(5, 5)
    analytic = analytic_hops(samples)
    expected = [
        by_the_formula(analytic[end - hops : end]) for end in range(hops, len(analytic) + 1)
    ]
    np.testing.assert_allclose(sliding(5, hops * HOP / RATE).push(samples), expected, atol=1e-12)


def test_an_hour_with_one_huge_artefact_leaves_no_trace():
    samples = 1e-5 * noise(3600, 4)
    samples[600 * RATE : 600 * RATE + 8] += 1e7 * noise(8 / RATE, 4, seed=1)
    found, analytic = sliding(4).push(samples), analytic_hops(samples)
    around_it = range(599 * 16, 615 * 16)
    for at in (*around_it, *range(0, len(found), 997), len(found) - 1):
        np.testing.assert_allclose(found[at], by_the_formula(analytic[at : at + 16]), atol=1e-9)
    clean_start = sliding(4).push(samples[-30 * RATE :])
    np.testing.assert_allclose(found[-1], clean_start[-1], atol=1e-9)


@pytest.mark.parametrize("size", [30, 1e3, 1e12, 1e200])
@pytest.mark.parametrize("channel", [0, 17, 39])
def test_an_artefact_on_one_of_many_channels_ends_with_its_window(size, channel):
    samples = noise(60 if size > 1e100 else 12, 40)
    samples[2 * RATE, channel] = size
    found, analytic = sliding(40).push(samples), analytic_hops(samples)
    compared = [at for at in range(len(found)) if np.abs(analytic[at : at + 16]).max() < 1e140]
    for at in compared[:: 1 + len(compared) // 200]:
        np.testing.assert_allclose(found[at], by_the_formula(analytic[at : at + 16]), atol=1e-9)
    assert compared[-1] == len(found) - 1


def test_a_channel_that_dies_away_stays_exact_and_in_range():
    samples = noise(40, 3)
    samples[2 * RATE :, 1] = 0.0
    found = sliding(3).push(samples)
    assert ((found >= 0) & (found <= 1)).all()
    np.testing.assert_allclose(found[-1], by_the_formula(analytic_hops(samples)[-16:]), atol=1e-9)


def test_agrees_with_a_hilbert_transform_over_a_long_window():
    source = signal.hilbert(noise(120, 1)[:, 0])
    samples = np.column_stack([source.real, (source * np.exp(-0.7j)).real, source.real])
    samples += 0.8 * noise(120, 3, seed=1)
    narrow = signal.sosfilt(
        signal.butter(4, ALPHA, "bandpass", fs=RATE, output="sos"), samples, axis=0
    )
    expected = by_the_formula(signal.hilbert(narrow, axis=0))
    np.testing.assert_allclose(sliding(3, 120).push(samples)[0], expected, atol=0.02)
    assert expected[0] > 0.5 > 0.1 > expected[1]


@given(st.lists(st.integers(0, 400), max_size=12))
def test_chunking_changes_nothing(cuts):
    samples, chunked = noise(400 / RATE, 3), sliding(3)
    pieces = [chunked.push(chunk) for chunk in np.split(samples, sorted(cuts))]
    np.testing.assert_array_equal(np.concatenate(pieces), sliding(3).push(samples))


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_lags_give_one_and_no_lag_gives_zero(dtype):
    phase = 2 * np.pi * 10 * np.arange(4 * RATE) / RATE
    channels = [np.cos(phase), np.sin(phase), -np.sin(phase), 0.3 * np.cos(phase), 0 * phase + 5]
    ahead, behind, copy, flat = sliding(5).push(np.column_stack(channels).astype(dtype))[-1, :4]
    assert (ahead, behind, flat) == (1, 1, 0)
    assert copy < 0.3


def test_a_scaled_copy_gives_zero():
    assert not sliding(2).push(noise(3, 1) * [1.0, -0.37]).any()


def test_real_mixing_of_two_sources_changes_nothing():
    samples = noise(4, 2)
    mixed = samples @ [[1.0, 0.6], [0.8, 1.0]]
    np.testing.assert_allclose(sliding(2).push(mixed), sliding(2).push(samples), atol=1e-9)


def test_an_electrode_offset_changes_nothing():
    samples = 2e-5 * noise(3, 3)
    shifted = samples + np.array([0.05, -0.03, 0.01])
    np.testing.assert_allclose(sliding(3).push(shifted), sliding(3).push(samples), atol=1e-8)


@pytest.mark.parametrize("at", [0, 2 * RATE])
@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_a_bad_sample_spoils_only_its_own_pairs_and_windows(at, value):
    samples = noise(8, 3)
    clean = sliding(3).push(samples)
    samples[at, 0] = value
    found = sliding(3).push(samples)
    assert np.isnan(found[:, :2]).sum(axis=0).tolist() == [16 if at else 1] * 2
    np.testing.assert_array_equal(found[:, 2], clean[:, 2])
    np.testing.assert_allclose(found[-1], clean[-1], atol=1e-6)


def test_a_restart_forgets_everything():
    used = sliding(3)
    used.push(1e9 * noise(2.03, 3, seed=1))
    used.restart()
    np.testing.assert_array_equal(used.push(noise(3, 3)), sliding(3).push(noise(3, 3)))


def test_the_noise_floor_is_what_noise_gives_and_sinks_with_the_window():
    floor = noise_floor(RATE, ALPHA, 1.0, HOP / RATE)
    assert floor == pytest.approx(sliding(8).push(noise(60, 8, seed=5)).mean(), abs=0.02)
    assert floor == pytest.approx(0.37, abs=0.04)
    assert noise_floor(RATE, ALPHA, 4.0, HOP / RATE) < 0.6 * floor


def test_z_score():
    z = z_score(np.array([0.7, 0.4]), np.array([0.3, 0.3]), np.array([0.2, 0.0]))
    np.testing.assert_allclose(z, [2.0, 0.0])


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((1, 256, ALPHA, 1, 0.1), "two channels"),
        ((5000, 256, ALPHA, 1, 0.1), "1024"),
        ((4, 0, ALPHA, 1, 0.1), "rate"),
        ((4, 256, (15, 8), 1, 0.1), "must rise"),
        ((4, 256, (8, 128), 1, 0.1), "below 128"),
        ((4, 256, ALPHA, 0.25, 0.05), "too short"),
        ((4, 256, ALPHA, 1, 2), "hop"),
        ((4, 256, ALPHA, float("nan"), 0.1), "hop"),
        ((1024, 256, ALPHA, 600, 0.01), "too large"),
    ],
)
def test_bad_arguments_are_named(arguments, words):
    with pytest.raises(InputError, match=words):
        SlidingWPLI(*arguments)


def test_samples_the_wrong_way_round_are_refused():
    with pytest.raises(InputError, match=r"\(time, 3\)"):
        sliding(3).push(noise(1, 3).T)
