"""The monitor `sources`: each region's amplitude, always beside the leakage between regions."""

import numpy as np

from bci.arrays import Floats
from bci.channels import Layout, listed
from bci.errors import InputError
from bci.monitors.one_band import band_frontend
from bci.preprocessing.stored_inverse import shown_unit
from bci.runtime.panels import Panel
from bci.settings.monitors.sources import Own
from bci.settings.root import Settings


class Monitor:
    def __init__(self, layout: Layout, settings: Settings, own: Own) -> None:
        self._frontend = band_frontend(layout, settings, own.band_hz, own.window_s, own.hop_s)
        if self._frontend.regions is None:
            raise InputError("it needs an inverse; name one with --set input.inverse=FILE")
        inverse = self._frontend.regions.inverse
        names = inverse.description.regions
        if unknown := [name for name in own.regions if name not in names]:
            raise InputError(
                f"the inverse has no region {unknown[0]!r}; set regions to some of "
                f"{listed(names, 24)}, or to []"
            )
        self._shown = own.regions or names
        self._rows = [names.index(name) for name in self._shown]
        self._unit, factor = shown_unit(inverse.description.unit)
        self._scales = factor * inverse.noise[self._rows]
        self._title = f"{own.band_hz[0]:g}–{own.band_hz[1]:g} Hz amplitude"
        title = "Leakage: the share of each row that comes from each column"
        self._leakage = Panel("matrix", title, names, inverse.leakage, "", 0, 1)

    def push(self, samples: Floats) -> list[Panel]:
        panels = []
        for frame in self._frontend.push(samples):
            values = np.full(len(self._rows), np.nan)
            if frame.measures:
                values = (
                    np.sqrt(frame.measures.covariances[0].diagonal()[self._rows]) * self._scales
                )
            panels += [
                Panel("series", self._title, self._shown, values, self._unit, 0),
                self._leakage,
            ]
        return panels

    def resume_at(self, t: float) -> None:
        self._frontend.resume_at(t)
