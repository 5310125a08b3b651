"""Proportional grip force from the EMG envelope, with its uncertainty."""

from dataclasses import replace
from typing import Final

import numpy as np
from scipy.ndimage import median_filter
from scipy.special import stdtr

from bci.arrays import Floats
from bci.channels import listed, name_key
from bci.decoders.decoder import Arrays, Decoder, Examples, Reading, Task
from bci.dsp.bayesian_regression import NormalInverseGamma
from bci.errors import InputError
from bci.features.frontend import Measures
from bci.recordings.recording import Recording
from bci.settings.emg import ForceSettings

_MEDIAN_S: Final = 0.2
_FEWEST_WINDOWS: Final = 20
"""That do not overlap."""
_RANGE_PERCENTILES: Final = (2, 98)
_FARTHEST: Final = 1.5
"""From the middle of the range, in ranges."""
_NEARLY: Final = 0.95
_LEAST_CORRELATION: Final = 0.5


def feature_of(measures: Measures, name: str) -> Floats:
    if name not in measures.features:
        raise InputError(f'this decoder needs the feature "{name}"; add it to decoder.features')
    return measures.features[name]


def measured_force(recording: Recording, channel: str, times: Floats) -> Floats:
    """The sensor's value at `times`, after a median that removes its glitches; NaN if unknown."""
    for signal in recording.signals:
        keys = [name_key(name) for name in signal.layout.names]
        if name_key(channel) not in keys:
            continue
        rate, column = signal.layout.rate, keys.index(name_key(channel))
        blocks = [(block.onset, block.samples[:, column].copy()) for block in signal.blocks()]
        stamps = np.concatenate([onset + np.arange(len(own)) / rate for onset, own in blocks])
        values = np.concatenate([own for _, own in blocks])
        stamps, values = stamps[np.isfinite(values)], values[np.isfinite(values)]
        if not len(values):
            return np.full(len(times), np.nan)
        values = median_filter(values, int(_MEDIAN_S * rate) | 1, mode="mirror")
        newest = np.maximum(np.searchsorted(stamps, times, "right") - 1, 0)
        return np.where(abs(times - stamps[newest]) <= _MEDIAN_S, values[newest], np.nan)
    names = [name for signal in recording.signals for name in signal.layout.names]
    raise InputError(
        f"{recording.name} has no force channel {channel!r}; choose with "
        f"--set force.channel=NAME from: {listed(names, 12)}"
    )


def fit_force(task: Task, examples: Examples) -> Arrays:
    """Force is scaled from 0, relaxed, to 1, the strongest grip in training."""
    channel, window_s = str(task.settings.force.channel), task.settings.window.length_s
    force = np.empty(len(examples.times))
    for source in np.unique(examples.sources).tolist():
        own = examples.sources == source
        force[own] = measured_force(examples.recordings[source], channel, examples.times[own])
    known = np.isfinite(force)
    step_s = float(np.median(abs(np.diff(examples.times)))) if len(force) > 1 else window_s
    weight = min(step_s / window_s, 1.0)
    if weight * known.sum() < _FEWEST_WINDOWS:
        raise InputError(
            f"only {weight * known.sum() * window_s:.1f} s have both usable EMG and a value of "
            f"{channel}; record {_FEWEST_WINDOWS * window_s:g} s or more of varied grips"
        )
    envelopes = np.array([feature_of(m, "envelope") for m in examples.measures])[known]
    force = force[known]
    low, high = np.percentile(force, _RANGE_PERCENTILES)
    if low == high:
        raise InputError(f"the force channel {channel} is flat; check the sensor and record again")
    # A run of glitches can outlast the median, and a few such values would decide the fit.
    is_sound = abs(force - (low + high) / 2) <= _FARTHEST * (high - low)
    envelopes, force = envelopes[is_sound], force[is_sound]
    centre, spread = envelopes.mean(axis=0), envelopes.std(axis=0) + 1e-3 * envelopes.mean()
    standard = (envelopes - centre) / spread
    if standard.sum(axis=1) @ force < 0:  # a sensor that counts compression as negative
        low, high = high, low
    inputs, shares = np.column_stack([standard, np.ones(len(force))]), (force - low) / (high - low)
    size = inputs.shape[1]
    fitted = NormalInverseGamma(np.zeros(size), np.eye(size)).updated(inputs, shares, weight)
    correlation = np.corrcoef(fitted.predict(inputs)[0], shares)[0, 1]
    if not correlation >= _LEAST_CORRELATION:
        raise InputError(
            f"the EMG does not follow {channel} (r = {correlation:.2f}); check force.channel and "
            "the electrodes, and record grips from light to strong"
        )
    return {
        "envelope_scaling": np.array([centre, spread]),
        "force_weights": fitted.mean,
        "force_covariance": fitted.covariance,
        "force_noise": np.array([fitted.shape, fitted.scale]),
    }


