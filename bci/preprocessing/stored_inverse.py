"""A fitted linear inverse in one file: the matrix from sensors to regions, and its leakage."""

import functools
import hashlib
from dataclasses import dataclass
from pathlib import Path
from typing import Final, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from bci.archive import INVERSE_FORMAT, read_archive, write_archive
from bci.arrays import Floats
from bci.channels import MOST_CHANNELS, name_key
from bci.errors import InputError
from bci.settings.source import InputSettings

MOST_REGIONS: Final = 128
_ARRAYS: Final = ("matrix", "noise", "leakage")


class InverseDescription(BaseModel):
    model_config = ConfigDict(frozen=True)

    format: Literal["bci-hand inverse"] = INVERSE_FORMAT
    version: Literal[1] = 1
    method: str
    head_model: str
    unit: Literal["A m", "noise SD"]
    sensors: dict[str, Literal["mag", "grad"]] = Field(min_length=1, max_length=MOST_CHANNELS)
    regions: tuple[str, ...] = Field(min_length=1, max_length=MOST_REGIONS)


@dataclass(frozen=True)
class StoredInverse:
    description: InverseDescription
    matrix: Floats
    """`(region, sensor)`: from T and T/m to each region's current."""
    noise: Floats
    """The SD that the sensors' noise gives each region's current."""
    leakage: Floats
    """`[a, b]` is the share of region a's power that comes from region b."""

    def __post_init__(self) -> None:
        regions, sensors = self.description.regions, self.description.sensors
        n = len(regions)
        shapes = self.matrix.shape, self.noise.shape, self.leakage.shape
        if shapes != ((n, len(sensors)), (n,), (n, n)):
            raise ValueError("its arrays do not fit its sensors and regions")
        if len(set(regions)) < n or len(set(map(name_key, sensors))) < len(sensors):
            raise ValueError("a region or a sensor is named twice")
        if not (self.noise.min() > 0 and self.matrix.any(axis=1).all()):
            raise ValueError("a region is silent")

    @functools.cached_property
    def identity(self) -> str:
        """Of all that decides what a decoder is fed."""
        names = [*self.description.sensors, *self.description.regions]
        numbers = np.concatenate([self.matrix.ravel(), self.noise]).astype("<f8")
        return hashlib.sha256("\0".join(names).encode() + numbers.tobytes()).hexdigest()[:16]


def shown_unit(unit: str) -> tuple[str, float]:
    """The unit in which people read currents, and the factor that leads to it."""
    return ("nA m", 1e9) if unit == "A m" else (unit, 1.0)


def save_inverse(inverse: StoredInverse, path: Path) -> None:
    arrays = {name: getattr(inverse, name) for name in _ARRAYS}
    write_archive(path, inverse.description.model_dump_json(indent=1), arrays)


def load_inverse(path: Path) -> StoredInverse:
    def build(text: bytes, arrays: dict[str, Floats]) -> StoredInverse:
        description = InverseDescription.model_validate_json(text)
        return StoredInverse(description, *(arrays[name] for name in _ARRAYS))

    return read_archive(path, INVERSE_FORMAT, 1, build)


def inverse_of(source: InputSettings) -> StoredInverse | None:
    if source.inverse is None:
        return None
    path = Path(source.inverse).expanduser()
    try:
        status = path.stat()
    except (OSError, ValueError) as error:
        raise InputError(
            f"the inverse {path} cannot be found; make it with `bci analyze sources FILE --out "
            f"{path}`, or name yours with --set input.inverse=FILE"
        ) from error
    return _loaded(path.absolute(), (status.st_ino, status.st_ctime_ns, status.st_size))


@functools.lru_cache(maxsize=4)
def _loaded(path: Path, _state: tuple[int, ...]) -> StoredInverse:
    return load_inverse(path)
