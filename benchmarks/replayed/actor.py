"""What the control actor does with samples, without its sockets and its clock."""

import copy
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Final, Self

import numpy as np

from bci.arrays import Floats
from bci.control.intents import intent_fields
from bci.pipeline.pipeline import Pipeline
from bci.pipeline.update import Stamped
from benchmarks.replayed.scenes import Scene

BLOCK_S: Final = 0.25
"""Samples go in by blocks for speed. Updates do not depend on that, and each keeps its own time."""
WEARER: Final = "the wearer's amplifier"
_LATENCY_S: Final = 0.01


@dataclass(frozen=True)
class Sent:
    """An intent, without what only the link knows."""

    arrives: float
    usable_at: float | None
    fields: dict[str, Any]


@dataclass(frozen=True)
class Delivery:
    """What an amplifier delivers of a stream, from the sample numbered `first`."""

    samples: Floats
    first: int = 0
    lost: np.ndarray | None = None
    stranger_from: float = math.inf


class Actor:
    def __init__(self, scene: Scene) -> None:
        self._scene = scene
        self._pipeline = Pipeline(scene.settings, scene.model)
        self._expected = [-1] * len(scene.streams)
        self.deliveries = [Delivery(stream.samples) for stream in scene.streams]

    def copy(self) -> Self:
        scene = self._scene
        shared = (scene, scene.settings, scene.model, *self.deliveries)
        return copy.deepcopy(self, {id(each): each for each in shared})

    def play(self, block: int) -> list[Sent]:
        stamped = [each for at in range(len(self.deliveries)) for each in self._feed(at, block)]
        return [self._send(each) for each in stamped]

    def play_all(self, seconds: float = math.inf) -> list[Sent]:
        blocks = range(int(min(seconds, self._scene.seconds) / BLOCK_S))
        return [sent for block in blocks for sent in self.play(block)]

    def _feed(self, at: int, block: int) -> Sequence[Stamped]:
        rate, delivery = self._scene.streams[at].rate, self.deliveries[at]
        numbers = np.arange(first_sample(block, rate), first_sample(block + 1, rate))
        runs = [numbers]
        if delivery.lost is not None:
            numbers = numbers[~delivery.lost[numbers - delivery.first]]
            runs = np.split(numbers, np.flatnonzero(np.diff(numbers) > 1) + 1)
        stamped = []
        for run in filter(len, runs):
            if run[0] != self._expected[at]:
                self._pipeline.resume_at(at, float(run[0] / rate))
            self._expected[at] = int(run[-1]) + 1
            stamped += self._pipeline.push(at, delivery.samples[run - delivery.first], run / rate)
        return stamped

    def _send(self, stamped: Stamped) -> Sent:
        is_stranger = any(stamped.sampled_at >= own.stranger_from for own in self.deliveries)
        fields = {"problem": stamped.update.problem, "source": "another" if is_stranger else WEARER}
        if stamped.usable_at is not None:
            fields |= intent_fields(stamped.update, self._scene.settings.actions)
        return Sent(stamped.sampled_at + _LATENCY_S, stamped.usable_at, fields)


def first_sample(block: int, rate: float) -> int:
    return math.ceil(block * BLOCK_S * rate)
