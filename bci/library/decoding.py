"""Runs a model over a recording, or over samples as they come."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from bci.channels import Channel, name_key
from bci.decoders.model import Model, load_model
from bci.errors import InputError
from bci.library.inputs import Source, recording_of, warn
from bci.pipeline.pipeline import Input, Pipeline
from bci.pipeline.rerun import differences, rerun
from bci.pipeline.update import Update
from bci.preprocessing.channel_map import ChannelMap, map_channels


def decode(
    model: Model | str | Path,
    recording: Source,
    *,
    config: str | Path | None = None,
    overrides: Sequence[str] = (),
) -> Iterator[Update]:
    """One update for each hop, as the live service would give. `config` is the model's own."""
    model = model if isinstance(model, Model) else load_model(model)
    settings = model.settings(config, overrides)
    opened = recording_of(recording, settings)
    warn(differences(opened, settings, model))
    return rerun(opened, settings, model)


class OnlineDecoder:
    """Takes `(time, channel)` arrays of any length at the model's rate, and gives updates.

    `channels` name the columns and `unit` is theirs; both default to the model's. For a hybrid
    model they describe the EEG, and the EMG has the model's channels.
    """

    def __init__(
        self,
        model: Model | str | Path,
        *,
        channels: Sequence[str] | None = None,
        unit: str | None = None,
        config: str | Path | None = None,
        overrides: Sequence[str] = (),
    ) -> None:
        model = model if isinstance(model, Model) else load_model(model)
        self._pipeline = Pipeline(model.settings(config, overrides), model)
        first, *others = self._pipeline.inputs
        self.rate = first.layout.rate
        self.channels = tuple(first.layout.names if channels is None else channels)
        self._maps = [_map(first, self.channels, unit)]
        self._maps += [_map(own, own.layout.names, None) for own in others]
        self._widths = [len(self.channels), *(len(own.layout.names) for own in others)]
        self._counts = [0] * len(self._maps)

    def push(self, samples: ArrayLike, *, emg: bool = False) -> list[Update]:
        """With `emg`, the samples are a hybrid's second input. Both begin at the same moment."""
        at, rows = self._input(emg), np.asarray(samples, np.float64)
        if not rows.size:
            return []
        if rows.ndim != 2 or rows.shape[1] != self._widths[at]:
            raise InputError(
                f"the samples have the shape {rows.shape}; give (time, {self._widths[at]}), "
                "which is MNE's data transposed"
            )
        times = (self._counts[at] + np.arange(len(rows))) / self._maps[at].layout.rate
        self._counts[at] += len(rows)
        return [own.update for own in self._pipeline.push(at, self._maps[at].admit(rows), times)]

    def skip(self, count: int, *, emg: bool = False) -> None:
        """Say that this many samples were lost before the next ones."""
        at = self._input(emg)
        if count < 0:
            raise InputError(f"{count} samples cannot have been lost; give 0 or more")
        if count:
            self._counts[at] += count
            self._pipeline.resume_at(at, self._counts[at] / self._maps[at].layout.rate)

    def _input(self, emg: bool) -> int:
        if emg and len(self._maps) == 1:
            raise InputError("the model has one input; leave out emg=True")
        return int(emg)


def _map(own: Input, names: Sequence[str], unit: str | None) -> ChannelMap:
    known = {name_key(channel.name): channel for channel in own.layout.channels}
    channels = tuple(known.get(name_key(name), Channel(name, "misc", "")) for name in names)
    settings = own.settings.model_copy(update={"labels": (), "unit": unit or own.settings.unit})
    given = replace(own.layout, name="the samples", channels=channels)
    return map_channels(given, settings, own.layout)
