"""Runs the live front end over training recordings, and labels the windows that it measures."""

import bisect
import itertools
import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Final

import numpy as np

from bci.arrays import Flags
from bci.decoders.decoder import Examples, Task
from bci.errors import InputError
from bci.features.frontend import Frame, Frontend
from bci.features.stage import run_over
from bci.preprocessing.channel_map import choose_signal, map_channels
from bci.preprocessing.contact.baseline import Baseline
from bci.recordings.recording import Recording
from bci.training.trials import SHORTEST_SPELL_S, Trial

_STEPS_PER_WINDOW: Final = 4
"""Windows that overlap more than this add time, and next to nothing else."""
_MOST_BYTES: Final = 2 << 30
_PIECE_S: Final = 6.0


@dataclass(frozen=True)
class Stretch:
    """A trial, or a piece of an idle spell: the least that may be held out of training."""

    source: int
    trial: Trial
    is_idle: bool
    frames: Sequence[Frame]
    """Those that end within it."""


@dataclass(frozen=True)
class LabelledWindows:
    stretches: Sequence[Stretch]
    examples: Examples
    """Their `trials` are indices into `stretches`."""
    stride: int
    """Hops from one frame to the next."""
    step_s: float
    trials: Counter[str]
    """For each class, the trials that gave an example."""
    problems: Counter[str]
    """Why windows within trials were unusable."""


def label_windows(
    task: Task,
    sources: Sequence[tuple[Recording, Sequence[Trial]]],
    old: Baseline | None = None,
    absent: Flags | None = None,
) -> LabelledWindows:
    """The `absent` channels are made up by way of the `old` baseline."""
    settings, recordings = task.settings, [recording for recording, _ in sources]
    signals = [choose_signal(recording, settings.input) for recording in recordings]
    channel_maps = [map_channels(signal.layout, settings.input, task.layout) for signal in signals]
    grid = Frontend(task.layout, settings)
    stride = _stride(grid, sum(signal.n_samples for signal in signals))
    stretches: list[Stretch] = []
    measures, rows, used, problems = [], [], set(), Counter[str]()
    for source, (signal, channel_map) in enumerate(zip(signals, channel_maps, strict=True)):
        every = run_over(Frontend(task.layout, settings, old, absent=absent), signal, channel_map)
        frames = list(itertools.islice(every, stride - 1, None, stride))
        for trial in _within(sources[source][1], frames[-1].t if frames else 0.0):
            earliest = trial.start + settings.decoder.reaction_s + grid.window_s
            for stretch in _stretches(source, trial, frames, settings.evidence.idle):
                for frame in (frame for frame in stretch.frames if frame.t >= earliest):
                    if frame.measures is None:
                        problems[str(frame.problem)] += 1
                        continue
                    measures.append(frame.measures)
                    rows.append((task.classes.index(trial.name), len(stretches), source, frame.t))
                    used.add((source, trial))
                stretches.append(stretch)
    table = np.array(rows).reshape(-1, 4)
    targets, numbers, origins = table[:, :3].T.astype(np.intp)
    examples = Examples(measures, targets, numbers, origins, table[:, 3], recordings)
    trials = Counter(trial.name for _, trial in used)
    return LabelledWindows(stretches, examples, stride, stride * grid.hop_s, trials, problems)


def _stride(grid: Frontend, n_samples: int) -> int:
    hops = round(grid.window_s / grid.hop_s)
    needed = math.ceil(n_samples / grid.hop_samples * grid.bytes_per_frame / _MOST_BYTES)
    if needed > hops:
        raise InputError(
            f"training on this much would need over {_MOST_BYTES >> 30} GB; choose fewer "
            "channels with input.channels, or give fewer recordings"
        )
    return max(round(hops / _STEPS_PER_WINDOW), needed, 1)


def _within(trials: Sequence[Trial], end: float) -> list[Trial]:
    """Each ends where the next begins, if not before, so that no window has two labels."""
    starts = [*sorted({trial.start for trial in trials}), math.inf]
    return [
        replace(trial, end=min(trial.end, end, starts[bisect.bisect(starts, trial.start)]))
        for trial in dict.fromkeys(trials)
        if trial.start < end
    ]


def _stretches(source: int, trial: Trial, frames: list[Frame], idle: str) -> list[Stretch]:
    start = max(trial.start, frames[0].t) if trial.name == idle else trial.start
    is_idle = trial.name == idle and trial.end - start >= SHORTEST_SPELL_S
    pieces = round((trial.end - start) / _PIECE_S) if is_idle else 1
    edges = [
        start if is_idle else trial.start,
        *np.linspace(start, trial.end, pieces + 1)[1:].tolist(),
    ]
    cuts = [bisect.bisect(frames, edge, key=lambda frame: frame.t) for edge in edges]
    return [
        Stretch(source, Trial(edges[at], edges[at + 1], trial.name), is_idle, frames[first:last])
        for at, (first, last) in enumerate(itertools.pairwise(cuts))
    ]
