"""Anything that takes samples hop by hop, and the way to feed it a recording."""

from collections.abc import Iterator, Sequence
from typing import Protocol, TypeVar

from bci.arrays import Floats
from bci.preprocessing.channel_map import ChannelMap
from bci.recordings.recording import Signal

Output = TypeVar("Output", covariant=True)


class Stage(Protocol[Output]):
    def push(self, samples: Floats) -> Sequence[Output]: ...
    def resume_at(self, t: float) -> None: ...


def run_over(stage: Stage[Output], signal: Signal, channel_map: ChannelMap) -> Iterator[Output]:
    """Feed a recorded signal through a stage, gaps and all."""
    for number, block in enumerate(signal.blocks()):
        if block.after_gap or number == 0:
            stage.resume_at(block.onset)
        for start in range(0, len(block.samples), 1024):
            yield from stage.push(channel_map.admit(block.samples[start : start + 1024]))
