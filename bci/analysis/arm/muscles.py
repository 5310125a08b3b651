"""Fits the six-muscle torque model, scores it on held-out time, and splits DCTC by muscle."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Final

import numpy as np

from bci.analysis.arm.movement import Movement, during
from bci.arrays import Floats
from bci.dsp.bayesian_regression import NormalInverseGamma
from bci.dsp.muscle_envelope import (
    ENVELOPE_RATE_HZ,
    LOWEST_EMG_RATE_HZ,
    muscle_envelope,
    resampled,
    smoothed_as_envelope,
)
from bci.errors import InputError
from bci.study_models.joint_torque import MUSCLES, PULLS

SHORTEST_S: Final = 1.0
_FOLDS: Final = 5
_BLOCK_S: Final = 2.0
_FEWEST_BLOCKS: Final = 5
_MOST_BLOCKS: Final = 20
_PRIOR_VARIANCE: Final = 1e6
"""In noise variances, for a muscle whose envelope peaks at 1."""
_LEVEL: Final = 0.95
_LASTING_S: Final = 0.01


@dataclass(frozen=True)
class MuscleTrial:
    """Both arrays are at 200 Hz, and equally smooth."""

    envelope: Floats
    torque: Floats
    bouts: Floats


@dataclass(frozen=True)
class DctcTerms:
    total: float
    muscles: Floats
    cross: Floats
    """`(muscle, muscle)`, with each pair's term once, above the diagonal."""


@dataclass(frozen=True)
class MuscleFit:
    weights: Floats
    """c1 to c8, in N m at full effort."""
    intervals: Floats
    """`(weight, low or high)`, at 95 %."""
    full_effort: Floats
    r2: Floats
    """Of each joint, on held-out time. NaN if its torque does not vary."""
    rmse: Floats
    held_out: tuple[Floats, ...]
    """For each trial, the torque by a model that has not seen it."""
    dctc: tuple[DctcTerms, ...]
    """For each trial, of the model's torque during the movement."""
    joints: tuple[NormalInverseGamma, ...]


def looks_like_envelope(emg: Floats, rate: float) -> bool:
    """An envelope is hardly ever negative, and hardly changes in 10 ms or lies in 0 to 1."""
    if emg.min() >= 0 and emg.max() <= 1 and (emg.min(axis=0) < 0.02 * emg.max(axis=0)).all():
        return True
    lag = max(round(_LASTING_S * rate), 1)
    if len(emg) <= lag or (emg.min(axis=0) < -0.25 * emg.max(axis=0)).any():
        return False
    return bool(((emg[lag:] - emg[:-lag]).var(axis=0) <= emg.var(axis=0)).all())


def muscle_trial(
    movement: Movement, emg: Floats, *, is_envelope: bool = False, lead_s: float = 0.0
) -> MuscleTrial:
    """`emg` is `(time, muscle)`, row for row with the movement, and leads torque by `lead_s`."""
    emg, rate = np.asarray(emg, np.float64), movement.rate
    if emg.shape != (len(movement.torque), len(MUSCLES)) or not np.isfinite(emg).all():
        raise InputError(f"the EMG must have {len(MUSCLES)} finite numbers for each row")
    if not 0 <= lead_s <= 0.3:
        raise InputError("the EMG's lead must be from 0 to 0.3 s")
    if len(emg) < SHORTEST_S * rate:
        raise InputError(f"the torque model needs {SHORTEST_S:g} s of EMG or more")
    if (flat := np.ptp(emg, axis=0) == 0).any():
        raise InputError(f"the EMG of the {MUSCLES[flat.argmax()]} is flat; check its electrode")
    if is_envelope:
        envelope, torque = resampled(emg, rate), resampled(movement.torque, rate)
    else:
        envelope, torque = raw_envelope(emg, rate), smoothed_as_envelope(movement.torque, rate)
    lead = round(lead_s * ENVELOPE_RATE_HZ)
    delayed = np.pad(envelope, ((lead, 0), (0, 0)), "edge")[: len(torque)]
    return MuscleTrial(delayed, torque, movement.bouts)


def raw_envelope(emg: Floats, rate: float) -> Floats:
    if rate < LOWEST_EMG_RATE_HZ:
        raise InputError(
            f"raw EMG needs {LOWEST_EMG_RATE_HZ:g} Hz or more, not {rate:g}; "
            "if these are envelopes, give --emg-form envelope"
        )
    return muscle_envelope(emg, rate)


def fit_muscles(trials: Sequence[MuscleTrial], *, full_effort: Floats | None = None) -> MuscleFit:
    """One model for one person's trials. Each is held out in turn, or each fifth of a single one.

    `full_effort` is each envelope at maximum voluntary contraction; without it, its peak here.
    """
    envelope = np.concatenate([trial.envelope for trial in trials])
    torque = np.concatenate([trial.torque for trial in trials])
    peaks = abs(envelope).max(axis=0)
    full_effort = peaks if full_effort is None else np.asarray(full_effort, np.float64)
    if full_effort.shape != peaks.shape or not (np.minimum(full_effort, peaks) > 0).all():
        raise InputError("each of the six muscles needs an envelope above 0; check the electrodes")
    inputs = (envelope / full_effort) @ PULLS
    priors = [
        NormalInverseGamma(np.zeros(len(own)), np.diag(_PRIOR_VARIANCE / own**2))
        for own in (peaks / full_effort) @ PULLS
    ]
    ends = np.cumsum([len(trial.torque) for trial in trials])[:-1]
    rows = np.arange(len(torque))
    n_blocks = int(np.clip(len(rows) / ENVELOPE_RATE_HZ / _BLOCK_S, _FEWEST_BLOCKS, _MOST_BLOCKS))
    held_out, joints = np.empty_like(torque), []
    for joint, (prior, x, y) in enumerate(zip(priors, inputs, torque.T, strict=True)):
        joints.append(prior.updated_with_series(x, y, n_blocks))
        for fold in np.split(rows, ends) if len(ends) else np.array_split(rows, _FOLDS):
            others = prior.updated(np.delete(x, fold, axis=0), np.delete(y, fold))
            held_out[fold, joint] = x[fold] @ others.mean
    errors, spread = ((torque - held_out) ** 2).mean(axis=0), torque.var(axis=0)
    gains = np.array([pull @ j.mean for pull, j in zip(PULLS, joints, strict=True)]) / full_effort
    return MuscleFit(
        np.concatenate([joint.mean for joint in joints]),
        np.concatenate([joint.interval(_LEVEL) for joint in joints]),
        full_effort,
        1 - errors / np.where(spread > 1e-18, spread, np.nan),
        np.sqrt(errors),
        tuple(np.split(held_out, ends)),
        tuple(_dctc_terms(gains, trial) for trial in trials),
        tuple(joints),
    )


def _dctc_terms(gains: Floats, trial: MuscleTrial) -> DctcTerms:
    change = np.gradient(trial.envelope, 1 / ENVELOPE_RATE_HZ, axis=0)
    change = during(trial.bouts * ENVELOPE_RATE_HZ, change)
    terms = (gains.T @ gains) * (change.T @ change) / len(change)
    return DctcTerms(float(terms.sum()), terms.diagonal().copy(), 2 * np.triu(terms, 1))
