"""Named sets of sources: a default set that needs no MRI, or the user's own."""

import math
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Final

import numpy as np

from bci.analysis.sources.head import HeadModel
from bci.arrays import Floats, Integers
from bci.channels import listed
from bci.errors import InputError
from bci.files import require_file
from bci.preprocessing.stored_inverse import MOST_REGIONS
from bci.recordings.tables import text
from bci.recordings.tables.headed import Heading, possible_headings

Regions = dict[str, Integers]
"""Each region's sources, as rows of `HeadModel.positions`."""

_SECTORS: Final = {
    "prefrontal": (22, 12),
    "inferior-frontal": (52, 8),
    "superior-frontal": (30, 50),
    "sensorimotor": (88, 52),
    "superior-parietal": (148, 52),
    "inferior-parietal": (120, 28),
    "auditory": (88, 4),
    "anterior-temporal": (60, -26),
    "posterior-temporal": (128, -8),
    "occipital": (166, 4),
}
"""Degrees round from the nose, and up from the level, as seen from the brain's middle."""
_WIDEST_DEGREES: Final = 40.0
_DEEP_SHARE: Final = 0.5
_COLUMNS: Final = ("name", "x", "y", "z", "radius")
_MOST_ROWS: Final = 5000


def default_regions(head: HeadModel) -> Regions:
    """Ten sectors of each hemisphere, named for what usually lies there. Deep sources have none."""
    seeds = {
        f"{side}-{name}": _direction(sign * around, up)
        for name, (around, up) in _SECTORS.items()
        for side, sign in (("left", -1), ("right", 1))
    }
    offsets = head.positions - head.centre
    reach = np.linalg.norm(offsets / np.abs(offsets).max(axis=0).clip(1e-9), axis=1)
    directions = offsets / np.linalg.norm(offsets, axis=1, keepdims=True).clip(1e-9)
    closeness = directions @ np.array(list(seeds.values())).T
    is_near = closeness.max(axis=1) > math.cos(math.radians(_WIDEST_DEGREES))
    nearest = np.where(is_near & (reach > _DEEP_SHARE), closeness.argmax(axis=1), -1)
    regions = {name: np.flatnonzero(nearest == at) for at, name in enumerate(seeds)}
    return {name: sources for name, sources in regions.items() if len(sources)}


def read_regions(path: Path, head: HeadModel) -> Regions:
    """A table of balls: name, x, y, z and radius, in metres and head coordinates.

    Rows of one name make one region. A source in several balls goes to the nearest centre.
    """
    require_file(path, "table of regions", 1 << 20)
    balls = list(_balls(path))
    names = list(dict.fromkeys(name for name, _ in balls))
    if not 1 <= len(names) <= MOST_REGIONS or len(balls) > _MOST_ROWS:
        raise InputError(
            f"{path} has {len(names)} regions in {len(balls)} rows; "
            f"give 1 to {MOST_REGIONS}, in up to {_MOST_ROWS} rows"
        )
    owners, nearest = np.full(len(head.positions), -1), np.full(len(head.positions), np.inf)
    for name, ball in balls:
        distances = np.linalg.norm(head.positions - ball[:3], axis=1)
        won = (distances <= ball[3]) & (distances < nearest)
        owners[won], nearest[won] = names.index(name), distances[won]
    regions = {name: np.flatnonzero(owners == at) for at, name in enumerate(names)}
    if empty := [name for name, sources in regions.items() if not len(sources)]:
        raise InputError(
            f"{path}: the region {empty[0]!r} holds no source of its own; give its place in head "
            "coordinates, or a larger radius"
        )
    return regions


def regions_of(head: HeadModel, path: Path | None = None) -> Regions:
    return read_regions(path, head) if path else default_regions(head)


def prior_map(where: str, head: HeadModel, regions: Regions) -> Floats:
    """1 for the sources of a table of balls, or of regions named with commas between; else 0."""
    if os.path.isfile(where):  # noqa: PTH113  it takes a list that is too long for a file's name
        active = list(read_regions(Path(where), head).values())
    else:
        names = [name.strip() for name in where.split(",")]
        if unknown := [name for name in names if name not in regions]:
            raise InputError(
                f"the prior {unknown[0]!r} is no file and no region; "
                f"choose from {listed(list(regions), 24)}"
            )
        active = [regions[name] for name in names]
    return np.isin(np.arange(len(head.positions)), np.concatenate(active)).astype(np.float64)


def _direction(around: float, up: float) -> tuple[float, float, float]:
    around, up = math.radians(around), math.radians(up)
    return math.cos(up) * math.sin(around), math.cos(up) * math.cos(around), math.sin(up)


def _heading(path: Path) -> tuple[Heading, list[str]]:
    for heading in possible_headings(path):
        titles = [cell.casefold() for cell in heading.cells]
        if all(titles.count(column) == 1 for column in _COLUMNS):
            return heading, titles
    raise InputError(f"{path} must begin with the heading {','.join(_COLUMNS)}")


def _balls(path: Path) -> Iterator[tuple[str, Floats]]:
    heading, titles = _heading(path)
    for number, cells in heading.rows():
        try:
            if any(cells[len(titles) :]):
                raise ValueError("too many cells")
            name, *numbers = (cells[titles.index(column)] for column in _COLUMNS)
            ball = np.array([text.to_number(cell, "") for cell in numbers])
        except (IndexError, ValueError) as error:
            raise InputError(f"{path}, line {number}: give a name and four numbers") from error
        if not (name and np.abs(ball).max() <= 0.3 and ball[3] > 0):
            raise InputError(
                f"{path}, line {number}: give a name, and a place and a radius in metres, as in "
                "left-hand,-0.04,0.02,0.1,0.02"
            )
        yield text.readable(name, path, takes_encoding=False), ball
