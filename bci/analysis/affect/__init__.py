"""Valence and arousal from EEG sources.

In the source study (Maruyama, 2021), only across-person models beat chance, and weakly.
"""

from bci.analysis.affect.clusters import Cluster
from bci.analysis.affect.components import Decomposition, decompose
from bci.analysis.affect.ratings import rated_trials
from bci.analysis.affect.regression import Score
from bci.analysis.affect.study import AffectStudy, Regression, study_affect
from bci.analysis.affect.transfer import Estimates, estimate_affect
from bci.study_models.affect import AffectModel, load_affect_model, save_affect_model

__all__ = [
    "AffectModel",
    "AffectStudy",
    "Cluster",
    "Decomposition",
    "Estimates",
    "Regression",
    "Score",
    "decompose",
    "estimate_affect",
    "load_affect_model",
    "rated_trials",
    "save_affect_model",
    "study_affect",
]
