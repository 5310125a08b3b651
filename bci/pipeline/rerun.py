"""Runs a recording of the service through the pipeline again, with all that was done to it live."""

import math
from collections.abc import Iterator, Sequence
from typing import TypeVar

import numpy as np
from pydantic import ValidationError

from bci.arrays import Floats
from bci.decoders.model import Model
from bci.errors import InputError
from bci.pipeline.interventions import (
    INTERVENTIONS_STREAM,
    RUN_STREAM,
    Intervention,
    RecordedIntervention,
    RecordedRun,
)
from bci.pipeline.offline import decode
from bci.pipeline.pipeline import Input, Pipeline
from bci.pipeline.update import Update
from bci.preprocessing.channel_map import choose_signal, map_channels
from bci.recordings.recording import Recording, Signal
from bci.settings.load import IN_THE_MODEL
from bci.settings.root import Settings

Entry = TypeVar("Entry", RecordedIntervention, RecordedRun)


def intervene(pipeline: Pipeline, act: Intervention) -> None:
    if act == "clear":
        pipeline.clear_evidence()
    elif act == "reset":
        pipeline.reset_adaptation()
    else:
        pipeline.freeze_adaptation(act == "freeze")


def differences(recording: Recording, settings: Settings, model: Model) -> list[str]:
    """Why the decisions may not be those of the live run, if the recording is of one."""
    found, given = [], settings.model_dump(mode="json")
    for run in _read(recording, RUN_STREAM, RecordedRun):
        if run.model not in (None, model.identity):
            found.append(f"the live run used another model ({run.model}, not {model.identity})")
        apart = {"wait_s"}
        if IN_THE_MODEL in (run.settings.get("hybrid", {}).get("emg"), settings.hybrid.emg):
            apart |= {"emg", "overrides"}  # they name the same settings in two ways
        found += [
            f"the live run had {section}.{key} = {value}"
            for section in ("input", "quality", "evidence", "adaptation", "hybrid")
            for key, value in run.settings.get(section, {}).items()
            if key not in apart and given[section].get(key, value) != value
        ]
    if any(act.lost for act in _read(recording, INTERVENTIONS_STREAM, RecordedIntervention)):
        found.append("the recorder lost samples that the live run had")
    return found


class _Playhead:
    """One recorded input, handed out a piece at a time."""

    def __init__(self, signal: Signal, own: Input) -> None:
        self.done, self.total = 0, signal.n_samples
        self.samples, self.stamps = np.empty((0, 0)), np.empty(0)
        self._channel_map = map_channels(signal.layout, own.settings, own.layout)
        self._blocks, self._second = signal.blocks(), math.ceil(signal.layout.rate)
        self.read(0)

    def read(self, most: int) -> tuple[Floats, Floats]:
        count = min(most, self._second, len(self.stamps))
        piece = self.samples[:count], self.stamps[:count]
        self.samples, self.stamps = self.samples[count:], self.stamps[count:]
        self.done += count
        if not len(self.stamps) and (block := next(self._blocks, None)):
            assert block.stamps is not None
            self.samples, self.stamps = self._channel_map.admit(block.samples), block.stamps
        return piece


def rerun(recording: Recording, settings: Settings, model: Model) -> Iterator[Update]:
    """For any other recording this is plain `decode`."""
    interventions, is_hybrid = (
        _read(recording, INTERVENTIONS_STREAM, RecordedIntervention),
        settings.hybrid.emg is not None,
    )
    if not interventions or len(interventions[0].after) != 1 + is_hybrid:
        yield from decode(recording, settings, model)
        return
    pipeline = Pipeline(settings, model)
    heads = [_Playhead(choose_signal(recording, own.settings), own) for own in pipeline.inputs]
    for act in interventions:
        yield from _play(pipeline, heads, act.after)
        if act.act == "resume":
            pipeline.resume_at(act.input, act.t)
        else:
            intervene(pipeline, act.act)
    yield from _play(pipeline, heads, [head.total for head in heads])


def _play(pipeline: Pipeline, heads: list[_Playhead], until: Sequence[int]) -> Iterator[Update]:
    """The input that is furthest behind goes first, as it does live."""
    while due := [at for at, head in enumerate(heads) if head.done < min(until[at], head.total)]:
        at = min(due, key=lambda at: float(heads[at].stamps[0]))
        for stamped in pipeline.push(at, *heads[at].read(until[at] - heads[at].done)):
            yield stamped.update


def _read(recording: Recording, name: str, kind: type[Entry]) -> list[Entry]:
    rows = recording.results[name].rows() if name in recording.results else ()
    try:
        return [kind.model_validate_json(str(values[0])) for _, values in rows]
    except ValidationError as error:
        raise InputError(
            f"the stream {name} in {recording.name} is damaged; restore the file"
        ) from error
