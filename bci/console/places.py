"""Where to draw each channel: on the scalp if its name says where, or else in a pattern."""

import math
from functools import cache, lru_cache
from typing import Final

import numpy as np
from scipy.spatial import KDTree

from bci.arrays import Floats
from bci.channels import name_key

_MOST_IN_A_RING: Final = 16
_OUTERMOST: Final = 0.86


@cache
def scalp_points() -> dict[str, tuple[float, float]]:
    """The 10-05 system seen from above, equidistant from Cz; the ears lie at 1."""
    from mne.channels import make_standard_montage

    points = {}
    for name, (x, y, z) in (
        make_standard_montage("spherical_1005").get_positions()["ch_pos"].items()
    ):
        radius = math.atan2(math.hypot(x, y), z) / (math.pi / 2)
        bearing = math.atan2(y, x)
        points[name_key(name)] = radius * math.cos(bearing), radius * math.sin(bearing)
    return points


@lru_cache(maxsize=64)
def places(names: tuple[str, ...]) -> dict[str, object]:
    """Channels of no known place go beside the head, if they are few."""
    known = [scalp_points().get(name_key(name)) for name in names]
    strangers = known.count(None)
    on_scalp = strangers <= min(len(names) // 2, 8)
    if on_scalp:
        corners = ((x, y) for y in (-0.95, 0.95) for x in (-1.0, 1.0, -0.78, 0.78))
        points = np.array([point or next(corners) for point in known])
    else:
        points = _pattern(len(names))
    nearest = KDTree(points).query(points, k=2)[0][:, 1]
    return {
        "on_scalp": on_scalp,
        "points": points.round(3).tolist(),
        "spacing": float(min(np.percentile(nearest.clip(max=1), 25), 1)),
    }


def _pattern(count: int) -> Floats:
    """A ring, as round a forearm, clockwise from the top; or rows."""
    numbers = np.arange(count)
    if count <= _MOST_IN_A_RING:
        angles = 2 * np.pi * numbers / count
        return np.column_stack([_OUTERMOST * np.sin(angles), _OUTERMOST * np.cos(angles)])
    side = math.ceil(math.sqrt(count))
    steps = np.linspace(-_OUTERMOST, _OUTERMOST, side)
    return np.column_stack([steps[numbers % side], -steps[numbers // side]])
