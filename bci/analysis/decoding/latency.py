"""When a score first stays above its threshold, and when it is best."""

from dataclasses import dataclass
from typing import Final

import numpy as np

from bci.arrays import Floats

PERCENTILE: Final = 99
STRETCH_S: Final = 0.04


@dataclass(frozen=True)
class Curve:
    scores: Floats
    """In each window: balanced accuracy, or for RSA the rank correlation."""
    threshold: float
    onset_s: float | None
    """The start of the first 40 ms above the threshold, after the event. None if there is none."""
    peak_s: float | None
    """The time of the best score in such a stretch."""
    peak_score: float | None


def curve_of(times: Floats, scores: Floats, null_scores: Floats) -> Curve:
    threshold = float(np.percentile(null_scores, PERCENTILE))
    above = (scores > threshold + 1e-9) & (times >= -1e-9)
    edges = np.flatnonzero(np.diff(above, prepend=False, append=False))
    lasting = [
        window
        for first, end in zip(edges[::2], edges[1::2], strict=True)
        if times[end - 1] - times[first] >= STRETCH_S * 0.99  # for rates such as 600.6 Hz
        for window in range(first, end)
    ]
    if not lasting:
        return Curve(scores, threshold, None, None, None)
    peak = lasting[int(scores[lasting].argmax())]
    return Curve(
        scores, threshold, float(times[lasting[0]]), float(times[peak]), float(scores[peak])
    )
