"""The signs of bad contact in EMG, which may be anything from silent to loud.

So the checks rest on what muscle cannot do: go below the amplifier's noise, hum, be loud and leave
no trace on the next electrode, or lift the whole pattern of rest without more crosstalk. None of
that depends on which electrode is where, so all of it holds for a turned armband.
"""

import math
from typing import Final, NamedTuple

import numpy as np

from bci.arrays import Flags, Floats, Integers
from bci.dsp.compiled import compiled
from bci.preprocessing.contact.baseline import Baseline
from bci.preprocessing.contact.meter import ContactMeasures
from bci.preprocessing.contact.signs import GAIN_FIX, Sign, Tally, new_tally, note, note_for_all

_OFF, _ALL_WEAK, _ALL_STRONG, _DEAD, _FADED, _LIFTED, _NOISY = range(7)
_SIGNS: Final = (
    Sign("noise in place of muscle", 1.0, "put the electrodes on"),
    Sign("far weaker than in calibration", 0.5, GAIN_FIX),
    Sign("like rest, only stronger", 1.5, GAIN_FIX),
    Sign("almost silent", 0.3, "check the electrode"),
    Sign("almost silent", 0.3, "check the electrode"),
    Sign("hum in place of muscle", 0.5, "press the electrode on"),
    Sign("noisy", 1.5, None),
)
_FEWEST_FOR_PATTERNS: Final = 4
_SILENT, _SILENT_AMONG_FEW = 0.3, 0.15
"""Of the amplifier's noise. One or two channels may have shown only a tense rest."""
_ALIVE: Final = 2.0
_DEEPEST_DIP: Final = 0.1
_BELOW_REST: Final = 0.65
_HUM_BESIDE_SIGNAL: Final = 0.85
_MUCH_HUM: Final = 4.0
_TOWERING: Final = 6.0
_LEAST_CROSSTALK, _CLEAR_CROSSTALK = 0.18, 0.25
_APART: Final = 0.15
"""A correlation below which two electrodes hear no muscle in common."""
_ALONE_JUST_NOW: Final = 0.4
_FAR_APART_AT_REST: Final = 0.25
_STANDS_FROM: Final = 0.25
"""Of the count for a fault."""
_UNPROVEN_S: Final = 0.35
_SAME_LIKENESS: Final = 0.06
_LIKENESS_S, _REST_S, _DEEP_REST_S = 0.5, 2.0, 25.0
# Ratios of levels, as logarithms.
_WEAKER: Final = math.log(0.62)
_AT_REST: Final = math.log(1.6)
_RAISED: Final = math.log(1.8)
_STRONGER: Final = math.log(2.5)
_STEP_BEGINS: Final = math.log(1.15)
_BELOW_CALIBRATION: Final = math.log(0.8)
_EVENLY, _EXACTLY = 0.25, 0.2
_ODD: Final = math.log(3.0)


class _Usual(NamedTuple):
    noise: float
    silent: float
    dip: float
    floor: Floats
    hum: Floats
    neighbours: Integers
    likeness: Floats


class _Recent(NamedTuple):
    likeness: Floats
    rest: Floats
    """The pattern of rest changes with posture, so the newest is kept: log levels and likeness."""
    rest_likeness: Floats


