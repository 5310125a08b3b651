"""The stretches of a recording in which the wearer was asked for one class."""

import bisect
import math
import re
from dataclasses import dataclass
from typing import Final

from bci.recordings.recording import Recording
from bci.settings.root import Settings

SHORTEST_SPELL_S: Final = 15.0
"""A rest this long is an idle spell, not a pause between cues."""
_EDITING_MARK: Final = re.compile(r"(bad|edge)([ _]|$)|New Segment|boundary$", re.IGNORECASE)
"""What MNE, BrainVision and EEGLAB put where files were joined or cut."""


@dataclass(frozen=True)
class Trial:
    start: float
    end: float
    name: str


def trials_of(recording: Recording, settings: Settings) -> list[Trial]:
    """In order. An event without a duration lasts until the next one, or else for ever."""
    class_of = {name: name for name in settings.classes}  # calibration cues by a class's name
    class_of |= {label: name for name, labels in settings.classes.items() for label in labels}
    events = [
        e for e in recording.events if e.label in class_of or not _EDITING_MARK.match(e.label)
    ]
    onsets = [*sorted({event.onset for event in events}), math.inf]
    return [
        Trial(
            event.onset,
            event.onset + event.duration
            if event.duration
            else onsets[bisect.bisect(onsets, event.onset)],
            class_of.get(event.label, event.label),
        )
        for event in sorted(events, key=lambda event: event.onset)
        if event.label in class_of or not class_of
    ]
