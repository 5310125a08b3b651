"""The one way from recordings to trials, for every study."""

from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Final, Self

import mne
import numpy as np

from bci.analysis.continuous import Raw, events_of, name_of
from bci.arrays import Floats
from bci.channels import listed, name_key
from bci.errors import InputError
from bci.recordings.recording import Event

MOST_LISTED: Final = 80


@dataclass(frozen=True)
class Trials:
    """Trials as arrays. Every study that takes these takes `mne.Epochs` too."""

    data: Floats
    """`(trial, channel, time)`, in SI units."""
    rate: float
    names: Sequence[str]
    start_s: float
    """The time of the first sample, from the event."""
    labels: Sequence[str]
    """Each trial's condition."""
    onsets: Sequence[float] = ()
    """Each trial's event, in seconds into its recording; empty if not known."""

    def __post_init__(self) -> None:
        expected = (len(self.labels), len(self.names))
        if self.data.ndim != 3 or self.data.shape[:2] != expected:
            raise InputError(
                f"the trials have the shape {self.data.shape}, with {expected[0]} labels and "
                f"{expected[1]} names; give (trial, channel, time), and one of each for each"
            )
        if not np.isfinite(self.data).all():
            raise InputError("the trials hold values that are not numbers; drop those trials")
        if not 0 < self.rate < np.inf:
            raise InputError(f"the trials' rate is {self.rate}; give it in Hz, above 0")

    @property
    def times(self) -> Floats:
        return self.start_s + np.arange(self.data.shape[-1], dtype=np.float64) / self.rate

    def of_condition(self, label: str, fewest: int = 1) -> Self:
        rows = [at for at, own in enumerate(self.labels) if own == label]
        if len(rows) < fewest:
            raise InputError(
                f"{label!r} has {len(rows)} usable trials and needs {fewest}; there are "
                f"{counted(self.labels)}. Give more recordings, or name other events"
            )
        onsets = [self.onsets[at] for at in rows] if len(self.onsets) else ()
        return replace(self, data=self.data[rows], labels=[label] * len(rows), onsets=onsets)

    def of_channels(self, wanted: Sequence[str]) -> Self:
        columns = find_channels(self.names, wanted, "the recording")
        return replace(self, data=self.data[:, columns], names=list(wanted))


def as_trials(source: "Trials | mne.BaseEpochs") -> Trials:
    if isinstance(source, Trials):
        return source
    with mne.use_log_level("error"):
        epochs = source.copy().load_data().pick("data", exclude="bads")
    label_of = {code: label for label, code in epochs.event_id.items()}
    labels = [label_of[code] for code in epochs.events[:, 2]]
    return Trials(epochs.get_data(), epochs.info["sfreq"], epochs.ch_names, epochs.tmin, labels)


def counted(labels: Iterable[str]) -> str:
    """Such as `T0 (15), T1 (8)`."""
    counts = sorted(Counter(labels).items())
    return listed([f"{label} ({count})" for label, count in counts], 24) or "none"


def find_channels(names: Sequence[str], wanted: Sequence[str], source: str) -> list[int]:
    keys = [name_key(name) for name in names]
    if missing := [name for name in wanted if name_key(name) not in keys]:
        raise InputError(
            f"{source} lacks the channels {listed(missing)}; "
            f"choose from those it has: {listed(names, MOST_LISTED)}"
        )
    if len({name_key(name) for name in wanted}) < len(wanted):
        raise InputError(f"a channel is named twice in {listed(wanted)}; name each once")
    return [keys.index(name_key(name)) for name in wanted]


def events_named(raw: Raw, labels: Collection[str]) -> list[Event]:
    """In order of time. Each label must occur."""
    events = events_of(raw)
    if missing := sorted(set(labels) - {event.label for event in events}):
        raise InputError(
            f"{name_of(raw)} has no event called {missing[0]!r}; "
            f"choose from those it has: {counted(event.label for event in events)}"
        )
    return [event for event in events if event.label in labels]


def cut_trials(raw: Raw, events: Sequence[Event], start_s: float, stop_s: float) -> Trials:
    """Each event's label is its condition. A trial that touches an end, a gap or bad signal is
    left out; `onsets` tells which remain."""
    rate = raw.info["sfreq"]
    if not -raw.duration < start_s < stop_s < start_s + raw.duration:
        raise InputError(
            f"a trial from {start_s:g} to {stop_s:g} s does not fit {name_of(raw)}, which lasts "
            f"{raw.duration:g} s; give a start before the end, and a length within that"
        )
    first, last = round(start_s * rate), round(stop_s * rate)
    notes = zip(raw.get_annotation_spans()[0], raw.annotations, strict=True)
    bad = np.array(
        [(at, at + n["duration"]) for at, n in notes if n["description"].lower().startswith("bad")]
    ).reshape(-1, 2)
    kept, pieces = [], []
    for event in events:
        begin, end = round(event.onset * rate) + first, round(event.onset * rate) + last + 1
        is_spoilt = ((bad[:, 0] < (end - 0.5) / rate) & (bad[:, 1] > (begin + 0.5) / rate)).any()
        if begin >= 0 and end <= raw.n_times and not is_spoilt:
            kept.append(event)
            pieces.append(raw.get_data(start=begin, stop=end))
    data = np.array(pieces).reshape(len(kept), len(raw.ch_names), last - first + 1)
    labels, onsets = [event.label for event in kept], [event.onset for event in kept]
    return Trials(data, rate, raw.ch_names, first / rate, labels, onsets)


def join_trials(runs: Sequence[Trials]) -> Trials:
    """Several recordings of one person. Channels are matched by name to those of the first."""
    first = runs[0]
    if other := [run.rate for run in runs if not np.isclose(run.rate, first.rate, rtol=1e-4)]:
        raise InputError(
            f"one person's recordings have the rates {first.rate:g} and {other[0]:g} Hz; "
            "give files of one rate"
        )
    return replace(
        first,
        data=np.concatenate([run.of_channels(first.names).data for run in runs]),
        labels=[label for run in runs for label in run.labels],
        onsets=[onset for run in runs for onset in run.onsets],
    )