class MuscleChecks:
    signs = _SIGNS

    def __init__(self, baseline: Baseline, hop_s: float) -> None:
        n, noise, likeness = len(baseline.floor), float(baseline.noise[0]), baseline.likeness
        self.tally = new_tally(_SIGNS, n, hop_s)
        self._baseline, self._has_pattern = baseline, n >= _FEWEST_FOR_PATTERNS
        self._has_crosstalk = self._has_pattern and abs(likeness).mean() > _LEAST_CROSSTALK
        self._usual = _Usual(
            noise=noise,
            silent=noise * (_SILENT if self._has_pattern else _SILENT_AMONG_FEW),
            dip=min(float(baseline.deepest_dip[0]) / 2, _DEEPEST_DIP) * self._has_pattern,
            floor=baseline.floor,
            hum=baseline.hum,
            neighbours=baseline.neighbours,
            likeness=likeness,
        )
        self._recent = _Recent(likeness.copy(), np.log(baseline.floor), np.zeros_like(likeness))
        self._judged, self._rests, self._hop_s = 0, 0, hop_s
        self._smoothing = min(hop_s / _LIKENESS_S, 1.0)
        precision = np.linalg.inv(baseline.log_covariance)
        self._surprise = precision / np.diag(precision)
        self._odd_from = np.maximum(_ODD, 3.5 / np.sqrt(np.diag(precision)))
        self._hum_hops = np.zeros(n, np.intp)
        self._too_quiet, self._odd = np.zeros((2, n), np.bool_)
        self.no_grip = (
            (self._too_quiet, "quieter than rest"),
            (self._odd, "out of step with the other channels"),
        )

    def judge(self, measures: ContactMeasures, in_use: Flags) -> None:
        self._look(measures, in_use)
        self._judged += 1
        if self._judged * self._hop_s < _UNPROVEN_S:
            self._presume_doubts()

    def _presume_doubts(self) -> None:
        """Signal that has never been seen to be good must not arm the hand."""
        tally = self.tally
        if tally.is_doubt[_OFF].any():
            self._recent.likeness[:] = 0
        for sign in (_OFF, _LIFTED):
            tally.is_fault[sign] |= tally.is_doubt[sign]
            tally.counts[sign, tally.is_doubt[sign]] = tally.tops[sign]

    def _look(self, measures: ContactMeasures, in_use: Flags) -> None:
        _judge_channels(self.tally, measures, self._usual, self._too_quiet, self._hum_hops)
        if not self._has_pattern:
            return
        self._recent.likeness[:] += self._smoothing * (measures.likeness - self._recent.likeness)
        offsets = np.log(measures.levels[0]) - self._baseline.log_mean
        if 0 < 2 * self._too_quiet.sum() < len(in_use):
            self._excuse_deep_rest(offsets)
        self._odd[:] = (abs(offsets @ self._surprise) > self._odd_from) & in_use.all()
        steady, rest = np.log(measures.steady_levels), self._baseline.rest
        quieter = np.sort(steady[in_use])[: len(rest) // 2]
        above_rest = (quieter - np.log(rest[: len(quieter)])).sum() / len(quieter)
        mean, spread, _ = _rise(measures.steady_levels, self._recent.rest, in_use)
        has_dropped = mean < _WEAKER and spread < _EXACTLY and above_rest < _BELOW_CALIBRATION
        is_weak = has_dropped or above_rest < _WEAKER + math.log(self._usual.noise / rest[0])
        # Only a rest of the usual level shows that the gain is right. A gesture shows nothing.
        lowest = _BELOW_CALIBRATION if self.tally.is_fault[_ALL_WEAK, 0] else -math.inf
        is_usual = lowest < above_rest < _AT_REST
        note_for_all(self.tally, _ALL_WEAK, is_weak, int(is_usual), is_weak)
        if above_rest < _AT_REST and not self.tally.counts[_ALL_WEAK, 0]:
            is_step = abs(mean) > _STEP_BEGINS and spread < _EXACTLY
            self._learn_rest(steady, slowly=is_step or above_rest < _BELOW_CALIBRATION)
        if self._has_crosstalk:
            _judge_gain(self.tally, measures, self._usual, self._recent, in_use)
            _judge_crosstalk(self.tally, measures, self._usual, self._recent)

    def _excuse_deep_rest(self, offsets: Floats) -> None:
        """Where the others say that a channel's muscle rests, its quiet must not trap the hand."""
        baseline, quiet = self._baseline, self._too_quiet
        weights, is_known = baseline.predict_levels(quiet)
        expected = np.exp(baseline.log_mean[quiet] + offsets[~quiet] @ weights)
        if is_known and (expected < _ALIVE * baseline.floor[quiet]).all():
            quiet[:] = False

    def _learn_rest(self, steady: Floats, *, slowly: bool) -> None:
        """A step of the gain has to stand out, so what looks like one is hardly learnt."""
        self._rests += 1
        gain = self._hop_s / (_DEEP_REST_S if slowly else _REST_S)
        if self._rests * self._hop_s <= _REST_S / 2:
            gain = 1 / self._rests
        recent = self._recent
        recent.rest[:] += min(gain, 1.0) * (steady - recent.rest)
        recent.rest_likeness[:] += min(gain, 1.0) * (recent.likeness - recent.rest_likeness)


@compiled
def _quieter_neighbour(levels: Floats, neighbours: Integers) -> float:
    least = math.inf
    for neighbour in neighbours:
        least = min(least, levels[neighbour])
    return least


@compiled
def _judge_channels(
    tally: Tally, measures: ContactMeasures, usual: _Usual, too_quiet: Flags, hum_hops: Integers
) -> None:
    levels = measures.levels[0]
    for channel, level in enumerate(levels):
        is_dead, is_alive = level < usual.silent, level > _ALIVE * usual.noise
        note(tally, _DEAD, channel, is_dead, int(level > _ALIVE * usual.silent), is_dead)
        beside = _quieter_neighbour(levels, usual.neighbours[channel])
        has_faded = usual.dip > 0 and level < usual.dip * beside and not is_alive
        # At rest a faded channel looks like any other, so only a sign of life clears it.
        clears = is_alive or not tally.is_fault[_FADED, channel]
        note(tally, _FADED, channel, has_faded, int(clears), has_faded)
        least_hum = max(_HUM_BESIDE_SIGNAL * level, _MUCH_HUM * usual.hum[channel])
        # The notch removes hum, so by itself it is harmless, unless it dwarfs all else.
        closest = 0.0
        for likeness in measures.likeness[channel]:
            closest = max(closest, abs(likeness))
        is_noise = closest < _ALONE_JUST_NOW and (
            is_alive or measures.hum[channel] > _TOWERING * level
        )
        hums = measures.hum[channel] > least_hum
        # Until the notch has settled, its ringing makes neighbours look alike.
        hum_hops[channel] = hum_hops[channel] + 1 if hums else 0
        is_new = hum_hops[channel] <= tally.tops[_LIFTED]
        note(tally, _LIFTED, channel, hums and is_noise, 1, hums and (is_noise or is_new))
        lowest = min(level, measures.newest_levels[channel] / _BELOW_REST)
        too_quiet[channel] = lowest < _BELOW_REST * usual.floor[channel]


@compiled
def _rise(levels: Floats, rest: Floats, in_use: Flags) -> tuple[float, float, float]:
    """Over the channels: its mean, its spread and its least."""
    count, total, squares, least = 0, 0.0, 0.0, math.inf
    for channel in range(len(levels)):
        if in_use[channel]:
            rise = math.log(levels[channel]) - rest[channel]
            count, total, squares, least = (
                count + 1,
                total + rise,
                squares + rise**2,
                min(least, rise),
            )
    return total / count, math.sqrt(max(squares / count - (total / count) ** 2, 0.0)), least


@compiled
def _judge_gain(
    tally: Tally, measures: ContactMeasures, usual: _Usual, recent: _Recent, in_use: Flags
) -> None:
    """A gesture can lift every channel alike too, but then electrodes hear the same muscles."""
    apart, now, lately = 0, 0.0, 0.0
    for channel in range(len(in_use)):
        for pair in range(usual.likeness.shape[1]):
            if abs(recent.rest_likeness[channel, pair]) < _FAR_APART_AT_REST:
                at_rest = recent.rest_likeness[channel, pair]
                sign = math.copysign(1.0, usual.likeness[channel, pair])
                now += sign * (measures.likeness[channel, pair] - at_rest)
                lately += sign * (recent.likeness[channel, pair] - at_rest)
                apart += 1
    can_tell = apart >= _FEWEST_FOR_PATTERNS
    mean, spread, _ = _rise(measures.levels[0], recent.rest, in_use)
    doubt = can_tell and mean > _RAISED and spread < _EVENLY and now < _SAME_LIKENESS * apart
    shows, is_rest = doubt and mean > _STRONGER, mean < _AT_REST
    mean, spread, least = _rise(measures.steady_levels, recent.rest, in_use)
    shows |= can_tell and mean > _STRONGER and spread < _EVENLY and lately < _SAME_LIKENESS * apart
    # A gesture tells nothing of the gain, so a suspicion stands until true rest is seen again.
    stands = tally.counts[_ALL_STRONG, 0] >= _STANDS_FROM * tally.tops[_ALL_STRONG]
    clears = is_rest or least < _AT_REST or not stands
    note_for_all(tally, _ALL_STRONG, shows, int(clears), doubt or stands)


@compiled
def _judge_crosstalk(
    tally: Tally, measures: ContactMeasures, usual: _Usual, recent: _Recent
) -> None:
    levels, loud, now, lately, usually = measures.levels[0], 0, 0.0, 0.0, 0.0
    for channel, level in enumerate(levels):
        closest, was_alike = 0.0, abs(usual.likeness[channel, 0]) > _APART
        for pair in range(usual.likeness.shape[1]):
            closest = max(closest, abs(recent.likeness[channel, pair]))
            now += (
                math.copysign(1.0, usual.likeness[channel, pair]) * measures.likeness[channel, pair]
            )
            lately += abs(recent.likeness[channel, pair])
            usually += abs(usual.likeness[channel, pair])
        loud += level > _ALIVE * usual.noise
        beside = max(_quieter_neighbour(levels, usual.neighbours[channel]), usual.floor[channel])
        is_noise = was_alike and closest < _APART and level > _TOWERING * beside
        note(tally, _NOISY, channel, is_noise, 1, False)
    is_loud = loud > 0.8 * len(levels)
    is_off = is_loud and lately < 0.35 * usually
    clears = lately > 0.5 * usually or not is_loud
    shows_at_once = usually > _CLEAR_CROSSTALK * usual.likeness.size
    doubt = is_off or (shows_at_once and is_loud and abs(now) < 0.3 * usually)
    note_for_all(tally, _OFF, is_off, int(clears), doubt)
