"""Simulated viewers of rated pictures, and EEG that is slowed as in the locked-in state."""

import itertools
from functools import cache

import numpy as np

from bci.analysis.affect import decompose, study_affect
from bci.analysis.epoching import Trials
from devices.amplifiers.simulated.affect import SimulatedAffect

RATE = 128.0


@cache
def viewed(person, rate=RATE):
    body = SimulatedAffect(rate, person, 1)
    steps = itertools.islice(body.schedule(), 2 * len(body.CUES))
    parts = [(cue, body.generate(round(seconds * rate), cue).T) for cue, seconds in steps]
    labels, data = zip(*parts[::2], strict=True)
    return Trials(np.array(data), rate, body.names, 0.0, labels)


@cache
def decomposed(person, components=8):
    return decompose(viewed(person), name=f"p{person}", components=components)


@cache
def studied():
    return study_affect([decomposed(person) for person in range(1, 7)], simulated=True)


def slowed(samples, rate, fast_gain=0.25):
    """Theta's amplitude is doubled, and that above 11 Hz is cut to `fast_gain`."""
    frequencies = np.fft.rfftfreq(len(samples), 1 / rate)
    gains = np.interp(frequencies, [2, 4, 7, 11], [1, 2, 2, fast_gain])[:, np.newaxis]
    return np.fft.irfft(np.fft.rfft(samples, axis=0) * gains, len(samples), axis=0)
