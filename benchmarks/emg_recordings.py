"""The public EMG data sets as recordings. docs/emg.md credits them."""

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Final

import numpy as np
from scipy.ndimage import uniform_filter1d

from bci.arrays import Floats
from bci.channels import COUNTS, Channel, Layout
from bci.recordings.recording import Event, Recording, signal_in_memory

Hold = tuple[str, Floats]
MYO_RATE: Final = 200.0
FORCE_RATE: Final = 243.0
_MYO_GESTURES: Final = ("rest", "radial", "flexion", "ulnar", "extension", "close", "open")
_SHIFT_GESTURES: Final = ("close", "open", "rest", "flexion", "extension")
_FLICKS: Final = {1: "extension", 3: "flexion", 4: "close", 5: "open", 9: "rest"}
_REACTION_S: Final = 0.25
_UCI_GESTURES: Final = (None, "rest", "close", "flexion", "extension", "radial", "ulnar")


def emg_recording(
    samples: Floats, rate: float, events: Sequence[Event] = (), force: Floats | None = None
) -> Recording:
    channels = [Channel(f"EMG{at + 1}", "emg", COUNTS) for at in range(samples.shape[1])]
    if force is not None:
        channels.append(Channel("force", "misc", ""))
        samples = np.column_stack([samples, force])
    signal = signal_in_memory(Layout("armband", rate, tuple(channels)), samples)
    return Recording("armband", (signal,), tuple(events))


def joined(holds: Sequence[Hold], rate: float = MYO_RATE) -> Recording:
    starts = np.cumsum([0, *(len(samples) for _, samples in holds)]).tolist()
    events = [
        Event(start / rate, name, len(samples) / rate)
        for start, (name, samples) in zip(starts, holds, strict=False)
    ]
    return emg_recording(np.concatenate([samples for _, samples in holds]), rate, events)


def myo_round(folder: Path) -> list[Hold]:
    files = [np.fromfile(folder / f"classe_{at}.dat", "<i2") for at in range(28)]
    names = itertools.cycle(_MYO_GESTURES)
    return [(next(names), counts.reshape(-1, 8).astype(np.float64)) for counts in files]


def shift_round(folder: Path) -> list[Hold]:
    return [
        (_SHIFT_GESTURES[int(path.stem[-1])], np.loadtxt(path, delimiter=","))
        for path in sorted(folder.glob("R_*_C_*.csv"))
    ]


def flick_rounds(folder: Path, repetitions: Iterable[int]) -> list[Hold]:
    return [
        (name, np.loadtxt(folder / f"R_{repetition}_C_{number}_EMG.csv", delimiter=","))
        for repetition in repetitions
        for number, name in _FLICKS.items()
    ]


def cued_flicks(files: Sequence[Hold]) -> Recording:
    """The files do not say when the flick is, so a cue is put just before each one's burst."""
    recording, events = joined(files), []
    for event, (name, samples) in zip(recording.events, files, strict=True):
        level = uniform_filter1d(abs(samples).mean(axis=1), round(0.1 * MYO_RATE))
        rest, peak = np.percentile(level, 10), level.argmax()
        quiet = np.r_[-1, np.flatnonzero(level < rest + 0.2 * (level[peak] - rest)), len(level)]
        start = max((quiet[quiet < peak][-1] + 1) / MYO_RATE - _REACTION_S, 0)
        end = quiet[quiet > peak][0] / MYO_RATE
        events.append(event if name == "rest" else Event(event.onset + start, name, end - start))
    return replace(recording, events=tuple(events))


def activity(person: Path, name: str) -> Recording:
    rows = np.loadtxt(person / "ADL" / f"{name}_EMG.csv", delimiter=",")
    return emg_recording(rows[:, -8:], MYO_RATE)


def uci_recording(path: Path) -> Recording:
    """The rows come at uneven times, so take the newest at each tick of the armband's rate."""
    rows = np.loadtxt(path, skiprows=1)
    ticks_ms = np.arange(rows[0, 0], rows[-1, 0], 1000 / MYO_RATE)
    rows = rows[np.searchsorted(rows[:, 0], ticks_ms, "right") - 1]
    edges = [0, *(np.flatnonzero(np.diff(rows[:, -1])) + 1).tolist(), len(rows)]
    events = [
        Event(start / MYO_RATE, name, (end - start) / MYO_RATE)
        for start, end in itertools.pairwise(edges)
        if (name := _UCI_GESTURES[int(rows[start, -1])])
    ]
    return emg_recording(rows[:, 1:-1] / 1e-5, MYO_RATE, events)


def grip_rows(path: Path) -> tuple[Floats, Floats]:
    """The EMG, and the force as published, with its garbled values."""
    rows = np.loadtxt(path, delimiter=",", skiprows=1)
    return rows[:, 1:], rows[:, 0]
