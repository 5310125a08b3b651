"""Absolute and relative band power, the alpha peak, and a comparison of two groups."""

from bci.analysis.spectrum.groups import Comparison, Contrast, compare_groups
from bci.analysis.spectrum.power import Spectrum, measure_spectrum, pool_spectra
from bci.dsp.band_power import BANDS

__all__ = [
    "BANDS",
    "Comparison",
    "Contrast",
    "Spectrum",
    "compare_groups",
    "measure_spectrum",
    "pool_spectra",
]