def silence_warnings(arrays: Arrays, settings: ForceSettings) -> list[str]:
    """If the estimate is too uncertain even for the mean pattern of training, it always is."""
    if "force_weights" not in arrays:
        return []
    regression = _regression(arrays)
    sd = float(regression.predict(np.eye(len(regression.mean))[-1])[1])
    if sd <= _NEARLY * settings.most_sd:
        return []
    return [
        f"the force is uncertain by {sd:.2f} of a full grip, and force.most_sd is "
        f"{settings.most_sd:g}, so the model will seldom or never give one; record slower grips, "
        "or raise force.most_sd"
    ]


def _regression(arrays: Arrays) -> NormalInverseGamma:
    return NormalInverseGamma(
        arrays["force_weights"], arrays["force_covariance"], *arrays["force_noise"].tolist()
    )


class ForceEstimator:
    def __init__(self, task: Task, arrays: Arrays) -> None:
        if "force_weights" not in arrays:
            raise InputError("the model was trained without force.channel; unset it or train again")
        self._settings = task.settings.force
        self._centre, self._spread = arrays["envelope_scaling"]
        self.regression = _regression(arrays)

    def estimate(self, measures: Measures) -> tuple[float, float]:
        standard = (feature_of(measures, "envelope") - self._centre) / self._spread
        mean, sd = self.regression.predict(np.append(standard, 1.0))
        return float(mean), float(sd)

    def added_to(self, reading: Reading, measures: Measures) -> Reading:
        """Unchanged if the estimate is too uncertain."""
        mean, sd = self.estimate(measures)
        if not sd <= self._settings.most_sd:
            return reading
        force, dead_band = min(max(mean, 0.0), 1.0), self._settings.dead_band
        if "force" in self._settings.drives:
            reading = replace(reading, force=force, force_sd=sd)
        if "closure" in self._settings.drives:
            closure = max(force - dead_band, 0.0) / (1 - dead_band)
            reading = replace(reading, closure=closure, closure_sd=sd / (1 - dead_band))
        return reading


class ForceDecoder(Decoder):
    """Its two classes say whether the force is within the dead band or above it."""

    cued = False
    fewest_trials = 1

    def __init__(self, task: Task, arrays: Arrays) -> None:
        super().__init__(task, arrays)
        self._force = ForceEstimator(task, arrays)

    @classmethod
    def fit(cls, task: Task, examples: Examples) -> Arrays:
        if not task.settings.force.channel or len(task.classes) != 2 or task.idle is None:
            raise InputError(
                "the force decoder needs force.channel and two classes, one of them idle; "
                "start from the profile emg-force"
            )
        return fit_force(task, examples)

    def read(self, measures: Measures) -> Reading:
        settings, (mean, sd) = self.task.settings.force, self._force.estimate(measures)
        freedom = 2 * self._force.regression.shape
        relaxed = stdtr(freedom, (settings.dead_band - mean) / (sd * np.sqrt(1 - 2 / freedom)))
        probabilities = np.where(np.arange(2) == self.task.idle, relaxed, 1 - relaxed)
        if not sd <= settings.most_sd:
            return Reading(probabilities, "the force is too uncertain")
        return self._force.added_to(Reading(probabilities), measures)
