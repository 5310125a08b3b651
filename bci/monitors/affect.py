"""The monitor `affect`: a fitted model's estimates, with its validated r. It moves nothing."""

from collections import deque
from pathlib import Path

import numpy as np

from bci.arrays import Floats
from bci.channels import Layout
from bci.dsp.band_power import SegmentSpectra, is_alive
from bci.dsp.hops import HopCutter
from bci.monitors import Output, Row
from bci.runtime.panels import Panel
from bci.settings.monitors.affect import Own
from bci.settings.root import Settings
from bci.study_models.affect import CAVEAT, EPOCH_S, SCALES, load_affect_model, log_band_power


class Monitor:
    """Power is standardised by the wearer's own running mean and SD, so 0 is their usual state."""

    row_type = "AffectEstimate"

    def __init__(self, layout: Layout, settings: Settings, own: Own) -> None:
        self._model = load_affect_model(Path(own.model).expanduser())
        self._model.check_source(layout.name, simulated=layout.simulated)
        self._columns, self._weights = self._model.weights_for(layout.names, layout.name)
        self._spectra = SegmentSpectra(len(self._weights), layout.rate)
        self._cutter = HopCutter(self._spectra.step, len(self._columns))
        self.row_rate = layout.rate / self._spectra.step
        self._outputs = self._model.description.outputs
        self.row_labels = tuple(f"{o.scale} {o.side} ({o.score_text})" for o in self._outputs)
        self._recent: deque[Floats] = deque(maxlen=1 + int((EPOCH_S - 1) * self.row_rate))
        self._warm_up = own.warm_up_s * self.row_rate
        self._slowest_gain = 1 / (own.baseline_s * self.row_rate)
        self._mean, self._variance = np.zeros((2, *self._model.slopes.shape[1:]))
        self._windows = 0

    def push(self, samples: Floats) -> list[Output]:
        outputs: list[Output] = []
        for used, hop in self._cutter.cut(samples[:, self._columns]):
            estimates = self._estimates(hop)
            outputs += [*self._panels(estimates), Row(estimates, len(samples) - used)]
        return outputs

    def resume_at(self, t: float) -> None:
        self._cutter.waiting = 0
        self._spectra.restart()
        self._recent.clear()

    def _estimates(self, hop: Floats) -> Floats:
        unknown = np.full(len(self._outputs), np.nan)
        # One dead electrode spoils every source, and would not show in their sum.
        (spectra,) = self._spectra.push(np.where(is_alive(hop), hop, np.nan) @ self._weights.T)
        if np.isnan(spectra).any():
            self._recent.clear()
            return unknown
        self._recent.append(spectra)
        if len(self._recent) != self._recent.maxlen:
            return unknown
        power = log_band_power(np.mean(self._recent, axis=0))
        self._windows += 1
        gain, change = max(1 / self._windows, self._slowest_gain), power - self._mean
        self._mean += gain * change
        self._variance = (1 - gain) * (self._variance + gain * change**2)
        if self._windows < self._warm_up or not self._variance.all():
            return unknown
        return self._model.estimate((power - self._mean) / np.sqrt(self._variance))

    def _panels(self, estimates: Floats) -> list[Panel]:
        about, panels = self._model.description, []
        basis = "simulated people" if about.simulated else "people"
        basis += f" left out, with {len(about.electrodes)} electrodes"
        if len(self._columns) < len(about.electrodes):
            basis += f" (here only {len(self._columns)})"
        for scale in SCALES:
            if own := [at for at, output in enumerate(self._outputs) if output.scale == scale]:
                sides = tuple(self._outputs[at].side for at in own)
                scores = "; ".join(
                    f"{self._outputs[at].side}: {self._outputs[at].score_text}" for at in own
                )
                title = f"{scale.capitalize()} ({scores}) on {basis}. {CAVEAT}"
                panels.append(Panel("series", title, sides, estimates[own], "SD", -3, 3))
        return panels
