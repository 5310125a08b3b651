"""Judges each raw hop, and filters those that are usable."""

from dataclasses import dataclass
from typing import Final

import numpy as np
from numpy.typing import NDArray

from bci.arrays import Floats
from bci.channels import COUNTS, Layout, name_key
from bci.decoders.door import listed
from bci.decoders.rest import rest_weights
from bci.dsp.filters import CausalFilter, band_pass, notch
from bci.dsp.quality import StuckRuns
from bci.dsp.sliding_sum import SlidingRms
from bci.errors import InputError
from bci.settings.decoding import FilterSettings
from bci.settings.root import Settings


@dataclass(frozen=True)
class _Scale:
    """RMS amplitudes after the band-pass, in SI units."""

    lowest: float
    typical: float
    highest: float


_SCALES: Final = {
    "eeg": _Scale(1e-7, 1e-5, 5e-3),
    "emg": _Scale(1e-10, 1e-4, 1e8),  # files often store converter counts as volts
    "mag": _Scale(1e-16, 2e-13, 1e-9),
    "grad": _Scale(1e-14, 5e-12, 1e-7),
}
_UNKNOWN_SCALE: Final = _Scale(0.0, 1.0, 1e12)
_DITHER: Final = 5.0
"""Times the lowest amplitude. A channel at its rail may still flicker by a few steps."""
_HIGHEST_EDGE: Final = 0.45
"""Of the rate. The band-pass stays below this, so that one profile serves several rates."""


@dataclass(frozen=True)
class Hop:
    samples: Floats | None
    """Filtered, in multiples of the kind's typical amplitude. None if the hop is unusable."""
    problem: str | None = None
    doubtful: int = 0
    """How many of the newest samples may yet turn out to be the start of a stuck run."""


class Conditioner:
    def __init__(self, layout: Layout, settings: Settings, hops: int) -> None:
        n = len(layout.channels)
        scales = [_UNKNOWN_SCALE if c.unit == COUNTS else _SCALES[c.kind] for c in layout.channels]
        self._layout = layout
        self.typical = np.array([scale.typical for scale in scales])
        """What one unit of each channel of a hop is, in SI units."""
        self._lowest = np.array([scale.lowest for scale in scales])
        self._highest = np.array([scale.highest for scale in scales])
        limits = np.full(n, settings.quality.converter_limit or np.inf)
        self._longest_run = max(round(settings.quality.stuck_s * layout.rate), 2)
        self._runs = StuckRuns(limits, _DITHER * self._lowest, self._longest_run)
        self._filter = CausalFilter(_sections(settings.filters, layout.rate), n)
        self._reference = _reference_weights(settings.filters, layout)
        self._rms = SlidingRms(hops, n)
        self.amplitudes: Floats = np.full(n, np.nan)
        """Each channel's RMS over the newest full window, in SI units."""
        self.bad_channels: list[str] = []

    def restart(self) -> None:
        self._filter.restart()
        self._rms.restart()

    def push(self, raw: Floats) -> Hop:
        runs = self._runs.push(raw)
        if runs.min() < 0:
            self.restart()
            return self._unusable(runs < 0, "not a number; check the amplifier")
        if runs.max() >= self._longest_run:
            self.restart()
            return self._unusable(
                runs >= self._longest_run,
                "flat or at the limit; check the electrodes and input.unit",
            )
        filtered = self._filter.push(raw)
        amplitudes = self._rms.push(filtered)
        if self._rms.is_full:
            self.amplitudes = amplitudes
            plausible = (self._lowest <= self.amplitudes) & (self.amplitudes <= self._highest)
            if not plausible.all():
                return self._implausible(~plausible)
        self.bad_channels = []
        if self._reference is not None:
            filtered -= (filtered @ self._reference)[:, np.newaxis]
        filtered /= self.typical
        return Hop(filtered, doubtful=int(self._runs.present.max()))

    def _implausible(self, which: NDArray[np.bool_]) -> Hop:
        if not np.isfinite(self.amplitudes).all():
            self.restart()  # overflowed, and would never decay
        size = "small" if (self.amplitudes < self._lowest).any() else "large"
        return self._unusable(which, f"implausibly {size}; check the electrodes and input.unit")

    def _unusable(self, which: NDArray[np.bool_], what: str) -> Hop:
        self.bad_channels = [self._layout.channels[at].name for at in np.flatnonzero(which)]
        return Hop(
            None, f"{'every channel' if which.all() else listed(self.bad_channels, 4)}: {what}"
        )


def _sections(settings: FilterSettings, rate: float) -> Floats:
    low, high = settings.band_hz
    notches = [notch(mains, rate) for mains in settings.notch_hz if mains < rate / 2]
    return np.vstack([band_pass((low, min(high, _HIGHEST_EDGE * rate)), rate), *notches])


def _reference_weights(settings: FilterSettings, layout: Layout) -> Floats | None:
    if settings.reference in ("none", ()):
        return None
    if len({channel.unit for channel in layout.channels}) > 1 or len(layout.channels) < 2:
        raise InputError(
            'a reference needs two or more channels of one unit; set filters.reference = "none"'
        )
    if settings.reference == "rest":
        if any(channel.kind != "eeg" for channel in layout.channels):
            raise InputError('REST is a reference for EEG; set filters.reference = "none"')
        return rest_weights(layout.names)
    keys = [name_key(name) for name in layout.names]
    names = layout.names if settings.reference == "average" else settings.reference
    if missing := [name for name in names if name_key(name) not in keys]:
        raise InputError(f"filters.reference names {listed(missing)}; add that to input.channels")
    weights = np.isin(keys, [name_key(name) for name in names]).astype(np.float64)
    return np.asarray(weights / weights.sum())
