"""Who is replayed: a model, signal that it never saw, and what the wearer was doing meanwhile."""

import itertools
import json
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Final

import numpy as np
from scipy.ndimage import median_filter

from bci.arrays import Floats, Integers
from bci.decoders.model import Model
from bci.evaluation.folds import halves
from bci.pipeline.pipeline import Pipeline
from bci.preprocessing.channel_map import choose_signal, map_channels
from bci.recordings.reader import read_recording
from bci.recordings.recording import Recording
from bci.settings.load import load_settings
from bci.settings.root import Settings
from bci.training.fitting import train
from bci.training.trials import Trial, trials_of
from benchmarks import emg_recordings as sets
from benchmarks.campaign.judge import Wish

_EEG_LAG_S: Final = 1.5
_EMG_LAG_S: Final = 1.0
"""After an effort, for the window and the evidence to empty and the hand to get going."""
_CLOSING: Final = {"close": True, "open": False, "toggle": None}
_HYBRID_CUES: Final = {"T0": "rest", "T1": "close", "T2": "open"}
_FORCE_TRAINING_SHARE: Final = 0.6
_LONG_GRIPS: Final = 7
_EMG_LEADS_S: Final = 0.15


@dataclass(frozen=True)
class Stream:
    kind: str
    rate: float
    samples: Floats
    """As the channel map admits them. Sample `n` was taken at `n / rate`."""

    @property
    def seconds(self) -> float:
        return len(self.samples) / self.rate


@dataclass(frozen=True)
class Scene:
    settings: Settings
    model: Model
    streams: tuple[Stream, ...]
    trials: Sequence[Trial] = ()
    wishes: Sequence[Wish] = ()
    force: Floats | None = None
    """The sensor at each sample, from 0 for relaxed to 1 for the strongest grip in training."""

    @property
    def seconds(self) -> float:
        return min(stream.seconds for stream in self.streams)


def scene_of(settings: Settings, model: Model, replayed: Recording) -> Scene:
    streams = []
    for own in Pipeline(settings, model).inputs:
        signal = choose_signal(replayed, own.settings)
        samples = map_channels(signal.layout, own.settings, own.layout).admit(signal.read())
        last = np.flatnonzero(samples.any(axis=1))[-1]  # some files end in a run of zeros
        streams.append(Stream(own.settings.kind, signal.layout.rate, samples[: last + 1]))
    lag_s = _EMG_LAG_S if settings.input.kind == "emg" else _EEG_LAG_S
    trials = trials_of(replayed, settings)
    wishes = [
        Wish(trial.start, trial.end + lag_s, _CLOSING[settings.actions[trial.name]])
        for trial in trials
        if trial.name in settings.actions
    ]
    return Scene(settings, model, tuple(streams), trials, wishes)


def eeg_runs(data: Path, person: str, *runs: int) -> list[Recording]:
    folder = data / "eeg-motor" / "eegmmidb" / person
    return [read_recording(folder / f"{person}R{run:02}.edf") for run in runs]


def eeg(person: str, data: Path, replayed: int = 12) -> Scene:
    settings = load_settings("eegmmidb-switch")
    others = [run for run in (4, 8, 12) if run != replayed]
    idle, test, *training = eeg_runs(data, person, 1, replayed, *others)
    return scene_of(settings, train(training, settings, halves(idle)[:1]), test)


