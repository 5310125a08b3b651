import numpy as np
import pytest
from scipy import signal

from bci.dsp.band_power import (
    FREQUENCIES,
    SegmentSpectra,
    alpha_peak,
    band_power,
    coefficients,
)
from bci.errors import InputError


def noise(*shape):
    return np.random.default_rng(0).standard_normal(shape)


def test_the_segments_are_those_of_scipys_welch():
    samples = noise(1600, 3)
    _, expected = signal.welch(samples.T, 160, "hann", 160, 40)
    assert (np.abs(coefficients(samples, 160)) ** 2).mean(axis=0) == pytest.approx(
        expected[:, 1:46]
    )


@pytest.mark.parametrize("rate", [100, 160, 300.3, 2048])
def test_a_sine_on_an_offset_reads_its_power_in_its_own_band(rate):
    seconds = np.arange(round(20 * rate))[:, np.newaxis] / rate
    samples = 2 * np.sin(2 * np.pi * seconds * [2, 5.5, 9, 12, 20, 40]) + 5000
    power = band_power(np.nanmean(SegmentSpectra(6, rate).push(samples), axis=0))
    assert power == pytest.approx(2 * np.eye(6), abs=0.04)


@pytest.mark.parametrize("fault", [np.nan, np.inf, 1e300, 3.0])
def test_a_fault_blanks_only_its_channel_and_only_for_a_while(fault):
    samples = noise(1280, 2)
    clean = SegmentSpectra(2, 128).push(samples)
    samples[400:460, 0] = fault
    found = SegmentSpectra(2, 128).push(samples)
    assert np.flatnonzero(np.isnan(found[:, 0, 0])).tolist() == [0, 4, 5]
    assert np.array_equal(found[:, 1], clean[:, 1], equal_nan=True)
    assert band_power(found[-1]) == pytest.approx(band_power(clean[-1]), rel=0.01)


def test_the_alpha_peak_lies_between_bins_and_is_absent_from_a_plain_slope():
    slope = FREQUENCIES**-1.5
    assert np.isnan(alpha_peak(slope))
    bump = 1 + 8 * np.exp(-((FREQUENCIES - 9.4) ** 2) / 2)
    assert alpha_peak(slope * bump) == pytest.approx(9.4, abs=0.1)


def test_a_rate_that_cannot_hold_gamma_is_refused():
    with pytest.raises(InputError, match="100 Hz or more"):
        SegmentSpectra(1, 64)
