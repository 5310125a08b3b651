"""The monitor `pair-wpli`: one pair's sliding z-wPLI against a rest, as a switch signal."""

import math
from collections import deque
from dataclasses import replace
from typing import Final

import numpy as np

from bci.arrays import Floats
from bci.channels import Layout
from bci.dsp.wpli import z_score
from bci.features.frontend import Frame, Frontend
from bci.monitors import Output, Row
from bci.preprocessing.pairs import find_pair
from bci.runtime.panels import Panel
from bci.settings.decoding import DecoderSettings, WindowSettings, WpliSettings
from bci.settings.monitors.pair_wpli import Own
from bci.settings.root import Settings

_MARKER_DELAY_S: Final = 1.0
"""A window waits this long before it counts as rest, since its markers may come late."""


class Monitor:
    """The baseline is the first rest, and then stands. Until then, z is NaN and the switch off."""

    row_type = "Switch"
    row_labels: tuple[str, ...] = ("wpli", "z", "on")

    def __init__(self, layout: Layout, settings: Settings, own: Own) -> None:
        pair = find_pair(layout.names, own.pair)
        is_alone = settings.filters.reference in ("none", ())
        self._columns = list(pair if is_alone else range(len(layout.channels)))
        used = replace(layout, channels=tuple(layout.channels[at] for at in self._columns))
        pairs = np.transpose(np.triu_indices(len(self._columns), 1)).tolist()
        self._pair = pairs.index(list(find_pair(used.names, own.pair)))
        measuring = {
            "window": WindowSettings(length_s=own.window_s, hop_s=own.hop_s),
            "decoder": DecoderSettings(features=("wpli",), bands_hz=(own.band_hz,)),
            "wpli": WpliSettings(bands={"own": own.band_hz}),
        }
        self._frontend = Frontend(used, settings.model_copy(update=measuring))
        self.row_rate = 1 / self._frontend.hop_s
        self._own, self._rate, self._title = own, layout.rate, "-".join(own.pair)
        self._needed = math.ceil(own.rest_s * self.row_rate)
        self._rest: list[float] = []
        self._baseline = np.full((2, 1), np.nan)
        self._waiting: deque[tuple[float, float]] = deque()
        self._efforts: deque[list[float]] = deque(maxlen=256)
        self._samples, self._is_on = 0, False

    def push(self, samples: Floats) -> list[Output]:
        frames = self._frontend.push(samples[:, self._columns])
        outputs = [output for frame in frames for output in self._outputs(frame, len(samples))]
        self._samples += len(samples)
        return outputs

    def resume_at(self, t: float) -> None:
        self._frontend.resume_at(t)
        self._is_on = False

    def mark(self, label: str, lag: int) -> None:
        at = (self._samples - lag) / self._rate
        is_open = bool(self._efforts) and self._efforts[-1][1] == math.inf
        if label in self._own.rest_markers:
            if is_open:
                self._efforts[-1][1] = at
        elif self._own.rest_markers and not is_open:
            self._efforts.append([at, math.inf])

    def _outputs(self, frame: Frame, pushed: int) -> list[Output]:
        wpli = float(frame.measures.wpli[0, self._pair]) if frame.measures else math.nan
        if len(self._rest) < self._needed:
            self._learn((self._samples + frame.end) / self._rate, wpli)
        z = math.nan
        if len(self._rest) == self._needed and frame.measures:
            z = float(z_score(np.array([wpli]), *self._baseline)[0])
        self._is_on = z >= (self._own.off_z if self._is_on else self._own.on_z)
        on, learnt = float(self._is_on), len(self._rest) / self._needed
        switch, levels = np.array([z, self._own.on_z, on]), [wpli, self._baseline[0, 0], learnt]
        level_labels = ("wPLI", "mean at rest", "share of the rest learnt")
        return [
            Row(np.array([wpli, z, on]), pushed - frame.end),
            Panel("series", f"{self._title} switch", ("z-wPLI", "threshold", "on"), switch),
            Panel("series", f"{self._title} wPLI", level_labels, np.array(levels), "", 0, 1),
        ]

    def _learn(self, now: float, wpli: float) -> None:
        if math.isfinite(wpli):
            self._waiting.append((now, wpli))
        while self._waiting and self._waiting[0][0] <= now - _MARKER_DELAY_S:
            end, value = self._waiting.popleft()
            start = end - self._frontend.window_s
            if not any(began < end and start < ended for began, ended in self._efforts):
                self._rest.append(value)
            if len(self._rest) == self._needed:
                self._baseline = np.array([[np.mean(self._rest)], [np.std(self._rest)]])
                self._waiting.clear()
