"""Via-points for the study's two figures, in front of the shoulder."""

from typing import Final

import numpy as np

from bci.analysis.arm.loops import Shape
from bci.arrays import Floats

STEPS_A_LOOP: Final = 4
_LARGE_LOOP_M: Final = 0.16
_EIGHT_LOOP: Final = np.array([[0.3, 0.6], [0.0, 1.0], [-0.3, 0.6], [0.0, 0.0]])
_ELLIPSE: Final = np.array([[0.35, 0.5], [0.0, 1.0], [-0.35, 0.5], [0.0, 0.0]])


def figure_points(shape: Shape, size_ratio: float, cycles: int) -> Floats:
    """From the junction, round the large loop and then the small one."""
    if shape == "figure-eight":
        junction, large, small = [0.0, 0.36], _EIGHT_LOOP, _EIGHT_LOOP * [1, -1]
    else:
        junction, large, small = [0.0, 0.3], _ELLIPSE, _ELLIPSE
    cycle = np.r_[large, small / size_ratio] * _LARGE_LOOP_M
    return np.asarray(np.r_[np.zeros((1, 2)), np.tile(cycle, (cycles, 1))] + junction)
