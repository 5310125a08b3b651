"""The monitor `band-power`: what `bci analyze spectrum` measures, over the last few seconds."""

from collections import deque

import numpy as np

from bci.arrays import Floats
from bci.channels import Layout
from bci.dsp.band_power import BANDS, SegmentSpectra, band_power, in_bands, known_mean, shares
from bci.errors import InputError
from bci.monitors import Output, Row
from bci.runtime.panels import Panel
from bci.settings.monitors.band_power import Own
from bci.settings.root import Settings


class Monitor:
    """Its rows are each channel's absolute power in each band, in the channel's unit squared."""

    row_type = "BandPower"

    def __init__(self, layout: Layout, settings: Settings, own: Own) -> None:
        if not in_bands([own.map_hz]).any():
            raise InputError("map_hz holds no whole frequency from 1 to 45 Hz; widen or move it")
        self._names, self._map_hz = tuple(layout.names), own.map_hz
        self._spectra = SegmentSpectra(len(self._names), layout.rate)
        self.row_rate = layout.rate / self._spectra.step
        self.row_labels = tuple(f"{name} {band}" for name in self._names for band in BANDS)
        self._recent: deque[Floats] = deque(maxlen=1 + round((own.window_s - 1) * self.row_rate))
        in_volts = all(channel.unit == "V" for channel in layout.channels)
        self._scale, self._unit = (1e12, "dB re 1 μV²") if in_volts else (1.0, "dB")

    def push(self, samples: Floats) -> list[Output]:
        outputs: list[Output] = []
        segments = self._spectra.push(samples)
        for segment, lag in zip(segments, self._spectra.lags(len(segments)), strict=True):
            self._recent.append(segment)
            # A channel that has failed goes blank at once, and does not live on in the mean.
            spectra = np.where(np.isnan(segment), np.nan, known_mean(np.array(self._recent)))
            outputs += [*self._panels(spectra), Row(band_power(spectra).ravel(), lag)]
        return outputs

    def resume_at(self, t: float) -> None:
        self._spectra.restart()
        self._recent.clear()

    def _panels(self, spectra: Floats) -> list[Panel]:
        power, bands, (low, high) = band_power(spectra), tuple(BANDS), self._map_hz
        level = 10 * np.log10(np.maximum(self._scale * known_mean(power), 1e-40))
        in_map = 100 * band_power(shares(spectra), [self._map_hz])[:, 0]
        return [
            Panel("series", "Band power", bands, level, self._unit),
            Panel("series", "Share of 1–45 Hz", bands, 100 * known_mean(shares(power)), "%", 0),
            Panel("scalp map", f"Share of {low:g}–{high:g} Hz", self._names, in_map, "%", 0),
        ]
