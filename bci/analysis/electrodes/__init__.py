"""Which electrodes tell two movements apart, while they are prepared and while they are made."""

from bci.analysis.electrodes.ranking import ElectrodeList, Ranking, rank_electrodes
from bci.analysis.electrodes.readiness import ReadinessPotential, readiness_potential

__all__ = [
    "ElectrodeList",
    "Ranking",
    "ReadinessPotential",
    "rank_electrodes",
    "readiness_potential",
]
