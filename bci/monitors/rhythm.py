"""The monitor `rhythm`: how one band's power moves, where, and how alike the channels are in it."""

import math
from typing import Final

import numpy as np

from bci.arrays import Floats
from bci.channels import Layout
from bci.monitors.one_band import band_frontend
from bci.runtime.panels import Panel
from bci.settings.monitors.rhythm import Own
from bci.settings.root import Settings

_BASELINE_S: Final = 30.0
_SCALE_DB: Final = 6.0


class Monitor:
    """Power is in decibels from the channel's own running mean, so imagery shows as a dip."""

    def __init__(self, layout: Layout, settings: Settings, own: Own) -> None:
        self._frontend = band_frontend(layout, settings, own.band_hz, own.window_s, own.hop_s)
        self._names = tuple(layout.names)
        self._band = f"{own.band_hz[0]:g}–{own.band_hz[1]:g} Hz"
        self._slowest_gain = -math.expm1(-self._frontend.hop_s / _BASELINE_S)
        self._baseline, self._windows = np.zeros(len(self._names)), 0

    def push(self, samples: Floats) -> list[Panel]:
        measured = [frame.measures for frame in self._frontend.push(samples) if frame.measures]
        return [panel for measures in measured for panel in self._panels(measures.covariances[0])]

    def resume_at(self, t: float) -> None:
        self._frontend.resume_at(t)

    def _panels(self, covariance: Floats) -> list[Panel]:
        # A channel that is the reference has no power at all.
        power = np.maximum(covariance.diagonal(), 1e-30)
        level = 10 * np.log10(power)
        self._windows += 1
        self._baseline += max(1 / self._windows, self._slowest_gain) * (level - self._baseline)
        change = level - self._baseline
        spread = np.array([change.max(), np.median(change), change.min()])
        correlation = covariance / np.sqrt(np.outer(power, power))
        band, names = self._band, self._names
        return [
            Panel("series", f"{band} power", ("highest", "median", "lowest"), spread, "dB"),
            Panel("scalp map", f"{band} by channel", names, change, "dB", -_SCALE_DB, _SCALE_DB),
            Panel("matrix", f"{band} correlation", names, correlation, "", -1, 1),
        ]
