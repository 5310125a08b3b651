"""One live input of an actor: its inlet and channel map, and its samples for telemetry."""

import math
from typing import Final

import numpy as np

from bci.arrays import Floats
from bci.channels import Layout
from bci.errors import InputError
from bci.preprocessing.channel_map import ChannelMap, map_channels
from bci.runtime.telemetry import Input, Publisher, SamplesReport
from bci.settings.source import InputSettings
from bci.streams.discovery import Query
from bci.streams.inlet import Chunk, SampleInlet
from safety.policy import Policy

_BATCH_S: Final = 0.03
_BRIEF_GAP_S: Final = 0.5
_FRESHNESS_S: Final = Policy().freshness_s


class Feed:
    def __init__(
        self,
        number: int,
        stream: str,
        settings: InputSettings,
        trained: Layout | None,
        telemetry: Publisher,
        freshness_s: float = _FRESHNESS_S,
    ) -> None:
        self.inlet = SampleInlet(
            Query(stream, settings.kind, settings.source_id), freshness_s=freshness_s
        )
        self.gaps = 0
        self.reached = -math.inf
        """When the newest sample was taken."""
        self.number, self._stream, self._settings = number, stream, settings
        self._trained, self._telemetry = trained, telemetry
        self._opened: tuple[Layout, ChannelMap] | None = None
        self._batch: list[tuple[Floats, Floats]] = []
        self.begin_run(0)

    @property
    def channel_map(self) -> ChannelMap:
        assert self._opened
        return self._opened[1]

    def connect(self) -> bool:
        """Return whether the stream is not the one it was before."""
        try:
            layout = self.inlet.connect()
            channel_map = map_channels(layout, self._settings, self._trained)
        except InputError:
            self.inlet.close()
            raise
        before, self._opened = self._opened, (layout, channel_map)
        return before is None or before[0] != layout

    def describe(self) -> Input:
        assert self._opened
        layout, channel_map = self._opened
        return Input(
            stream=self._stream,
            layout=layout,
            columns=channel_map.columns.tolist(),
            factors=channel_map.factors.tolist(),
        )

    def begin_run(self, run: int) -> None:
        self.flush()
        self._run = run
        self.taken = self._published = 0
        self._newest_t = 0.0
        self._resumed_at: float | None = None

    def time_after_gap(self, chunk: Chunk, origin: float) -> float:
        """The pipeline's time for the chunk's first sample.

        That time counts samples, and drifts from the stamps. A brief gap is measured from the
        sample before it, so that the pipeline learns its true length.
        """
        step = float(chunk.times[0]) - self.reached
        if self.taken and 0 < step < _BRIEF_GAP_S:
            return self._newest_t + step
        return float(chunk.times[0]) - origin

    def publish(self, chunk: Chunk, resumed_at: float | None) -> None:
        """Small chunks are gathered first: a message costs more than a few samples do."""
        period = 1 / self.channel_map.layout.rate
        if resumed_at is not None:
            self.flush()
            self._resumed_at = resumed_at
            self._newest_t = resumed_at - period
            self.gaps += self.taken > 0
        self._newest_t += len(chunk.times) * period
        self._batch.append((chunk.samples.copy(), chunk.times))
        self.taken += len(chunk.times)
        self.reached = float(chunk.times[-1])
        if self.taken - self._published >= _BATCH_S * self.channel_map.layout.rate:
            self.flush()

    def flush(self) -> None:
        if not self._batch:
            return
        samples, times = map(np.concatenate, zip(*self._batch, strict=True))
        report = SamplesReport(
            time=times[-1],
            run=self._run,
            input=self.number,
            first=self._published,
            resumed_at=self._resumed_at,
        )
        self._telemetry.send(report, samples, times)
        self._batch, self._published, self._resumed_at = [], self.taken, None
