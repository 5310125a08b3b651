"""Clean runs for decoding. Rejection goes by amplitude alone, and never sees a label."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Final

import numpy as np

from bci.analysis.epoching import Trials, join_trials
from bci.analysis.sources.cleaning import Cleaned, reject
from bci.analysis.sources.fif import Info
from bci.channels import listed
from bci.errors import InputError

_EEG_LIMIT: Final = 5e-4
_BAD_SHARE: Final = 0.05


@dataclass(frozen=True)
class CleanRuns:
    runs: list[Trials]
    info: Info
    """The first run's, with the dropped sensors marked as bad."""
    notes: Sequence[str]


def has_meg(info: Info) -> bool:
    return bool({"mag", "grad"} & set(info.get_channel_types()))


def clean_runs(runs: Sequence[Trials], info: Info, leeway: float) -> CleanRuns:
    """Each trial loses its mean before the event, or its whole mean if it starts later."""
    if len({run.data.shape[-1] for run in runs}) > 1 or np.ptp([r.start_s for r in runs]) > 1e-3:
        raise InputError("the runs' trials differ in start, length or rate; cut them alike")
    trials = replace(join_trials(runs), onsets=())
    before = trials.data[..., trials.times < 0] if trials.start_s < 0 else trials.data
    np.subtract(trials.data, before.mean(axis=-1, keepdims=True), out=trials.data)
    good = (
        reject(trials, info, leeway=leeway) if has_meg(info) else _reject_eeg(trials, info, leeway)
    )
    ends = np.searchsorted(good.kept, np.cumsum([0, *(len(run.data) for run in runs)]))
    spans = map(slice, ends[:-1], ends[1:])
    data, labels = good.trials.data, good.trials.labels
    parts = [replace(good.trials, data=data[s], labels=labels[s]) for s in spans]
    return CleanRuns(parts, good.info, good.notes)


def _reject_eeg(trials: Trials, info: Info, leeway: float) -> Cleaned:
    swings = np.abs(trials.data - trials.data.mean(axis=2, keepdims=True)).max(axis=2)
    is_over = swings > leeway * _EEG_LIMIT
    # What reaches most electrodes is the trial's fault.
    is_loud = is_over[is_over.mean(axis=1) <= 0.5].sum(axis=0) > max(_BAD_SHARE * len(swings), 1)
    is_flat = (np.ptp(trials.data, axis=2) == 0).all(axis=0)
    is_bad = is_loud | is_flat | np.isin(trials.names, info["bads"])
    kept = np.flatnonzero(~is_over[:, ~is_bad].any(axis=1)).tolist()
    if is_bad.all() or not kept:
        raise InputError(
            f"every trial or electrode is flat or passes {500 * leeway:g} μV; "
            "check the unit, filter with --band, or widen the limit with --leeway"
        )
    names = np.array(trials.names)
    good = Trials(
        trials.data[np.ix_(kept, ~is_bad)],
        trials.rate,
        names[~is_bad].tolist(),
        trials.start_s,
        [trials.labels[at] for at in kept],
    )
    notes = [f"Kept {len(kept)} of {len(swings)} trials."]
    notes += [f"Dropped the electrodes {listed(names[is_bad].tolist())}."] * bool(is_bad.any())
    return Cleaned(good, info, kept, notes)
