"""Whether the wearer's EEG has power in the bands that the decoder reads.

People who are completely locked in have less high alpha, beta and gamma (Maruyama, 2021).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Final

import numpy as np

from bci.arrays import Floats
from bci.dsp.band_power import FREQUENCIES, LOWEST_RATE, SegmentSpectra, band_power, shares
from bci.preprocessing.channel_map import choose_signal, map_channels
from bci.recordings.recording import Recording
from bci.settings.root import Settings

_LOWEST_PERCENT: Final = {
    1: 6.95, 2: 6.26, 3: 4.02, 4: 2.34, 5: 1.66, 7: 2.2, 10: 1.06, 13: 0.72, 20: 0.51, 26: 0.37,
    27: 0.24, 35: 0.11, 45: 0.10,
}  # fmt: skip
"""By frequency, the lowest share in runs 1, 2 and 4 of PhysioNet's eegmmidb people S001 to S006,
on the channels of the profile `eegmmidb-switch`. It is a straight line between these."""
_LIMITS: Final = 0.5 * np.interp(FREQUENCIES, [*_LOWEST_PERCENT], [*_LOWEST_PERCENT.values()]) / 100
_FEWEST_SEGMENTS: Final = 12


@dataclass(frozen=True)
class BandShare:
    band_hz: tuple[float, float]
    share: float
    """Of the power from 1 to 45 Hz, on the median channel."""
    limit: float

    @property
    def is_weak(self) -> bool:
        return self.share < self.limit


def weak_band_warnings(recordings: Sequence[Recording], settings: Settings) -> list[str]:
    weak = [
        f"{band.band_hz[0]:g}-{band.band_hz[1]:g} Hz holds {band.share:.1%} of it "
        f"(weak is under {band.limit:.1%})"
        for band in needed_shares(recordings, settings)
        if band.is_weak
    ]
    if not weak:
        return []
    return [
        f"the EEG has little power where the decoder needs it: {'; '.join(weak)}. Drifting "
        "electrodes or a filter in the amplifier can do this, and so can slowed EEG, as in people "
        "who are completely locked in. See `bci analyze spectrum`, and choose bands with power"
    ]


def needed_shares(recordings: Sequence[Recording], settings: Settings) -> list[BandShare]:
    """Empty if nothing can be judged: no EEG, under 100 Hz, or under 10 s of signal."""
    bands = _needed_bands(settings)
    if not bands:
        return []
    typical = [part for each in recordings for part in _typical_shares(each, settings)]
    if not typical:
        return []
    found = np.median(band_power(np.array(typical), bands), axis=0)
    rows = zip(bands, found.tolist(), band_power(_LIMITS, bands).tolist(), strict=True)
    return [BandShare(*row) for row in rows if row[2] > 0]


def _needed_bands(settings: Settings) -> list[tuple[float, float]]:
    features, bands = set(settings.decoder.features), set[tuple[float, float]]()
    if features & {"tangent", "csp"}:
        bands.update(settings.decoder.bands_hz)
    if "wpli" in features:
        bands.update(settings.wpli.bands.values())
    return sorted(bands) if settings.input.kind == "eeg" else []


def _typical_shares(recording: Recording, settings: Settings) -> list[Floats]:
    """One spectrum for each live channel. The median over time leaves out blinks and movements."""
    signal = choose_signal(recording, settings.input)
    channel_map = map_channels(signal.layout, settings.input)
    if channel_map.layout.rate < LOWEST_RATE:
        return []
    stage, parts = SegmentSpectra(len(channel_map.columns), channel_map.layout.rate), []
    for block in signal.blocks():
        if block.after_gap:
            stage.restart()
        parts.append(stage.push(channel_map.admit(block.samples)))
    by_channel = np.concatenate(parts).swapaxes(0, 1) if parts else ()
    known = [segments[np.isfinite(segments[:, 0])] for segments in by_channel]
    return [shares(np.median(own, axis=0)) for own in known if len(own) >= _FEWEST_SEGMENTS]
