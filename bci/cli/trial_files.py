"""One person's runs as clean trials, from recordings with events or from MNE's epochs files."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Final

import mne
import numpy as np

from bci.analysis.continuous import MOST_VALUES, Raw, events_of, filtered, raw_of
from bci.analysis.decoding.cleaning import CleanRuns, clean_runs
from bci.analysis.decoding.splits import BLOCKS
from bci.analysis.epoching import Trials, counted, cut_trials, find_channels
from bci.analysis.sources.cleaning import without_reference_noise
from bci.analysis.sources.fif import Info, read_fif, through_mne
from bci.analysis.sources.sensors import meg_raw, read_sensors
from bci.cli.output import tell
from bci.cli.reading import open_recording
from bci.errors import InputError
from bci.settings.root import Settings

_USUAL_SPAN_S: Final = (-0.2, 0.6)
_HEAD_MOVED_M: Final = 0.005


@dataclass(frozen=True)
class Cutting:
    settings: Settings
    events: Sequence[str]
    """Empty for all that are frequent enough."""
    start_s: float | None
    stop_s: float | None
    band: tuple[float, float] | None
    sensors: Path | None


def read_runs(
    files: Sequence[Path], cutting: Cutting, leeway: float, bad: Sequence[str]
) -> CleanRuns:
    runs: list[Trials] = []
    infos: list[Info] = []
    found: list[str] = []
    for path in files:
        room = MOST_VALUES - sum(run.data.size for run in runs)
        reader = _from_epochs if _holds_epochs(path) else _from_recording
        trials, info, labels = reader(path, cutting, room)
        runs, infos, found = [*runs, trials], [*infos, info], found + labels
        _warn_if_moved(path, infos[0], info)
    counts = Counter(label for run in runs for label in run.labels)
    wanted = list(cutting.events) or [label for label in counts if counts[label] >= BLOCKS]
    if missing := [label for label in wanted if label not in found]:
        raise InputError(f"there is no event {missing[0]!r}; choose from: {counted(found)}")
    if len(set(wanted)) < 2 or min(counts[label] for label in wanted) < BLOCKS:
        raise InputError(
            f"decoding needs two kinds of event with {BLOCKS} whole trials or more each, and the "
            f"events are: {counted(found)}. Check --events, --tmin and --tmax"
        )
    runs = [_only(run, wanted) for run in runs]
    chosen = counted(label for run in runs for label in run.labels)
    start_s, stop_s = runs[0].times[[0, -1]]
    tell(f"Decoding {chosen} from {start_s:.2f} to {stop_s:.2f} s (--events, --tmin, --tmax).")
    info = infos[0].copy()
    marked = {*bad, *(name for own in infos for name in own["bads"])}
    info["bads"] = [name for name in info["ch_names"] if name in marked]
    return clean_runs(runs, info, leeway)


def _holds_epochs(path: Path) -> bool:
    if not path.name.lower().endswith((".fif", ".fif.gz")):
        return False
    with through_mne(f"{path} is damaged or no FIF file", "give the file that MNE wrote"):
        return bool(mne.what(path) == "epochs")


def _kind(settings: Settings, has_meg: bool) -> str:
    is_told = "kind" in settings.input.model_fields_set
    return settings.input.kind if is_told else "meg" if has_meg else "eeg"


def _from_recording(path: Path, cutting: Cutting, room: int) -> tuple[Trials, Info, list[str]]:
    raw = _open(path, cutting)
    if cutting.band:
        raw = filtered(raw, *cutting.band)
    events = events_of(raw)
    wanted = [event for event in events if not cutting.events or event.label in cutting.events]
    start_s = _USUAL_SPAN_S[0] if cutting.start_s is None else cutting.start_s
    stop_s = _USUAL_SPAN_S[1] if cutting.stop_s is None else cutting.stop_s
    _require_room(len(wanted) * len(raw.ch_names) * (stop_s - start_s) * raw.info["sfreq"], room)
    return cut_trials(raw, wanted, start_s, stop_s), raw.info, [event.label for event in events]


def _open(path: Path, cutting: Cutting) -> Raw:
    recording = open_recording(path, cutting.settings)
    kinds = {c.kind for signal in recording.signals for c in signal.layout.channels}
    kind = _kind(cutting.settings, bool(kinds & {"mag", "grad"}))
    source = cutting.settings.input.model_copy(update={"kind": kind})
    described = [signal.mne_info for signal in recording.signals if signal.mne_info is not None]
    is_simulated = any(signal.layout.simulated for signal in recording.signals)
    if kind == "meg" and (described or is_simulated or cutting.sensors):
        sensors = read_sensors(cutting.sensors) if cutting.sensors else None
        return _denoised(meg_raw(recording, source, sensors), path)
    raw = raw_of(recording, source)
    raw.info["bads"] = [name for info in described for name in info["bads"] if name in raw.ch_names]
    return raw


def _denoised(raw: Raw, path: Path) -> Raw:
    raw, removed = without_reference_noise(raw)
    if removed is not None:
        tell(f"{path.name}: took out the {removed:.0%} of the power that reference sensors saw.")
    return raw


def _from_epochs(path: Path, cutting: Cutting, room: int) -> tuple[Trials, Info, list[str]]:
    if cutting.band:
        raise InputError(f"{path} is already cut, and too short to filter; leave out --band")
    epochs = read_fif(path, "epochs", lambda own: mne.read_epochs(own, preload=False))
    _require_room(len(epochs.events) * len(epochs.ch_names) * len(epochs.times), room)
    kind = _kind(cutting.settings, "meg" in epochs)
    names = cutting.settings.input.channels
    with through_mne(f"{path} has no such trials", "check --tmin, --tmax and input.kind"):
        epochs.load_data().crop(cutting.start_s, cutting.stop_s)
        if names:
            epochs.pick(find_channels(epochs.ch_names, names, path.name))
        epochs.pick(["meg", "ref_meg", "eog"] if kind == "meg" else kind, exclude=())
        data = epochs.get_data(copy=False)
        if "ref_meg" in epochs:
            joined = mne.io.RawArray(
                np.hstack(data - data.mean(axis=2, keepdims=True)), epochs.info
            )
            data = np.array(np.hsplit(_denoised(joined, path).get_data(), len(data)))
    label_of = {code: label for label, code in epochs.event_id.items()}
    labels = [label_of[code] for code in epochs.events[:, 2]]
    trials = Trials(data, epochs.info["sfreq"], epochs.ch_names, epochs.tmin, labels)
    return trials, epochs.info, labels


def _require_room(values: float, room: int) -> None:
    if values > room:
        raise InputError(
            "the trials would take over 2 GB of memory; choose fewer events, shorter trials or "
            "a lower rate"
        )


def _only(run: Trials, wanted: Sequence[str]) -> Trials:
    rows = [at for at, label in enumerate(run.labels) if label in wanted]
    if len(rows) == len(run.labels):
        return run
    return replace(run, data=run.data[rows], labels=[run.labels[at] for at in rows], onsets=())


def _warn_if_moved(path: Path, first: Info, own: Info) -> None:
    if first["dev_head_t"] is not None and own["dev_head_t"] is not None:
        distance = np.linalg.norm(
            (first["dev_head_t"]["trans"] - own["dev_head_t"]["trans"])[:3, 3]
        )
        if distance > _HEAD_MOVED_M:
            tell(
                f"warning: {path.name}: the head is {1000 * distance:.0f} mm from the first run's."
            )
