"""The simulated wearer's EEG and EMG together."""

import numpy as np

from bci.acquisition.simulation import layout_of
from bci.recordings.recording import Event, Recording, signal_in_memory
from devices.amplifiers.wearer import SimulatedEeg, SimulatedEmg

CUES = ("rest", "close", "rest", "open")
RATES = (128.0, 500.0)


def wearer(thought=CUES, done=CUES, session=1):
    """The EEG follows one list of 4 s cues, and the EMG the other."""
    bodies = SimulatedEeg(RATES[0], 1, session), SimulatedEmg(RATES[1], 1, session)
    signals = tuple(
        signal_in_memory(
            layout_of(body, name), np.vstack([body.generate(int(4 * body.rate), c) for c in cues])
        )
        for body, name, cues in zip(bodies, ("eeg", "emg"), (thought, done), strict=True)
    )
    return Recording("both", signals, tuple(Event(4.0 * at, c, 4.0) for at, c in enumerate(done)))
