"""Short, small recordings of the simulated wearer, and settings that decode them quickly."""

from dataclasses import replace
from functools import cache

import numpy as np

from bci.channels import Channel, Layout
from bci.pipeline.offline import decode
from bci.recordings.recording import Event, Recording, signal_in_memory
from bci.settings.load import load_settings
from bci.training.fitting import train
from bci.training.scoring import commands_of, score_trials
from bci.training.trials import trials_of
from devices.amplifiers.wearer import SimulatedEeg

RATE = 128.0
NAMES = ("FC3", "FC4", "C3", "Cz", "C4", "Pz", "P4")
PLAIN = (
    "classes={rest=['rest'], move=['move']}",
    "window.hop_s=0.125",
    "wpli.bands={alpha=[8.0, 15.0]}",
)


def settings_with(*overrides):
    return load_settings(None, [*PLAIN, *overrides])


def recording_of(samples, events=(), *, names=NAMES, rate=RATE, unit="V", kind="eeg"):
    layout = Layout("head", rate, tuple(Channel(name, kind, unit) for name in names))
    return Recording("head", (signal_in_memory(layout, samples),), tuple(events))


@cache
def _acted(spells, session, rate):
    body = SimulatedEeg(rate, 1, session)
    columns = [body.names.index(name) for name in NAMES]
    parts = [body.generate(round(seconds * rate), cue)[:, columns] for cue, seconds in spells]
    onsets = np.cumsum([0.0, *(seconds for _, seconds in spells)]).tolist()
    events = [Event(at, cue, seconds) for at, (cue, seconds) in zip(onsets, spells, strict=False)]
    return np.concatenate(parts), events


def acted(*spells, session=1, rate=RATE):
    """Each spell is a cue and its length in seconds."""
    samples, events = _acted(spells, session, rate)
    return recording_of(samples.copy(), events, rate=rate)


def turns(count, cues=("move",)):
    return [spell for _ in range(count) for cue in cues for spell in (("rest", 4), (cue, 4))]


def samples_of(recording):
    return recording.signals[0].read()


def changed(recording, samples=None, **layout):
    samples = samples_of(recording) if samples is None else samples
    return recording_of(samples, recording.events, **layout)


def relabelled(recording, labels):
    events = zip(recording.events, labels, strict=True)
    return replace(recording, events=tuple(replace(e, label=str(label)) for e, label in events))


@cache
def trained(*overrides):
    settings = settings_with(*overrides)
    return settings, train([acted(*turns(10), session=0)], settings)


def without_baseline(model):
    """As a model of version 1 is."""
    kept = {name: array for name, array in model.arrays.items() if "contact/" not in name}
    return replace(model, arrays=kept)


def score_on(recording, settings, model):
    commands = commands_of(decode(recording, settings, model))
    return score_trials(commands, trials_of(recording, settings), "rest", np.inf)


def chances(updates, name="move"):
    return np.array([u.probabilities[name] if u.probabilities else np.nan for u in updates])
