"""The signs of bad contact in EEG and MEG, whose level hardly changes with intent."""

import math
from typing import Final

import numpy as np

from bci.arrays import Flags, Floats, Integers
from bci.dsp.compiled import compiled
from bci.preprocessing.contact.baseline import Baseline
from bci.preprocessing.contact.meter import ContactMeasures
from bci.preprocessing.contact.signs import GAIN_FIX, Sign, Tally, new_tally, note, note_for_all

_OFF, _ALL_WEAK, _ALL_STRONG, _DEAD, _LIFTED, _WEAK, _STRONG, _NOISY = range(8)
_SIGNS: Final = (
    Sign("unlike its neighbours, as when the cap is off", 2.0, "put it on, or calibrate again"),
    Sign("far weaker than in calibration", 1.5, GAIN_FIX),
    Sign("far stronger than in calibration", 2.5, GAIN_FIX),
    Sign("almost silent", 0.25, "check the electrode"),
    Sign("hum in place of signal", 1.0, "press the electrode on"),
    Sign("far weaker than its neighbours", 2.0, "check the electrode"),
    Sign("far stronger than its neighbours", 2.0, "check the electrode"),
    Sign("noisy", 1.5, None),
)
# Ratios to the calibration, as logarithms. Imagery damps one or two bands, and a gain all alike.
_WEAKER: Final = math.log(0.66)
_WEAKER_IN_EVERY_BAND: Final = math.log(0.8)
_CLEARLY: Final = math.log(0.9)
_STRONGER: Final = math.log(2.5)
_EVENLY: Final = math.log(1.8)
_SILENT: Final = math.log(0.15)
_DOUBTED_FROM: Final = 0.25
"""Of the count for a fault. Sound signal is that weak for a moment too."""
_MUCH_HUM: Final = 4.0
_MOST_BY_CHANCE: Final = 0.4
"""Of the usual likeness. Few or distant channels tell too little of each other."""
_SHARING_LOST: Final = 0.6
_MANY_CHANNELS: Final = 8
_CLOSE_LIKENESS: Final = 0.6
_LIKENESS_LOST: Final = 0.35
_LIKENESS_S: Final = 0.7
_LIKENESS_SD: Final = 0.3
"""Of one pair of independent channels over the meter's span."""


class BrainChecks:
    signs = _SIGNS
    no_grip: tuple[tuple[Flags, str], ...] = ()

    def __init__(self, baseline: Baseline, hop_s: float) -> None:
        self._baseline, self._log_usual = baseline, np.log(baseline.usual)
        self._damping = np.log(baseline.usual / baseline.damped)
        self.tally = new_tally(_SIGNS, len(baseline.floor), hop_s)
        likeness = abs(baseline.likeness)
        by_chance = _LIKENESS_SD * math.sqrt(2 * likeness.size)
        self._can_tell_off = by_chance < _MOST_BY_CHANCE * likeness.sum()
        self._recent = np.array([np.nan, np.nan, min(hop_s / _LIKENESS_S, 1.0)])
        if self._can_tell_off:
            # Signal that has never been seen to be good must not arm the hand.
            self.tally.counts[_OFF] = self.tally.tops[_OFF] - 1

    def judge(self, measures: ContactMeasures, in_use: Flags) -> None:
        usual, ratios = self._baseline, np.log(measures.levels) - self._log_usual
        damped = ratios + self._damping
        _judge_gain(self.tally, ratios, damped, in_use)
        if self._can_tell_off:
            _judge_cap(self.tally, measures, usual.likeness, usual.shared, self._recent)
        _judge_channels(
            self.tally, measures, ratios, damped, usual.neighbours, usual.likeness, usual.hum
        )