def _holds(person: str, data: Path) -> Scene:
    """The holds are cut short and put in an order with more rest, as in use."""
    folder, settings = data / "emg" / "myo-armband" / person, load_settings("emg-gestures")
    later = [*sets.myo_round(folder / "Test0"), *sets.myo_round(folder / "Test1")]
    order = []
    for number in range(len(later) // 7):
        (_, rest), *others, (_, close), (_, opened) = later[7 * number : 7 * number + 7]
        name, other = others[number % len(others)]
        order += [("rest", rest[:500]), ("close", close[:500]), (name, other[:300])]
        order += [("rest", rest[500:]), ("open", opened[:500])]
    model = train([sets.joined(sets.myo_round(folder / "training0"))], settings)
    return scene_of(settings, model, sets.joined(order))


def flicks(person: str, data: Path) -> Scene:
    """Brief gestures with their true starts and ends. The whole 2 s file counts as the wish."""
    folder, settings = data / "emg" / "daily-life" / person, load_settings("emg-gestures")
    cued = sets.cued_flicks(sets.flick_rounds(folder / "day1", range(10)))
    model = train([cued], settings, [sets.activity(folder, "calibration")])
    return scene_of(settings, model, sets.joined(sets.flick_rounds(folder / "day1", range(10, 16))))


def _force(name: str, replays_end: bool, data: Path) -> Scene:
    settings, rate = load_settings("emg-force"), sets.FORCE_RATE
    emg, measured = sets.grip_rows(data / "emg" / "grip-force" / f"{name}.csv")
    count = round(_FORCE_TRAINING_SHARE * len(emg))
    seen, unseen = np.s_[:count], np.s_[count:]
    if not replays_end:
        seen, unseen = np.s_[-count:], np.s_[:-count]
    smooth = _sensor(measured)
    model = train([sets.emg_recording(emg[seen], rate, force=smooth[seen])], settings)
    low, high = np.percentile(smooth[seen], (2, 98))
    force = np.clip((smooth[unseen] - low) / (high - low), 0, 1)
    rows = np.concatenate([np.arange(len(force)), *[_long_grip(force)] * _LONG_GRIPS])
    scene = scene_of(settings, model, sets.emg_recording(emg[unseen][rows], rate))
    return replace(scene, force=force[rows])


def _sensor(measured: Floats) -> Floats:
    """Two values in five are cut short or run together. Those far too large are bridged first."""
    rows = np.arange(len(measured))
    sound = measured < 3 * np.percentile(measured, 75)
    return median_filter(np.interp(rows, rows[sound], measured[sound]), 51)


def _long_grip(force: Floats) -> Integers:
    """The recorded grips last about a second, so the strongest quarter is joined into one."""
    soon = np.roll(force, -round(_EMG_LEADS_S * sets.FORCE_RATE))
    lasting = np.minimum(force, soon)
    relaxed = np.flatnonzero(force <= np.percentile(force, 25))[: round(1.5 * sets.FORCE_RATE)]
    return np.concatenate([relaxed, np.flatnonzero(lasting >= np.percentile(lasting, 75))])


def _paired(brain: Recording, holds: Iterable[sets.Hold]) -> Recording:
    """Beside each cue of the EEG, another person's hold of that gesture."""
    holds = list(holds)
    supply = {
        cue: itertools.cycle([samples for name, samples in holds if name == cue])
        for cue in _HYBRID_CUES.values()
    }
    events = [replace(e, label=_HYBRID_CUES[e.label]) for e in brain.events]
    signal = brain.signals[0]
    edges = [*(event.onset for event in events), signal.n_samples / signal.layout.rate]
    counts = np.diff(np.round(np.array(edges) * sets.MYO_RATE).astype(int))
    pieces = [next(supply[e.label])[:count] for e, count in zip(events, counts, strict=True)]
    arm = sets.emg_recording(np.concatenate(pieces), sets.MYO_RATE)
    return replace(brain, signals=(signal, *arm.signals), events=tuple(events))


def _hybrid(head: str, arm: str, data: Path) -> Scene:
    motor = json.dumps(load_settings("eegmmidb-switch").input.channels)
    settings = load_settings("hybrid-grasp", [f"input.channels={motor}"])
    folder = data / "emg" / "myo-armband" / arm
    rounds = (sets.myo_round(folder / name) for name in ("training0", "Test0", "Test1"))
    *training, test = map(_paired, eeg_runs(data, head, 4, 8, 12), rounds)
    return scene_of(settings, train(training, settings), test)


HEADS: Final = ("S001", "S002", "S003", "S004", "S005", "S006")
BUSY_ARMS: Final = ("S1", "S2")
_ARMS: Final = ("Female0", "Male0", "Male1", "Male2")
Cast = dict[str, dict[str, Callable[[Path], Scene]]]
CAST: Final[Cast] = {
    "eeg": {person: partial(eeg, person) for person in HEADS},
    "gestures": {person: partial(_holds, person) for person in _ARMS}
    | {person: partial(flicks, person) for person in BUSY_ARMS},
    "force": {
        f"{name}-{part}": partial(_force, name, part == "end")
        for name in ("01", "02", "03", "22", "25")
        for part in ("start", "end")
    },
    "hybrid": {
        f"{head}+{arm}": partial(_hybrid, head, arm)
        for head, arm in zip(HEADS, _ARMS, strict=False)
    },
}
"""By decoder and person, what trains the scene from the folder of recordings."""
