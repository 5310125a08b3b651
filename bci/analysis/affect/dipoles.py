"""One dipole for each scalp map, in MNE's four-shell sphere.

Scanning a grid, and then a finer one round each best point, takes a few forward solutions for all
maps together. `mne.fit_dipole` takes hundreds for each.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any, Final

import mne
import numpy as np
from numpy.typing import NDArray

from bci.arrays import Floats
from bci.channels import name_key

_STEPS_M: Final = (0.012, 0.006, 0.003, 0.0015, 0.0015)
_RIM_M: Final = 0.003
"""The search cannot leave the brain, so a source outside it ends this near its surface."""


@dataclass(frozen=True)
class Head:
    sphere: Any
    centre: Floats
    brain_radius: float
    electrodes: dict[str, Floats]
    """By `name_key`: the standard places, moved onto the sphere."""


@dataclass(frozen=True)
class Dipoles:
    places: Floats
    """`(map, 3)`, in metres, in MNE's head coordinates."""
    residual_variance: Floats
    is_inside: NDArray[np.bool_]


@cache
def standard_head() -> Head:
    with mne.use_log_level("error"):
        montage = mne.channels.make_standard_montage("colin27_1005")
        info = mne.create_info(montage.ch_names, 100.0, "eeg").set_montage(montage)
        sphere = mne.make_sphere_model("auto", "auto", info)
    centre = np.array(sphere["r0"])
    rays = {name_key(each["ch_name"]): each["loc"][:3] - centre for each in info["chs"]}
    places = {key: centre + sphere.radius * ray / np.linalg.norm(ray) for key, ray in rays.items()}
    return Head(sphere, centre, sphere["layers"][0]["rad"], places)


def fit_dipoles(maps: Floats, names: Sequence[str]) -> Dipoles:
    """`maps` is `(map, electrode)`, in any reference."""
    head, (grid, fields) = standard_head(), _coarse_grid(tuple(names))
    maps = maps - maps.mean(axis=1, keepdims=True)
    maps = maps / np.linalg.norm(maps, axis=1, keepdims=True)
    explained = (np.einsum("pek,me->mpk", fields, maps, optimize=True) ** 2).sum(axis=2)
    places, rows = grid[explained.argmax(axis=1)], np.arange(len(maps))
    around = np.array(list(itertools.product((-1, 0, 1), repeat=3)))
    for step in _STEPS_M[1:]:
        near = _within_brain(places[:, np.newaxis] + step * around)
        fields = _fields(near.reshape(-1, 3), names).reshape(len(maps), len(around), -1, 3)
        explained = (np.einsum("mpek,me->mpk", fields, maps) ** 2).sum(axis=2)
        places = near[rows, explained.argmax(axis=1)]
    depth = head.brain_radius - np.linalg.norm(places - head.centre, axis=1)
    return Dipoles(places, 1 - explained.max(axis=1), depth > _RIM_M)


def _within_brain(places: Floats) -> Floats:
    head = standard_head()
    rays = places - head.centre
    radii = np.linalg.norm(rays, axis=-1, keepdims=True)
    return np.asarray(head.centre + rays * np.minimum(1, (head.brain_radius - 1e-4) / radii))


@lru_cache(maxsize=2)
def _coarse_grid(names: tuple[str, ...]) -> tuple[Floats, Floats]:
    head, step = standard_head(), _STEPS_M[0]
    # Off the centre by an odd share of a step, for the field there is 0 / 0.
    line = step * (np.arange(-10, 11) + 0.3)
    rays = np.array(list(itertools.product(line, repeat=3)))
    grid = head.centre + rays[np.linalg.norm(rays, axis=1) < head.brain_radius - 1e-4]
    return grid, _fields(grid, names)


def _fields(places: Floats, names: Sequence[str]) -> Floats:
    """`(place, electrode, 3)`: an orthonormal basis of the maps that a dipole there can make."""
    head = standard_head()
    sites = {name: head.electrodes[name_key(name)] for name in names}
    with mne.use_log_level("error"):
        info = mne.create_info(list(names), 100.0, "eeg")
        info.set_montage(mne.channels.make_dig_montage(sites, coord_frame="head"))
        upward = np.tile([0.0, 0.0, 1.0], (len(places), 1))
        space = mne.setup_volume_source_space(pos={"rr": places, "nn": upward})
        forward = mne.make_forward_solution(info, None, space, head.sphere, meg=False)
    gains = forward["sol"]["data"].reshape(len(names), len(places), 3).swapaxes(0, 1)
    return np.asarray(np.linalg.qr(gains - gains.mean(axis=1, keepdims=True))[0], np.float64)
