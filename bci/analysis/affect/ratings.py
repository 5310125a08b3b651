"""Ratings from 1 to 9, as the labels of trials: `valence=7 arousal=3`."""

import math
import re
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Final

import mne
import numpy as np
from numpy.typing import ArrayLike

from bci.analysis.continuous import Raw, events_of, filtered, name_of
from bci.analysis.epoching import Trials, counted, cut_trials, events_named
from bci.arrays import Floats
from bci.dsp.band_power import PASS_BAND_HZ, segment_grid
from bci.errors import InputError
from bci.recordings.recording import Event
from bci.study_models.affect import EPOCH_S, SCALES

LOWEST, HIGHEST = 1, 9
_RATING: Final = re.compile(r"(valence|arousal)[\"'\s=:_/]*(-?\d+(?:[.,]\d+)?)", re.IGNORECASE)


def label_of(ratings: Sequence[float]) -> str:
    return " ".join(f"{s}={r:g}" for s, r in zip(SCALES, ratings, strict=True) if not math.isnan(r))


def ratings_in(label: str) -> list[float]:
    """Valence and arousal; NaN for one that it does not state."""
    found = {s.lower(): float(number.replace(",", ".")) for s, number in _RATING.findall(label)}
    if not all(LOWEST <= rating <= HIGHEST for rating in found.values()):
        raise InputError(f"the marker {label[:60]!r} has a rating outside 1 to 9; rescale it")
    return [found.get(scale, math.nan) for scale in SCALES]


def ratings_for(trials: Trials, given: ArrayLike | None) -> Floats:
    """`(trial, scale)`: those that are given, or else those in the labels."""
    if given is None:
        return np.array([ratings_in(label) for label in trials.labels]).reshape(-1, len(SCALES))
    ratings = np.array(given, np.float64)
    if ratings.shape != (len(trials.labels), len(SCALES)):
        raise InputError(
            f"the ratings have the shape {ratings.shape}, for {len(trials.labels)} trials; "
            "give (trial, 2), valence first"
        )
    if ((ratings < LOWEST) | (ratings > HIGHEST)).any():
        raise InputError("a rating is outside 1 to 9; rescale them, and give NaN where none was")
    return ratings


def has_ratings(raw: Raw) -> bool:
    return any(_RATING.search(event.label) for event in events_of(raw))


def unrated_events(raw: Raw, stimuli: Collection[str]) -> list[Event]:
    """Those named, or else one for every 6 s."""
    count = int(raw.duration // EPOCH_S)
    return events_named(raw, stimuli) or [Event(EPOCH_S * at, "") for at in range(count)]


def rated_events(raw: Raw, stimuli: Collection[str] = ()) -> list[Event]:
    """Each stimulus takes the ratings that are marked before the next one.

    Without `stimuli`, each marker with a rating starts a trial itself.
    """
    events = events_of(raw)
    marks = [(event.onset, ratings_in(event.label)) for event in events]
    marks = [(onset, ratings) for onset, ratings in marks if not np.isnan(ratings).all()]
    if not marks:
        raise InputError(
            f"{name_of(raw)} has no marker such as 'valence=7 arousal=3'; it has "
            f"{counted(event.label for event in events)}. Give a table with --ratings"
        )
    starts = [event.onset for event in events_named(raw, stimuli)] or [at for at, _ in marks]
    onsets = np.unique(starts)
    table = np.full((len(onsets), len(SCALES)), np.nan)
    for onset, ratings in marks:
        if (row := int(np.searchsorted(onsets, onset, side="right")) - 1) >= 0:
            table[row] = np.where(np.isnan(ratings), table[row], ratings)
    rated = zip(onsets.tolist(), map(label_of, table.tolist()), strict=True)
    return [Event(onset, label) for onset, label in rated if label]


def rated_trials(raw: Raw, *, events: Sequence[Event] | None = None) -> Trials:
    """6 s of EEG from each event, filtered 0.5-45 Hz. By default, from each rated marker."""
    rate = raw.info["sfreq"]
    segment_grid(rate)
    picks = mne.pick_types(raw.info, eeg=True, exclude="bads")
    if not len(picks):
        raise InputError(f"{name_of(raw)} has no EEG; give EEG")
    events = rated_events(raw) if events is None else events
    trials = cut_trials(filtered(raw, *PASS_BAND_HZ), events, 0.0, EPOCH_S - 1 / rate)
    # Filtered, a constant is no longer exactly one.
    live = [at for at in picks if np.ptp(raw.get_data([at]))]
    return replace(trials, data=trials.data[:, live], names=[raw.ch_names[at] for at in live])
