"""Cuts a figure-eight or a double ellipse into loops, at the point that every loop passes."""

from dataclasses import dataclass
from typing import Final, Literal

import numpy as np
from scipy.optimize import minimize

from bci.arrays import Floats, Integers

Shape = Literal["figure-eight", "double-ellipse"]
_SMALLEST_PATH_M: Final = 0.01
_STEPS_ACROSS: Final = 200
_MOST_STEPS: Final = 100_000
_CANDIDATES: Final = 120
_NEAR: Final = (0.1, 0.05, 0.025)
"""Shares of the path's extent. A wide one forgives a loose hand; a narrow one sees small loops."""
_THINNEST: Final = 0.008
"""Area over squared length. A circle has 0.08, and a stroke there and back has none."""
_LEAST_ELLIPSE_RATIO: Final = 1.1
_MOST_VARIATION: Final = 1.6
_LEAST_COVERED: Final = 0.6
_MOST_DRIFT: Final = 0.07
"""From one cycle to the next, as a share of the loop's length."""


@dataclass(frozen=True)
class Cycles:
    shape: Shape
    rows: Floats
    """`(cycle, large or small, start or end)`, between whole rows."""
    lengths: Floats
    """`(cycle, large or small)`, in metres."""


def find_cycles(hand: Floats) -> Cycles | None:
    """Of one unbroken movement, without its first and last cycle: 2 to 4 of five."""
    points = hand @ [1, 1j]
    travelled = np.r_[0, np.cumsum(abs(np.diff(points)))]
    extent = float(np.hypot(*np.ptp(hand, axis=0)))
    if extent < _SMALLEST_PATH_M:
        return None
    count = min(round(travelled[-1] / extent * _STEPS_ACROSS), _MOST_STEPS)
    along, step = np.linspace(0, travelled[-1], count, retstep=True)
    path = np.asarray(np.interp(along, travelled, points))
    for near in _NEAR:
        passes = _passes(path, near * extent, float(step))
        if _repeats(path, passes) and (found := _paired(path, passes)):
            shape, ends = found
            rows = np.interp(ends * step, travelled, np.arange(len(hand)))
            return Cycles(shape, rows, np.diff(ends)[..., 0] * step)
    return None


def _visits(distance: Floats, near: float) -> Integers:
    """The closest step of each approach. The path must leave well before it can come again."""
    inside = np.flatnonzero(distance < near)
    leavings = np.cumsum(distance > 1.5 * near)[inside]
    order = np.lexsort((distance[inside], leavings))
    return inside[order[np.unique(leavings, return_index=True)[1]]]


def _passes(path: Floats, near: float, step: float) -> Floats:
    """Where, in steps, the path comes closest to the point that it visits most often."""

    def merit(point: float) -> tuple[int, float]:
        distance = abs(path - point)
        visits = _visits(distance, near)
        return len(visits), -float((distance[visits] ** 2).sum())

    # An irrational stride does not fall on the same places in every cycle.
    spread = np.arange(_CANDIDATES) * (np.sqrt(5) - 1) / 2 % 1
    guess = max(path[(spread * len(path)).astype(int)], key=merit)
    reach = int(near / step) + 1
    around = _visits(abs(path - guess), near)[:, np.newaxis] + np.arange(-reach, reach + 1)
    around = np.clip(around, 0, len(path) - 2)
    starts, strides = path[around], path[around + 1] - path[around]
    squared_strides = np.maximum(abs(strides) ** 2, 1e-30)

    def closest(shift: Floats) -> tuple[Floats, float]:
        offsets = guess + near * complex(*shift) - starts
        shares = np.clip((offsets * strides.conj()).real / squared_strides, 0, 1)
        misses = abs(offsets - shares * strides)
        best = np.arange(len(around)), misses.argmin(axis=1)
        return (around + shares)[best], float((misses[best] ** 2).sum())

    options = {"initial_simplex": [[0, 0], [0.3, 0], [0, 0.3]], "xatol": 1e-3}
    junction = minimize(lambda at: closest(at)[1], [0, 0], method="Nelder-Mead", options=options)
    return closest(junction.x)[0]


def _repeats(path: Floats, passes: Floats) -> bool:
    """A scribble crosses itself too. In a figure, every second loop lies in the same place."""
    lengths = np.diff(passes)
    if len(lengths) < 2 or lengths.min() < 3 or lengths.sum() < _LEAST_COVERED * len(path):
        return False
    centres = np.array([loop.mean() for loop in np.split(path, passes.astype(int))[1:-1]])
    drifts = abs(centres[2:] - centres[:-2]) / (lengths[2:] * np.median(abs(np.diff(path))))
    return not len(drifts) or bool(np.median(drifts) < _MOST_DRIFT)


def _paired(path: Floats, passes: Floats) -> tuple[Shape, Floats] | None:
    loops = np.stack([passes[:-1], passes[1:]], axis=1)
    n = len(loops)
    kept = 2 * ((n - 3) // 2 if n > 4 else n // 2)
    cycles = loops[(n - kept + 1) // 2 :][:kept].reshape(-1, 2, 2)
    lengths = np.diff(cycles)[..., 0]
    if (lengths.max(axis=0) > _MOST_VARIATION * lengths.min(axis=0)).any():
        return None
    if lengths[:, 0].sum() < lengths[:, 1].sum():
        cycles, lengths = cycles[:, ::-1], lengths[:, ::-1]
    turns = np.array([[_roundness(path[int(a) : int(b) + 1]) for a, b in c] for c in cycles])
    if abs(turns).min() < _THINNEST or (np.sign(turns) != np.sign(turns[0])).any():
        return None
    if turns[0].prod() < 0:
        return "figure-eight", cycles
    is_double = (lengths[:, 0] > _LEAST_ELLIPSE_RATIO * lengths[:, 1]).all()
    return ("double-ellipse", cycles) if is_double else None


def _roundness(loop: Floats) -> float:
    """Positive for a loop that is drawn anticlockwise."""
    area = (loop.conj() * np.roll(loop, -1)).imag.sum() / 2
    return float(area / abs(np.diff(loop)).sum() ** 2)
