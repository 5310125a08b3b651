"""Which of the things that the wearer did not mean were the fault's doing."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Final

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from bci.arrays import Floats
from benchmarks.campaign.judge import Line, Stroke, strokes, unmeant
from benchmarks.replayed.scenes import Scene

_LATE_S: Final = 2.5
_EARLY_S: Final = 0.5
"""A stroke is the clean run's if it comes no later or earlier than this."""
_GRID_S: Final = 0.02
_FOLLOWS_WITHIN_S: Final = 1.25
"""A window and a stroke: how old a force the hand may still be following."""
_LEADS_BY_S: Final = 0.25
_TOLERANCE: Final = 0.1
"""Of full force, of the travel and of the torque's cap."""
_COUNTS_FROM: Final = 0.05


@dataclass
class Blame:
    caused: list[Stroke] = field(default_factory=list)
    own: list[Stroke] = field(default_factory=list)
    """The decoder's own errors: the clean run has them too."""
    is_behind: bool = False
    """The hand held still or was late where the clean one moved."""


def blame(
    scene: Scene, faulty: Sequence[Line], clean: Sequence[Line], onset: float, object_at: float
) -> Blame:
    """Both logs begin together, before the onset, and the clean one lasts at least as long."""
    if scene.force is None:
        return _blame_strokes(scene, faulty, clean, onset)
    return _blame_levels(scene, faulty, clean, onset, object_at)


def _blame_strokes(
    scene: Scene, faulty: Sequence[Line], clean: Sequence[Line], onset: float
) -> Blame:
    found, made = Blame(), strokes(faulty)
    spare = [stroke for stroke in strokes(clean) if stroke.start > onset]
    wrong, wrong_anyway = unmeant(made, scene.wishes), unmeant(strokes(clean), scene.wishes)
    for stroke in (stroke for stroke in made if stroke.start > onset):
        twins = (
            twin
            for twin in spare
            if (twin.closing, twin.is_driven) == (stroke.closing, stroke.is_driven)
            and -_EARLY_S <= stroke.start - twin.start <= _LATE_S
        )
        if twin := next(twins, None):
            spare.remove(twin)
            found.is_behind |= stroke.start - twin.start > _EARLY_S
            if stroke in wrong and twin in wrong_anyway:
                found.own.append(stroke)
        elif stroke in wrong:
            found.caused.append(stroke)
    found.is_behind |= any(twin.start < faulty[-1]["t"] - _EARLY_S for twin in spare)
    return found


def _blame_levels(
    scene: Scene, faulty: Sequence[Line], clean: Sequence[Line], onset: float, object_at: float
) -> Blame:
    """A proportional hand always moves, so what counts is travel beyond where it had reason to be.

    Holding still is no travel, wherever the wearer goes meanwhile.
    """
    assert scene.force is not None
    times = np.arange(faulty[0]["t"], faulty[-1]["t"] + _LEADS_BY_S, _GRID_S)
    cap = scene.settings.safety.max_torque
    hand, clean_hand = _levels(faulty, times, cap), _levels(clean, times, cap)
    force = np.interp(times, np.arange(len(scene.force)) / scene.streams[0].rate, scene.force)
    least, most = _recent_range(force)
    meant = (
        _asked(least - _TOLERANCE, scene, object_at),
        _asked(most + _TOLERANCE, scene, object_at),
    )
    least, most = _recent_range(clean_hand)
    anyway = least - _TOLERANCE, most + _TOLERANCE
    found, is_after = Blame(), times[1:] > onset
    for closing, sign in ((False, -1), (True, 1)):
        bounds = (
            (found.caused, np.maximum(sign * meant[closing], sign * anyway[closing])),
            (found.own, sign * meant[closing]),
        )
        for strokes_found, bound in bounds:
            beyond = sign * hand[:, 1:] - np.maximum(sign * hand[:, :-1], bound[:, 1:])
            travel = np.cumsum(np.maximum(beyond, 0) * is_after, axis=1).max(axis=0)
            if travel[-1] > _COUNTS_FROM:
                at = float(times[1:][np.argmax(travel > _COUNTS_FROM)])
                strokes_found.append(Stroke(at, closing, is_driven=True))
                break
    # Going limp is never meant, whatever the force.
    if slack := [line["t"] for line in faulty if line["drive"] == "limp"]:
        found.caused.append(Stroke(slack[0], closing=False, is_driven=False))
    found.is_behind = not found.caused and bool(abs(hand - clean_hand)[0].max() > _TOLERANCE)
    return found


def _levels(log: Sequence[Line], times: Floats, cap: float) -> Floats:
    """`(measure, time)`: the mean position, the strongest joint's torque and the weakest's."""
    logged = [line["t"] for line in log]
    position, torque = (np.array([line[key] for line in log]) for key in ("position", "torque"))
    measures = position.mean(axis=1), torque.max(axis=1) / cap, torque.min(axis=1) / cap
    return np.array([np.interp(times, logged, measure) for measure in measures])


def _asked(force: Floats, scene: Scene, object_at: float) -> Floats:
    """The same measures for a hand that does just what this force asks."""
    dead_band = scene.settings.force.dead_band
    closure = np.clip((force - dead_band) / (1 - dead_band), 0, 1)
    torque = np.where(closure > object_at, force, 0.0)
    return np.array([np.minimum(closure, object_at), torque, torque])


def _recent_range(levels: Floats) -> tuple[Floats, Floats]:
    back, ahead = round(_FOLLOWS_WITHIN_S / _GRID_S), round(_LEADS_BY_S / _GRID_S)
    size = back + ahead + 1
    window = {"size": size, "origin": back - size // 2, "mode": "nearest"}
    return minimum_filter1d(levels, **window), maximum_filter1d(levels, **window)
