"""Torque, loops and muscles of a two-link arm, and paths of minimum commanded torque change."""

from bci.analysis.arm.comparison import Comparison, compare_loops
from bci.analysis.arm.dynamics import Arm, joint_angles
from bci.analysis.arm.movement import Loops, Movement, analyze_movement
from bci.analysis.arm.muscles import DctcTerms, MuscleFit, MuscleTrial, fit_muscles, muscle_trial
from bci.analysis.arm.planner import PlannedPath, plan_path

__all__ = [
    "Arm",
    "Comparison",
    "DctcTerms",
    "Loops",
    "Movement",
    "MuscleFit",
    "MuscleTrial",
    "PlannedPath",
    "analyze_movement",
    "compare_loops",
    "fit_muscles",
    "joint_angles",
    "muscle_trial",
    "plan_path",
]
