"""Tells windows that are like the calibration from blinks, clenches and other strange signal."""

from collections.abc import Sequence
from typing import Final

import numpy as np

from bci.arrays import Floats
from bci.decoders.decoder import Arrays, Examples, Task
from bci.features.frontend import Measures

_MAD_TO_SD: Final = 1.4826
_USUAL_SD: Final = 4.0
_NARROWEST: Final = (2.2, 2.8, 2.0)
"""For each kind of level, a factor by which it changes from run to run with nothing amiss."""
_WIDEST: Final = 3.2
"""A calibration full of blinks must not teach that blinks are normal."""
_TINY: Final = 1e-300


def _levels(measures: Measures, precisions: Floats) -> Floats:
    """Log amplitudes: each channel's, each channel's above 30 Hz, and each band's once whitened.

    Whitening magnifies any spatial pattern that calibration lacked, as from swapped leads.
    """
    whitened = np.einsum("bij,bij->b", measures.covariances, precisions)
    amplitudes = measures.amplitudes, measures.fast_amplitudes, np.sqrt(np.abs(whitened))
    return np.log(np.concatenate(amplitudes) + _TINY)


def learn_limits(task: Task, examples: Examples, whiteners: Floats) -> dict[str, Floats]:
    precisions = whiteners @ whiteners
    levels = np.array([_levels(measures, precisions) for measures in examples.measures])
    # A median for each class, so that an effort never counts as strange.
    medians = np.array(
        [np.median(levels[examples.targets == k], axis=0) for k in range(len(task.classes))]
    )
    spread = _MAD_TO_SD * np.median(np.abs(levels - medians[examples.targets]), axis=0)
    n = len(task.layout.channels)
    narrowest = np.log(np.repeat(_NARROWEST, (n, n, len(precisions))))
    margin = np.clip(_USUAL_SD * spread, narrowest, np.log(_WIDEST))
    limits = np.array([medians.min(axis=0) - margin, medians.max(axis=0) + margin])
    limits[0, : 2 * n] -= np.log(2.0)  # single channels grow quiet whenever the wearer relaxes
    return {"precisions": precisions, "limits": limits}


def why_unfamiliar(
    measures: Measures, arrays: Arrays, names: Sequence[str], leeway: float
) -> str | None:
    """`leeway` is a factor by which a level may pass its limit."""
    levels, (lowest, highest) = _levels(measures, arrays["precisions"]), arrays["limits"]
    excess = np.maximum(levels - highest, lowest - levels) - np.log(leeway)
    if excess.max() <= 0:
        return None
    n = len(names)
    worst = int(excess[: 2 * n].argmax())
    if excess[worst] <= 0:
        return "the signal is unlike the calibration"
    name = names[worst % n]
    if levels[worst] < lowest[worst]:
        return f"{name} is far weaker than in calibration"
    if worst >= n:
        return f"muscle activity on {name}"
    return f"a blink or movement on {name}"
