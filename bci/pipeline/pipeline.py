"""One pipeline for one stream or for two. EEG and EMG are paired by their time stamps."""

import heapq
import math
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Final

import numpy as np

from bci.arrays import Floats
from bci.channels import Layout
from bci.decoders.model import Model
from bci.errors import InputError
from bci.pipeline.agreement import Agreement
from bci.pipeline.chain import Pipeline, Update
from bci.preprocessing.channel_map import choose_signal, open_door
from bci.recordings.recording import Recording, Signal
from bci.settings.partner import partner_settings
from bci.settings.root import Settings
from bci.settings.source import InputSettings

LONGEST_LEAD_S: Final = 30.0
"""How far one stream may run ahead of the other before that one counts as missing."""
_OLDEST_PARTNER_HOPS: Final = 2


@dataclass(frozen=True)
class Input:
    suffix: str
    """Added to the first stream's name, it gives this one's."""
    settings: InputSettings
    layout: Layout
    """As trained."""


@dataclass(frozen=True)
class Stamped:
    update: Update
    sampled_at: float
    """The stamp of the window's last sample."""
    usable_at: float | None
    """Up to when every stream was usable; None if one of them brought nothing usable."""


def stamp(updates: Iterable[Update], times: Floats) -> list[Stamped]:
    """`times` are the stamps of the chunk that gave these updates."""
    stamped = []
    for update in updates:
        sampled_at, age = float(times[update.frame.end - 1]), update.frame.usable_age_s
        stamped.append(Stamped(update, sampled_at, None if age is None else sampled_at - age))
    return stamped


class StampedPipeline:
    """Takes each input's samples with their stamps. By itself, it is the case of one input."""

    def __init__(self, settings: Settings, model: Model) -> None:
        self.inputs: tuple[Input, ...] = (Input("", settings.input, model.description.layout),)
        self._pipelines = [Pipeline(settings, model)]
        self.frontend = self._pipelines[0].frontend
        self.hop_s = self.frontend.hop_s
        self.threshold = self._pipelines[0].threshold

    @property
    def adaptation_frozen(self) -> bool:
        return self._pipelines[0].adaptation_frozen

    def push(self, at: int, samples: Floats, times: Floats) -> list[Stamped]:
        """Take `(time, channel)` of `inputs[at]`, with stamps on a clock that all inputs share."""
        return stamp(self._pipelines[at].push(samples), times)

    def resume_at(self, at: int, t: float) -> None:
        self._pipelines[at].resume_at(t)

    def clear_evidence(self) -> None:
        for pipeline in self._pipelines:
            pipeline.clear_evidence()

    def freeze_adaptation(self, frozen: bool) -> None:
        for pipeline in self._pipelines:
            pipeline.freeze_adaptation(frozen)

    def reset_adaptation(self) -> None:
        for pipeline in self._pipelines:
            pipeline.reset_adaptation()


class HybridPipeline(StampedPipeline):
    """Each EEG update waits until the EMG has reached its stamp, and meets the EMG update before.

    So the result depends on the stamps alone: not on the chunks, nor on which stream comes first.
    """

    def __init__(self, settings: Settings, model: Model, emg: Settings, partner: Model) -> None:
        super().__init__(settings, model)
        self.inputs += (Input("-emg", emg.input, partner.description.layout),)
        self._pipelines.append(Pipeline(emg, partner))
        self._agreement = Agreement(settings, model.description.classes, self.hop_s, self.threshold)
        emg_hop_s = self._pipelines[1].frontend.hop_s
        self._oldest_partner_s = _OLDEST_PARTNER_HOPS * emg_hop_s
        self._most_waiting = math.ceil(LONGEST_LEAD_S / self.hop_s)
        self._eeg: deque[Stamped] = deque()
        self._emg: deque[Stamped] = deque(maxlen=math.ceil(LONGEST_LEAD_S / emg_hop_s))
        self._partner: Stamped | None = None
        self._emg_reached = -math.inf

    def push(self, at: int, samples: Floats, times: Floats) -> list[Stamped]:
        (self._emg if at else self._eeg).extend(super().push(at, samples, times))
        if at and len(times):
            self._emg_reached = float(times[-1])
        paired = []
        while self._eeg and (
            self._eeg[0].sampled_at < self._emg_reached or len(self._eeg) > self._most_waiting
        ):
            paired.append(self._pair(self._eeg.popleft()))
        return paired

    def finish(self) -> list[Stamped]:
        """The updates that still wait, once no more EMG will come."""
        return [self._pair(self._eeg.popleft()) for _ in range(len(self._eeg))]

    def clear_evidence(self) -> None:
        super().clear_evidence()
        self._agreement.evidence.clear(self._pipelines[0].toggles)

    def reset_adaptation(self) -> None:
        super().reset_adaptation()
        self._agreement.evidence.forget()

    def _pair(self, eeg: Stamped) -> Stamped:
        veto = None
        while self._emg and self._emg[0].sampled_at <= eeg.sampled_at:
            self._partner = self._emg.popleft()
            veto = self._partner.update.veto or veto
        emg = self._partner
        if emg is None or not 0 <= eeg.sampled_at - emg.sampled_at <= self._oldest_partner_s:
            return Stamped(self._agreement.join(eeg.update, None), eeg.sampled_at, None)
        update = self._agreement.join(eeg.update, replace(emg.update, veto=emg.update.veto or veto))
        if eeg.usable_at is None or emg.usable_at is None:
            return Stamped(update, eeg.sampled_at, None)
        return Stamped(update, eeg.sampled_at, min(eeg.usable_at, emg.usable_at))


def open_pipeline(settings: Settings, model: Model) -> StampedPipeline:
    if settings.hybrid.emg or model.partner:
        return _open_hybrid(settings, model)
    return StampedPipeline(settings, model)


def _open_hybrid(settings: Settings, model: Model) -> HybridPipeline:
    emg, partner = partner_settings(settings), model.partner
    if emg is None:
        raise InputError("the model is for EEG and EMG together; use the settings it was made with")
    if partner is None:
        raise InputError("the model has no EMG part, which hybrid.emg needs; train again")
    return HybridPipeline(settings, model, emg, partner)


def decode_both(recording: Recording, settings: Settings, model: Model) -> Iterator[Update]:
    pipeline = _open_hybrid(settings, model)
    signals = [choose_signal(recording, own.settings) for own in pipeline.inputs]
    doors = [
        open_door(signal.layout, own.settings, own.layout)
        for signal, own in zip(signals, pipeline.inputs, strict=True)
    ]

    def updates() -> Iterator[Update]:
        pieces = heapq.merge(*map(_pieces, signals, (0, 1)), key=lambda piece: piece.times[0])
        for piece in pieces:
            if piece.after_gap:
                pipeline.resume_at(piece.at, float(piece.times[0]))
            for stamped in pipeline.push(
                piece.at, doors[piece.at].admit(piece.samples), piece.times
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
