"""Jumps of the alpha phase in single trials, and what they have to do with response times."""

from bci.analysis.phase_shift.detection import ChannelFit, PhaseShifts, Shift, find_phase_shifts
from bci.analysis.phase_shift.trials import (
    AREAS,
    AreaComparison,
    ShiftRates,
    compare_response_times,
    shifts_after_stimulus,
)
from bci.dsp.phase_shifts.grid import STATES
from bci.dsp.phase_shifts.model import Hyperparameters

__all__ = [
    "AREAS",
    "STATES",
    "AreaComparison",
    "ChannelFit",
    "Hyperparameters",
    "PhaseShifts",
    "Shift",
    "ShiftRates",
    "compare_response_times",
    "find_phase_shifts",
    "shifts_after_stimulus",
]
