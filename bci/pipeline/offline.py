"""Runs the pipeline over a recording."""

import heapq
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bci.arrays import Floats
from bci.decoders.model import Model
from bci.pipeline.pipeline import Pipeline
from bci.pipeline.update import Update
from bci.preprocessing.channel_map import choose_signal, map_channels
from bci.recordings.recording import Recording, Signal
from bci.settings.root import Settings


def decode(recording: Recording, settings: Settings, model: Model) -> Iterator[Update]:
    pipeline = Pipeline(settings, model)
    signals = [choose_signal(recording, own.settings) for own in pipeline.inputs]
    channel_maps = [
        map_channels(signal.layout, own.settings, own.layout)
        for signal, own in zip(signals, pipeline.inputs, strict=True)
    ]

    def updates() -> Iterator[Update]:
        pieces = heapq.merge(
            *map(_pieces, signals, range(len(signals))), key=lambda piece: piece.times[0]
        )
        for piece in pieces:
            if piece.after_gap:
                pipeline.resume_at(piece.at, float(piece.times[0]))
            for stamped in pipeline.push(
                piece.at, channel_maps[piece.at].admit(piece.samples), piece.times
            ):
                yield stamped.update
        yield from (stamped.update for stamped in pipeline.finish())

    return updates()


@dataclass(frozen=True)
class _Piece:
    at: int
    samples: Floats
    times: Floats
    after_gap: bool


def _pieces(signal: Signal, at: int) -> Iterator[_Piece]:
    """A second at a time, so that neither stream gets far ahead."""
    rate = signal.layout.rate
    for number, block in enumerate(signal.blocks()):
        for start in range(0, len(block.samples), math.ceil(rate)):
            samples = block.samples[start : start + math.ceil(rate)]
            times = block.onset + (start + np.arange(len(samples))) / rate
            yield _Piece(at, samples, times, start == 0 and (block.after_gap or number == 0))
