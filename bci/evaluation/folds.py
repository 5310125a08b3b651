"""What is left out of training in turn: whole files, or unbroken blocks of trials."""

import bisect
import itertools
import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Final

from bci.errors import InputError
from bci.recordings.recording import Block, Recording, Signal, Stretch
from bci.settings.root import Settings
from bci.training.trials import trials_of

MOST_BLOCKS: Final = 5


@dataclass(frozen=True)
class Fold:
    training: tuple[Recording, ...]
    left_out: Recording


def leave_one_out(parts: Sequence[Recording]) -> list[Fold]:
    return [Fold((*parts[:at], *parts[at + 1 :]), part) for at, part in enumerate(parts)]


def blocks_of(
    recording: Recording, settings: Settings, count: int | None = None
) -> list[Recording]:
    """Cut between trials, so that each block has as many cues as the next.

    The samples themselves are cut: no window and no filter's memory reaches over a border.
    """
    trials = trials_of(recording, settings)
    cues = [at for at, trial in enumerate(trials) if trial.name != settings.evidence.idle]
    name, fewest = min(
        Counter(trials[at].name for at in cues).items(), key=lambda item: item[1], default=("", 0)
    )
    if fewest < 2:
        has = f"one trial of {name!r}" if fewest else "no cue of these classes"
        raise InputError(
            f"{recording.name} has {has}, so no part of it can be left out; "
            "give more files of this person, or check [classes]"
        )
    count = count or min(fewest, MOST_BLOCKS)
    cuts = [-math.inf]
    for number in range(1, count):
        first = cues[round(number * len(cues) / count)]
        # The rest before a cue goes with it, and gives the window time to fill.
        if first > 1 and trials[first - 1].name == settings.evidence.idle:
            first -= 1
        cuts.append(min(trials[first - 1].end, trials[first].start))
    return [
        excerpt(recording, start, end, f"block {number} of {recording.name}")
        for number, (start, end) in enumerate(itertools.pairwise([*cuts, math.inf]), start=1)
    ]


def halves(recording: Recording) -> tuple[Recording, Recording]:
    spans = [
        (block.onset, block.onset + len(block.samples) / signal.layout.rate)
        for signal in recording.signals
        for block in signal.blocks()
    ]
    if not spans:
        raise InputError(f"{recording.name} has no samples; leave it out")
    middle = (min(start for start, _ in spans) + max(end for _, end in spans)) / 2
    return (
        excerpt(recording, -math.inf, middle, f"the first half of {recording.name}"),
        excerpt(recording, middle, math.inf, f"the second half of {recording.name}"),
    )


def excerpt(recording: Recording, start: float, end: float, name: str) -> Recording:
    """The samples from `start` up to `end`, and the events that begin there. Times stay."""
    return replace(
        recording,
        name=name,
        signals=tuple(_cut(signal, start, end) for signal in recording.signals),
        events=tuple(event for event in recording.events if start <= event.onset < end),
    )


def _cut(signal: Signal, start: float, end: float) -> Signal:
    rate = signal.layout.rate

    def samples_before(block: Block, t: float) -> int:
        numbers = range(len(block.samples))
        return bisect.bisect_left(numbers, t, key=lambda number: block.onset + number / rate)

    def blocks() -> Iterator[Block]:
        for block in itertools.takewhile(lambda block: block.onset < end, signal.blocks()):
            first, last = samples_before(block, start), samples_before(block, end)
            if first < last:
                yield Block(block.onset + first / rate, block.samples[first:last], block.after_gap)

    stretches: list[Stretch] = []
    count = 0
    for block in blocks():
        if block.after_gap or not stretches:
            stretches.append(Stretch(count, 0, block.onset))
        count += len(block.samples)
        stretches[-1] = replace(stretches[-1], n_samples=count - stretches[-1].first)
    return replace(signal, n_samples=count, blocks=blocks, stretches=tuple(stretches))
