"""What comes before sources: noise that the reference sensors saw, bad sensors and bad trials."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Final

import mne
import numpy as np

from bci.analysis.continuous import Raw
from bci.analysis.epoching import Trials
from bci.analysis.sources.fif import Info
from bci.arrays import Floats
from bci.channels import listed
from bci.errors import InputError

LIMITS: Final = {"mag": 1e-12, "grad": 4e-10, "eog": 1e-3}
"""The largest distance from a trial's mean, in T, T/m and V."""
_BAD_SHARE: Final = 0.05
_MOST_BAD_SENSORS: Final = 0.2
_SHIFT_S: Final = 0.01
_MOST_REGRESSORS: Final = 400
_SAMPLES_A_REGRESSOR: Final = 20
_BLOCK: Final = 8192


@dataclass(frozen=True)
class Cleaned:
    trials: Trials
    """The good trials, on the good MEG sensors."""
    info: Info
    """As given, with the dropped sensors marked as bad: for `head_model`."""
    kept: Sequence[int]
    """Which of the given trials remain."""
    notes: Sequence[str]


def without_reference_noise(raw: Raw) -> tuple[Raw, float | None]:
    """Time-shift PCA (de Cheveigné and Simon 2007), and the share of MEG power that it removed.

    A recording with no reference sensors, or one compensated with them, is returned as it is.
    """
    references = mne.pick_types(raw.info, meg=False, ref_meg=True)
    if not len(references) or raw.compensation_grade:
        return raw, None
    raw = raw.copy().load_data(verbose="error")
    noise = raw.get_data(references)
    noise -= noise.mean(axis=1, keepdims=True)
    noise /= noise.std(axis=1, keepdims=True).clip(1e-30)
    room = min(_MOST_REGRESSORS, raw.n_times // _SAMPLES_A_REGRESSOR) // len(references)
    reach = max(min(round(_SHIFT_S * raw.info["sfreq"]), (room - 1) // 2), 0)
    padded = np.pad(noise, ((0, 0), (reach, reach)), mode="edge")
    shifted = np.lib.stride_tricks.sliding_window_view(padded, raw.n_times, axis=1)
    sensors = mne.pick_types(raw.info, meg=True, ref_meg=False, exclude=())
    fields = raw.get_data(sensors)
    fields -= fields.mean(axis=1, keepdims=True)
    before = np.einsum("ct,ct->c", fields, fields)
    spans = [slice(start, start + _BLOCK) for start in range(0, raw.n_times, _BLOCK)]
    n = len(references) * (2 * reach + 1)
    own, shared = np.zeros((n, n)), np.zeros((len(sensors), n))
    for span in spans:
        block = shifted[..., span].reshape(n, -1)
        own += block @ block.T
        shared += fields[:, span] @ block.T
    weights = shared @ np.linalg.pinv(own, rcond=1e-10, hermitian=True)
    for span in spans:
        fields[:, span] -= weights @ shifted[..., span].reshape(n, -1)
    raw[sensors] = fields
    left = np.einsum("ct,ct->c", fields, fields)[before > 0] / before[before > 0]
    return raw, 1 - float(np.median(left)) if len(left) else None


def reject(trials: Trials, info: Info, *, leeway: float = 1.0) -> Cleaned:
    """Drops sensors that are flat or pass their limit in over 5 % of trials, and then trials.

    `info` describes the trials' channels, EOG among them; `leeway` multiplies the limits.
    """
    kind_of = dict(zip(info["ch_names"], info.get_channel_types(), strict=True))
    kinds = ["" if name in info["bads"] else kind_of[name] for name in trials.names]
    is_meg = np.isin(kinds, ("mag", "grad"))
    if not (is_meg.any() and len(trials.data)):
        raise InputError("there is no trial with good MEG sensors; check the file and its events")
    swings = _swings(trials, info)
    is_over = swings > leeway * np.array([LIMITS.get(kind, np.inf) for kind in kinds])
    # A blink or a knock reaches many sensors, and is the trial's fault.
    is_local = is_over[:, is_meg].mean(axis=1) <= _MOST_BAD_SENSORS
    is_loud = is_over[is_local].sum(axis=0) > max(_BAD_SHARE * len(swings), 1)
    is_bad = is_meg & (is_loud | (np.ptp(trials.data, axis=2) == 0).all(axis=0))
    kept = np.flatnonzero(~is_over[:, ~is_bad].any(axis=1)).tolist()
    if not kept or is_bad.sum() > 2 * _MOST_BAD_SENSORS * is_meg.sum():
        raise InputError(
            f"{len(swings) - len(kept)} of {len(swings)} trials and {is_bad.sum()} of "
            f"{is_meg.sum()} sensors are flat or pass the limits ({leeway:g} pT, "
            f"{400 * leeway:g} pT/m, {leeway:g} mV EOG); widen these with --leeway"
        )
    dropped = [name for name, bad in zip(trials.names, is_bad, strict=True) if bad]
    marked = info.copy()
    marked["bads"] = [*info["bads"], *dropped]
    columns = np.flatnonzero(is_meg & ~is_bad).tolist()
    good = replace(
        trials,
        data=trials.data[np.ix_(kept, columns)],
        names=[trials.names[at] for at in columns],
        labels=[trials.labels[at] for at in kept],
        onsets=[trials.onsets[at] for at in kept] if len(trials.onsets) else (),
    )
    notes = [f"Kept {len(kept)} of {len(swings)} trials."]
    notes += [f"Dropped the sensors {listed(dropped)}."] if dropped else []
    return Cleaned(good, marked, kept, notes)


def _swings(trials: Trials, info: Info) -> Floats:
    """`(trial, channel)`. What the projectors take out never reaches the sources."""
    seen: Iterable[Floats] = trials.data
    if not all(projector["active"] for projector in info["projs"]):
        with mne.use_log_level("error"):
            own = mne.pick_info(info, [info["ch_names"].index(name) for name in trials.names])
            projection = mne.EvokedArray(np.eye(len(trials.names)), own).apply_proj().data
        seen = (projection @ trial for trial in trials.data)
    return np.array([np.abs(each - each.mean(axis=1, keepdims=True)).max(axis=1) for each in seen])
