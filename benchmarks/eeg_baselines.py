"""Textbook EEG decoders from SciPy, pyRiemann and scikit-learn, with none of our pipeline."""

import math
from collections.abc import Callable, Sequence
from typing import Final

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from pyriemann.spatialfilters import CSP
from pyriemann.tangentspace import TangentSpace
from scipy import signal
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline

from bci.arrays import Floats
from bci.channels import name_key
from bci.dsp.riemann import shrink
from bci.recordings.recording import Recording
from bci.settings.load import load_settings
from bci.training.scoring import Command

DECISION_S: Final = 2.5
_HOP_S: Final = 0.25
_SMOOTHING_S: Final = 0.4
_THRESHOLD: Final = 0.7
_REFRACTORY_S: Final = 1.5


def _filtered(recording: Recording, band: tuple[float, float], names: Sequence[str]) -> Floats:
    source = recording.signals[0]
    keys = [name_key(name) for name in source.layout.names]
    samples = source.read()[:, [keys.index(name_key(name)) for name in names]] * 1e6
    sections = signal.butter(4, band, "bandpass", fs=source.layout.rate, output="sos")
    return np.asarray(signal.sosfilt(sections, samples, axis=0))


def _sliding(recording: Recording) -> tuple[Floats, list[Floats]]:
    """The ends of 1 s windows, and each band's covariances on the motor channels."""
    rate, names = recording.signals[0].layout.rate, load_settings("eegmmidb-switch").input.channels
    bands = []
    for band in ((8.0, 13.0), (13.0, 30.0)):
        samples = _filtered(recording, band, names)
        windows = sliding_window_view(samples, round(rate), axis=0)[:: round(_HOP_S * rate)]
        bands.append(shrink(windows @ windows.mT / rate, 0.01))
    return 1 + _HOP_S * np.arange(len(bands[0])), bands


def switch(runs: Sequence[Recording], idle: Recording) -> Callable[[Recording], list[Command]]:
    """Two bands, tangent space, logistic regression, smoothing and a fixed threshold."""
    examples, moves = [], []
    for recording in (*runs, idle):
        times, bands = _sliding(recording)
        spans = [(e.onset, e.onset + e.duration, e.label) for e in recording.events]
        for start, end, label in [(0.0, math.inf, "T0")] if recording is idle else spans:
            within = (times >= start + 1.25) & (times <= end)
            examples.append(np.array(bands)[:, within])
            moves += [label != "T0"] * within.sum()
    covariances = np.concatenate(examples, axis=1)
    spaces = [TangentSpace().fit(band[::4]) for band in covariances]

    def vectors(bands: Sequence[Floats]) -> Floats:
        return np.hstack([space.transform(b) for space, b in zip(spaces, bands, strict=True)])

    regression = LogisticRegression(C=0.1, class_weight="balanced", max_iter=2000)
    regression.fit(vectors(list(covariances)), moves)

    def commands(recording: Recording) -> list[Command]:
        times, bands = _sliding(recording)
        fired: list[Command] = []
        level, armed = 0.0, True
        for t, p in zip(times, regression.predict_proba(vectors(bands))[:, 1], strict=True):
            level -= math.expm1(-_HOP_S / _SMOOTHING_S) * (p - level)
            armed |= level < 0.5
            if armed and level >= _THRESHOLD and not (fired and t < fired[-1].t + _REFRACTORY_S):
                fired.append(Command(float(t), "move"))
                armed = False
        return fired

    return commands


def _epochs(recording: Recording) -> tuple[Floats, list[str]]:
    """One 8-30 Hz covariance for each cue, from 0.5 s after it to the decision."""
    layout = recording.signals[0].layout
    samples = _filtered(recording, (8.0, 30.0), layout.names)
    cues = [event for event in recording.events if event.label != "T0"]
    edges = np.round(np.add.outer([cue.onset for cue in cues], [0.5, DECISION_S]) * layout.rate)
    covariances = [np.cov(samples[first:last].T) for first, last in edges.astype(int)]
    return shrink(np.array(covariances), 0.01), [cue.label for cue in cues]


def left_right(runs: Sequence[Recording], test: Recording, method: str) -> NDArray[np.bool_]:
    """Whether each cue of `test` is told correctly."""
    decoder = (
        make_pipeline(CSP(6), LinearDiscriminantAnalysis())
        if method == "csp"
        else make_pipeline(TangentSpace(), LogisticRegression())
    )
    covariances, labels = zip(*map(_epochs, runs), strict=True)
    decoder.fit(np.concatenate(covariances), np.concatenate(labels))
    unseen, truth = _epochs(test)
    return np.asarray(decoder.predict(unseen) == np.array(truth))
