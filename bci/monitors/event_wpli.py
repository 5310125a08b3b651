"""The monitor `event-wpli`: event-locked z-wPLI of all pairs, which each trial adds to."""

import math
from collections import deque
from typing import Final

import numpy as np

from bci.arrays import Floats
from bci.channels import Layout
from bci.dsp.event_wpli import (
    FEWEST_TRIALS,
    MOST_CHANNELS,
    EventLockedWPLI,
    Wavelets,
    epoch_times,
    z_curves,
)
from bci.dsp.hops import HopCutter, hop_grid
from bci.dsp.ring import RingBuffer
from bci.errors import InputError
from bci.preprocessing.conditioning import Conditioner
from bci.preprocessing.pairs import find_pair
from bci.recordings.task_markers import TRANSITIONS, USUAL_STIMULI, is_break, transition_of
from bci.runtime.panels import Panel
from bci.settings.monitors.event_wpli import Own
from bci.settings.root import Settings

_CONDITIONS: Final = ("all", *TRANSITIONS)
_HOP_S: Final = 0.25
_LATEST_MARKER_S: Final = 5.0
_ECHO_S: Final = 0.2
"""One stimulus may come on two marker streams."""
_SCALE_Z: Final = 6.0


class Monitor:
    """It shows each pair's mean z-wPLI after the stimulus. A trial with bad signal is left out."""

    def __init__(self, layout: Layout, settings: Settings, own: Own) -> None:
        n, rate = len(layout.channels), layout.rate
        if n > MOST_CHANNELS:
            raise InputError(f"{n} channels are too many; choose up to {MOST_CHANNELS} in channels")
        self._own, self._names, self._rate = own, tuple(layout.names), rate
        self._pair = find_pair(self._names, own.pair)
        hop_samples, hops = hop_grid(rate, 1.0, _HOP_S)
        self._cutter = HopCutter(hop_samples, n)
        self._conditioner = Conditioner(layout, settings, hops)
        self._settling = round(settings.filters.settle_s * rate)
        wavelets = Wavelets(rate, own.band_hz)
        offsets = np.rint(epoch_times() * rate).astype(np.int64)
        self._before = wavelets.reach - int(offsets[0])
        self._length = self._before + int(offsets[-1]) + wavelets.reach + 1
        self._ring = RingBuffer(self._length + round(_LATEST_MARKER_S * rate), n)
        kept = offsets + self._before
        self.wpli = {condition: EventLockedWPLI(n, wavelets, kept) for condition in _CONDITIONS}
        self._means = {condition: np.full((n, n), np.nan) for condition in _CONDITIONS}
        self._due: deque[tuple[int, str | None]] = deque(maxlen=256)
        self._good_from = self._settling
        self._previous: str | None = None
        self._previous_at = -math.inf

    def push(self, samples: Floats) -> list[Panel]:
        panels = []
        for _, raw in self._cutter.cut(samples):
            hop = self._conditioner.push(raw)
            self._ring.write(np.zeros_like(raw) if hop.samples is None else hop.samples)
            if hop.samples is None:
                self._good_from = self._ring.written + self._settling
            while self._due and self._due[0][0] + self._length <= self._ring.written:
                self._add(*self._due.popleft())
            panels += self._panels()
        return panels

    def resume_at(self, t: float) -> None:
        self._cutter.waiting = 0
        self._conditioner.restart()
        self._good_from, self._previous = self._ring.written + self._settling, None

    def mark(self, label: str, lag: int) -> None:
        at = self._ring.written + self._cutter.waiting - 1 - lag
        is_usual = any(label.casefold() in known for known in USUAL_STIMULI)
        if label in self._own.events or (is_usual and not self._own.events):
            if label != self._previous or abs(at - self._previous_at) > _ECHO_S * self._rate:
                self._due.append((at - self._before, transition_of(self._previous, label)))
                self._previous, self._previous_at = label, at
        elif is_break(label):
            self._previous = None

    def _add(self, first: int, transition: str | None) -> None:
        back = self._ring.written - first
        if first < self._good_from or back > self._ring.capacity:
            return
        trial, times = self._ring.latest(back)[: self._length].T, epoch_times()
        for condition in filter(None, ("all", transition)):
            wpli = self.wpli[condition]
            wpli.add(trial)
            if wpli.trials >= FEWEST_TRIALS:
                curves, matrix = wpli.curves(), np.full_like(self._means[condition], np.nan)
                upper = np.triu_indices(len(matrix), 1)
                z = z_curves(curves, curves[:, times < 0])
                matrix[upper] = matrix.T[upper] = z[:, times >= 0].mean(axis=1)
                self._means[condition] = matrix

    def _panels(self) -> list[Panel]:
        counts = np.array([wpli.trials for wpli in self.wpli.values()], np.float64)
        pair = np.array([matrix[self._pair] for matrix in self._means.values()])
        return [
            Panel("series", "Trials so far", _CONDITIONS, counts),
            Panel("series", f"{'-'.join(self._own.pair)} event-locked z-wPLI", _CONDITIONS, pair),
            *(
                Panel("matrix", f"z-wPLI, {own} trials", self._names, z, "", -_SCALE_Z, _SCALE_Z)
                for own, z in self._means.items()
            ),
        ]
