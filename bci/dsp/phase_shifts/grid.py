"""Forward-backward on a grid of amplitudes and phases, for y[n] = a[n] cos x[n] + noise.

The phases turn with the rhythm, by ω a step, so a steady rhythm stays on one point of the grid.
The transitions factorise: a step is one small matrix product from each side.
"""

import math
from typing import Final

import numpy as np
from numpy.typing import NDArray

from bci.arrays import Floats
from bci.dsp.compiled import compiled

Singles = NDArray[np.float32]

PHASES: Final = 32
LEVELS: Final = 12
STATES: Final = ("smooth", "phase shift", "amplitude shift", "both")
ANGLES: Final = 2 * np.pi * np.arange(PHASES) / PHASES
AMPLITUDES: Final = (np.arange(LEVELS) + 0.5) / LEVELS
"""In units of the top of the grid, as the steps are once `Model.prepared`."""
UNKNOWN: Final = np.full((LEVELS, PHASES), 1 / (LEVELS * PHASES), np.float32)
_MOST_SURPRISE: Final = 12.5
"""Five SD. One step can then neither force a jump nor empty the grid."""
_IN_PHASE: Final = np.outer(AMPLITUDES, np.cos(ANGLES)).astype(np.float32).ravel()
_IN_QUADRATURE: Final = np.outer(AMPLITUDES, np.sin(ANGLES)).astype(np.float32).ravel()


@compiled
def _weigh(y: float, turned: float, variance: float, surprise: Singles, weight: Singles) -> None:
    """Each grid point's squared error over twice the variance, and the exponential of minus it."""
    scale = 1 / math.sqrt(2 * variance)
    cos, sin = scale * math.cos(turned), scale * math.sin(turned)
    seen, cos32, sin32 = np.float32(scale * y), np.float32(cos), np.float32(sin)
    for at in range(LEVELS * PHASES):
        error = seen - cos32 * _IN_PHASE[at] + sin32 * _IN_QUADRATURE[at]
        surprise[at] = min(error * error, np.float32(_MOST_SURPRISE))
    for at in range(LEVELS * PHASES):
        # exp(-s) as the 64th power of a short series: unlike a call of exp, this vectorises.
        small = surprise[at] * np.float32(1 / 64)
        power = np.float32(1) - small * (
            np.float32(1) - small * (np.float32(1 / 2) - small * np.float32(1 / 6))
        )
        for _ in range(6):
            power *= power
        weight[at] = power


@compiled
def forward_backward(
    prepared: Floats,
    turned: float,
    omega: float,
    variance: float,
    belief: Singles,
    counting: bool,
    phase_moves: Singles,
    level_moves: Singles,
    to_phase: float,
    to_level: float,
) -> tuple[Floats, Floats, Singles, float, float, Floats, Floats]:
    """Returns the fields of `model.Pass`."""
    n, size = len(prepared), LEVELS * PHASES
    beliefs = np.empty((n + 1, LEVELS, PHASES), np.float32)
    flat_beliefs, evidence = beliefs.reshape(n + 1, size), np.ones(n, np.float32)
    surprise, weight = np.empty(size, np.float32), np.empty(size, np.float32)
    half, moved = np.empty_like(belief), np.empty_like(belief)
    flat_moved = moved.reshape(size)
    levels_to, phases_to = level_moves.T.copy(), phase_moves.T.copy()
    log_likelihood = 0.0
    for at, chance in enumerate(belief.reshape(size)):
        flat_beliefs[0, at] = chance
    for step in range(n):
        now = flat_beliefs[step + 1]
        if math.isnan(prepared[step]):
            now.fill(1 / size)
            continue
        np.dot(levels_to, beliefs[step], half)
        np.dot(half, phase_moves, moved)
        _weigh(prepared[step], turned + step * omega, variance, surprise, weight)
        evidence[step] = np.dot(flat_moved, weight)
        scale = np.float32(1) / evidence[step]
        for at in range(size):
            now[at] = flat_moved[at] * weight[at] * scale
        log_likelihood += math.log(evidence[step] / math.sqrt(2 * math.pi * variance))

    states, rhythm, surprises = np.zeros((n, 4)), np.zeros((n, 3)), np.zeros(size)
    phase_slopes, level_slopes = np.zeros((PHASES, PHASES)), np.zeros((LEVELS, LEVELS))
    by_phases, by_levels = np.empty_like(phase_moves), np.empty_like(level_moves)
    later, ahead, back = np.ones_like(belief), np.empty_like(belief), np.empty_like(belief)
    flat_later, flat_ahead = later.reshape(size), ahead.reshape(size)
    for step in range(n - 1, -1, -1):
        if math.isnan(prepared[step]):
            flat_later.fill(1)
            states[step, 0] = 1.0
            continue
        _weigh(prepared[step], turned + step * omega, variance, surprise, weight)
        scale, before, now = np.float32(1) / evidence[step], beliefs[step], flat_beliefs[step + 1]
        for at in range(size):
            flat_ahead[at] = flat_later[at] * weight[at] * scale
        np.dot(ahead, phases_to, back)
        np.dot(levels_to, before, half)
        if counting:
            for at in range(size):
                counts = surprise[at] < np.float32(_MOST_SURPRISE)
                surprises[at] += now[at] * flat_later[at] * surprise[at] * counts
            _add(np.dot(half.T, ahead, by_phases), phase_slopes)
            _add(np.dot(before, back.T, by_levels), level_slopes)
        else:
            _name_states(before, half, ahead, back, to_phase, to_level, states[step])
            for at in range(size):
                weight[at] = now[at] * flat_later[at]
            along, across = np.dot(weight, _IN_PHASE), np.dot(weight, _IN_QUADRATURE)
            angle = turned + step * omega
            rhythm[step, 0], rhythm[step, 1] = along, across
            rhythm[step, 2] = prepared[step] - along * math.cos(angle) + across * math.sin(angle)
        np.dot(level_moves, back, later)
    squared_error = 2 * variance * surprises.sum()
    return states, rhythm, beliefs, log_likelihood, squared_error, phase_slopes, level_slopes


@compiled
def _name_states(
    before: Singles,
    half: Singles,
    ahead: Singles,
    back: Singles,
    to_phase: float,
    to_level: float,
    states: Floats,
) -> None:
    """`half` is `before` moved in amplitude alone, and `back` is `ahead` moved back in phase."""
    phase_jump = level_jump = both = 0.0
    for level in range(LEVELS):
        leaving = arriving = np.float32(0)
        for phase in range(PHASES):
            leaving += half[level, phase]
            arriving += ahead[level, phase]
        phase_jump += to_phase * float(leaving * arriving)
        both += to_phase * to_level * float(arriving)
    for phase in range(PHASES):
        leaving = arriving = np.float32(0)
        for level in range(LEVELS):
            leaving += before[level, phase]
            arriving += back[level, phase]
        level_jump += to_level * float(leaving * arriving)
    states[0] = max(1 - phase_jump - level_jump + both, 0.0)
    states[1], states[2] = max(phase_jump - both, 0.0), max(level_jump - both, 0.0)
    states[3] = both


@compiled
def _add(part: Singles, total: Floats) -> None:
    flat_part, flat_total = part.reshape(part.size), total.reshape(total.size)
    for at in range(len(flat_total)):
        flat_total[at] += flat_part[at]
