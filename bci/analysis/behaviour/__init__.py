"""Response times: ex-Gaussian trimming, the switch cost and an analysis of variance."""

from bci.analysis.behaviour.ex_gaussian import ExGaussian, fit_ex_gaussian
from bci.analysis.behaviour.study import Behaviour, Cell, SwitchCost, analyse_behaviour
from bci.analysis.task_trials import TaskTrial

__all__ = [
    "Behaviour",
    "Cell",
    "ExGaussian",
    "SwitchCost",
    "TaskTrial",
    "analyse_behaviour",
    "fit_ex_gaussian",
]
