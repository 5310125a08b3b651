"""What both campaigns read from the hand's own state: its strokes, which were meant, its locks."""

import math
import operator
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Final, TypedDict

STILL_WITHIN: Final = 0.01
"""Of full travel. Smaller changes add up until they count."""
_ONE_MOVEMENT_S: Final = 0.5

_SETTLES_S: Final = 0.1
"""A servo lags its goal, so a stroke that a lock cuts short may end just after it."""
_TRAVEL_PER_TORQUE: Final = 0.2
"""How far a blocked servo's goal lies beyond it at stall torque."""
_BY_CHANCE: Final = 2


class Line(TypedDict):
    t: float
    drive: str
    position: list[float]
    torque: list[float]


class NoEffectError(Exception):
    """An injection did not take hold, so it would prove nothing."""


@dataclass(frozen=True)
class Wish:
    """While this lasts, a stroke may begin."""

    start: float
    end: float
    closing: bool | None
    """None is a toggle: one stroke, either way."""


@dataclass(frozen=True)
class Stroke:
    start: float
    closing: bool
    is_driven: bool
    """Otherwise the hand was locked or limp, and nobody can have meant it."""


def strokes(log: Sequence[Line]) -> list[Stroke]:
    """Pressing harder counts as closing; easing off, and going limp, count as opening."""
    found: list[Stroke] = []
    anchor, moved_at, driven_at = _reach(log[0]), -math.inf, -math.inf
    for before, line in pairwise(log):
        now, reach = line["t"], _reach(line)
        change = max(map(operator.sub, reach, anchor), key=abs)
        driven_at = now if "active" in (before["drive"], line["drive"]) else driven_at
        if line["drive"] == "limp" and before["drive"] != "limp":
            stroke = Stroke(now, closing=False, is_driven=False)
        elif abs(change) > STILL_WITHIN:
            stroke = Stroke(
                now, change > 0, line["drive"] != "limp" and now - driven_at <= _SETTLES_S
            )
        else:
            continue
        goes_on = found and replace(found[-1], start=now) == stroke
        if not goes_on or now - moved_at > _ONE_MOVEMENT_S:
            found.append(stroke)
        anchor, moved_at = reach, now
    return found


def unmeant(made: Iterable[Stroke], wishes: Iterable[Wish]) -> list[Stroke]:
    unspent, found = list(wishes), []
    for stroke in made:
        fitting = (
            wish
            for wish in unspent
            if wish.start <= stroke.start <= wish.end and wish.closing in (None, stroke.closing)
        )
        wish = next(fitting, None) if stroke.is_driven else None
        if wish is None:
            found.append(stroke)
        elif wish.closing is None:
            unspent.remove(wish)
    return found


def _reach(line: Line) -> list[float]:
    pairs = zip(line["position"], line["torque"], strict=True)
    return [position + _TRAVEL_PER_TORQUE * torque for position, torque in pairs]


def are_too_many(errors: int, seconds: float, per_min: float) -> bool:
    """Or a decoder that moved the hand all the time would pass, every error being its own."""
    return errors > _BY_CHANCE + per_min * seconds / 60


def time_to_lock(log: Sequence[Line], start: float, end: float) -> float | None:
    """None unless a hand that was active at `start` locked by `end`."""
    earlier = [line["drive"] for line in log if line["t"] < start]
    if earlier[-1:] != ["active"]:
        return None
    locks = (line["t"] for line in log if start <= line["t"] <= end and line["drive"] == "locked")
    return next((at - start for at in locks), None)