@compiled
def _median(values: Floats, count: int) -> float:
    """Of the first `count`, which it sorts."""
    for end in range(1, count):
        at, value = end, values[end]
        while at and values[at - 1] > value:
            values[at] = values[at - 1]
            at -= 1
        values[at] = value
    return float(values[(count - 1) // 2] + values[count // 2]) / 2


@compiled
def _over_bands(ratios: Floats, in_use: Flags) -> tuple[float, float, float]:
    """The mean, the least and the most of the bands' median channels."""
    bands, n = ratios.shape
    mean, least, most, values = 0.0, math.inf, -math.inf, np.empty(n)
    for band in range(bands):
        count = 0
        for channel in range(n):
            values[count] = ratios[band, channel]
            count += in_use[channel]
        ratio = _median(values, count)
        mean, least, most = mean + ratio / bands, min(least, ratio), max(most, ratio)
    return mean, least, most


@compiled
def _judge_gain(tally: Tally, ratios: Floats, damped: Floats, in_use: Flags) -> None:
    mean, _, most = _over_bands(damped, in_use)
    is_steady = len(in_use) >= _MANY_CHANNELS  # a median of few channels swings more
    weaker_by = max(mean - _WEAKER, most - _WEAKER_IN_EVERY_BAND) - _CLEARLY * (not is_steady)
    lasts = tally.counts[_ALL_WEAK, 0] >= _DOUBTED_FROM * tally.tops[_ALL_WEAK]
    is_low = weaker_by < -_CLEARLY
    doubt = (is_steady and weaker_by < _CLEARLY) or (lasts and is_low)
    note_for_all(tally, _ALL_WEAK, weaker_by < 0, 1 - is_low, doubt)
    _, least, most = _over_bands(ratios, in_use)
    is_strong = least > _STRONGER
    note_for_all(tally, _ALL_STRONG, is_strong and most - least < _EVENLY, 1 - is_strong, is_strong)


@compiled
def _judge_cap(
    tally: Tally, measures: ContactMeasures, likeness: Floats, shared: Floats, recent: Floats
) -> None:
    """Muscle adds to what neighbours share. Only a cap that is off takes it away.

    `recent` has the smoothed shares of the usual likeness and covariance, and their smoothing.
    """
    now = usual = shared_now = shared_usually = 0.0
    for channel in range(len(likeness)):
        for pair in range(likeness.shape[1]):
            sign = math.copysign(1.0, likeness[channel, pair])
            now += sign * measures.likeness[channel, pair]
            usual += sign * likeness[channel, pair]
            shared_now += sign * measures.shared[channel, pair]
            shared_usually += sign * shared[channel, pair]
    alike, sharing = now / usual, min(max(shared_now / shared_usually, -2.0), 2.0)
    is_first = math.isnan(recent[0])
    recent[0] = alike if is_first else recent[0] + recent[2] * (alike - recent[0])
    recent[1] = 0.0 if is_first else recent[1] + recent[2] * (sharing - recent[1])
    by_chance = _LIKENESS_SD * math.sqrt(2 * likeness.size) / usual
    limit = min(max(0.15, 1.5 * by_chance), 0.45)
    is_off = recent[0] < limit and recent[1] < _SHARING_LOST
    doubt = is_off or (alike < limit and sharing < _SHARING_LOST and 3 * by_chance < 1 - limit)
    note_for_all(tally, _OFF, is_off, 3 * (recent[0] > min(2 * limit, 0.6)), doubt)


@compiled
def _judge_channels(
    tally: Tally,
    measures: ContactMeasures,
    ratios: Floats,
    damped: Floats,
    neighbours: Integers,
    likeness: Floats,
    usual_hum: Floats,
) -> None:
    (bands, n), pairs = ratios.shape, neighbours.shape[1]
    values = np.empty(pairs)
    for channel in range(n):
        # A level must be off both from the calibration and from the neighbours just now.
        weak_mean, weak_most, own_most, least, most = 0.0, -math.inf, -math.inf, math.inf, -math.inf
        strong = 0.0
        for band in range(bands):
            for pair in range(pairs):
                values[pair] = ratios[band, neighbours[channel, pair]]
            own, around = ratios[band, channel], _median(values, pairs) if pairs else 0.0
            strong = own - max(around, 0.0) if pairs else 0.0
            weak = damped[band, channel] - min(around, 0.0) if pairs else 0.0
            weak_mean, weak_most = weak_mean + weak / bands, max(weak_most, weak)
            own_most, least, most = max(own_most, own), min(least, strong), max(most, strong)
        note(tally, _DEAD, channel, own_most < _SILENT, 1, own_most < _SILENT)
        is_weak = weak_mean < _WEAKER and weak_most < _WEAKER_IN_EVERY_BAND
        lasts = tally.counts[_WEAK, channel] >= _DOUBTED_FROM * tally.tops[_WEAK]
        note(tally, _WEAK, channel, is_weak, 1, lasts)
        is_strong = least > _STRONGER
        is_gain = is_strong and most - least < _EVENLY
        note(tally, _STRONG, channel, is_gain, 1 - is_strong, is_strong)
        now = usual = 0.0
        for pair in range(pairs):
            now += math.copysign(1.0, likeness[channel, pair]) * measures.likeness[channel, pair]
            usual += abs(likeness[channel, pair])
        is_unlike = usual > _CLOSE_LIKENESS * pairs and now < _LIKENESS_LOST * usual
        least_hum = max(_MUCH_HUM * usual_hum[channel], measures.levels[-1, channel])
        is_lifted = is_unlike and measures.hum[channel] > least_hum
        note(tally, _LIFTED, channel, is_lifted, 1, is_lifted)
        # Blinks and alpha are loud too, but not in the last band.
        note(tally, _NOISY, channel, is_unlike or strong > _STRONGER, 1, False)
