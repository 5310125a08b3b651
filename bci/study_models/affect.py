"""Valence and arousal from the band power of clusters' sources. It never drives the hand."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Final, Literal

import numpy as np
from pydantic import AwareDatetime, BaseModel, ConfigDict, Field

from bci.archive import AFFECT_FORMAT, read_archive, write_archive
from bci.arrays import Floats
from bci.channels import MOST_CHANNELS, listed, name_key
from bci.dsp.band_power import band_power
from bci.errors import InputError

CAVEAT: Final = "In the source study, only across-person models beat chance, and weakly."
AFFECT_BANDS: Final = {"theta": (4, 7), "alpha": (8, 13), "beta": (14, 30), "gamma": (31, 45)}
EPOCH_S: Final = 6.0
FEWEST_SHARED: Final = 8
_SHRINKAGE: Final = 0.02
Scale = Literal["valence", "arousal"]
Side = Literal["above 5", "below 5"]
SCALES: Final[tuple[Scale, ...]] = ("valence", "arousal")


class Validation(BaseModel):
    """Of one output, on each person in turn left out of the weights and the regression."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    scale: Scale
    side: Side
    r: float = Field(ge=-1, le=1)
    people: int
    beats_chance: bool

    @property
    def score_text(self) -> str:
        return f"r = {self.r:.2f}{'' if self.beats_chance else ', no better than chance'}"


class AffectDescription(BaseModel):
    model_config = ConfigDict(frozen=True)

    format: Literal["bci-hand affect model"] = AFFECT_FORMAT
    version: Literal[1] = 1
    fitted_at: AwareDatetime
    simulated: bool
    electrodes: tuple[str, ...] = Field(min_length=FEWEST_SHARED, max_length=MOST_CHANNELS)
    outputs: tuple[Validation, ...] = Field(min_length=1, max_length=4)
    caveat: str = CAVEAT


@dataclass(frozen=True)
class AffectModel:
    description: AffectDescription
    maps: Floats
    """`(cluster, electrode)`: each cluster's mean scalp map."""
    covariance: Floats
    """`(electrode, electrode)`: the mean of the people's, each scaled to a trace of 1."""
    slopes: Floats
    """`(output, cluster, band)`, on standardised log power."""

    def __post_init__(self) -> None:
        n, clusters = len(self.description.electrodes), len(self.maps)
        shapes = self.maps.shape, self.covariance.shape, self.slopes.shape
        outputs = len(self.description.outputs)
        if shapes != ((clusters, n), (n, n), (outputs, clusters, len(AFFECT_BANDS))):
            raise ValueError("its arrays do not fit each other")
        if not (clusters and np.ptp(self.maps, axis=1).all() and np.trace(self.covariance) > 0):
            raise ValueError("its maps or its covariance are empty")

    def weights_for(self, names: Sequence[str], source: str) -> tuple[list[int], Floats]:
        """Which of `names` the model has too, and the `(cluster, electrode)` weights on those."""
        own = {name_key(name): at for at, name in enumerate(self.description.electrodes)}
        columns = [at for at, name in enumerate(names) if name_key(name) in own]
        if len(columns) < FEWEST_SHARED:
            raise InputError(
                f"{source} has {len(columns)} of the model's electrodes, and needs "
                f"{FEWEST_SHARED}; it has {listed(names, 32)}, and the model "
                f"{listed(self.description.electrodes, 32)}"
            )
        shared = [own[name_key(names[at])] for at in columns]
        covariance = self.covariance[np.ix_(shared, shared)]
        return columns, cluster_weights(self.maps[:, shared], covariance)

    def check_source(self, source: str, *, simulated: bool) -> None:
        if self.description.simulated and not simulated:
            raise InputError(
                f"the affect model comes from simulated signal and {source} does not; "
                "fit one on people"
            )

    def estimate(self, standard_power: Floats) -> Floats:
        """From `(..., cluster, band)` to `(..., output)`."""
        return np.asarray(np.einsum("...cb,ocb->...o", standard_power, self.slopes))


def cluster_weights(maps: Floats, covariance: Floats) -> Floats:
    """For each map a, the weights inv(C) a / (aᵀ inv(C) a), in the average reference.

    Unshrunk, on one person's own maps and all electrodes, these are ICA's unmixing weights.
    Unlike those, they can be made again for fewer electrodes.
    """
    n = len(covariance)
    centring = np.eye(n) - 1 / n
    maps, covariance = maps @ centring, centring @ covariance @ centring
    weights = np.linalg.solve(
        covariance + _SHRINKAGE * np.trace(covariance) / n * np.eye(n), maps.T
    )
    return np.asarray((weights / np.einsum("ec,ce->c", weights, maps)).T)


def log_band_power(spectra: Floats) -> Floats:
    return np.log(np.maximum(band_power(spectra, AFFECT_BANDS.values()), np.finfo(float).tiny))


def save_affect_model(model: AffectModel, path: Path) -> None:
    arrays = {"maps": model.maps, "covariance": model.covariance, "slopes": model.slopes}
    write_archive(Path(path), model.description.model_dump_json(indent=1), arrays)


def load_affect_model(path: Path) -> AffectModel:
    def build(text: bytes, arrays: Mapping[str, Floats]) -> AffectModel:
        return AffectModel(AffectDescription.model_validate_json(text), **arrays)

    return read_archive(Path(path), AFFECT_FORMAT, 1, build)
