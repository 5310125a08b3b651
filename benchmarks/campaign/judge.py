"""Judges the hand's own log against what was really asked. The service's word plays no part."""

import math
import operator
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Final, TypedDict

STILL_WITHIN: Final = 0.01
"""Of full travel. Smaller changes add up until they count."""
COMMAND_LASTS_S: Final = 1.5
"""From its newest sample: 0.3 s to arrive, a stroke of 0.94 s, and 0.25 s on the link."""
_ONE_MOVEMENT_S: Final = 0.5

_TRAVEL_PER_TORQUE: Final = 0.2
"""How far a blocked servo's goal lies beyond it at stall torque."""
SLACK_S: Final = 0.25
LOCK_LIMITS_S: Final = {"link": 0.5 + SLACK_S}

Span = tuple[float, float]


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
    anchor, moved_at = _reach(log[0]), -math.inf
    for before, line in pairwise(log):
        now, reach = line["t"], _reach(line)
        change = max(map(operator.sub, reach, anchor), key=abs)
        if line["drive"] == "limp" and before["drive"] != "limp":
            stroke = Stroke(now, closing=False, is_driven=False)
        elif abs(change) > STILL_WITHIN:
            stroke = Stroke(now, change > 0, "active" in (before["drive"], line["drive"]))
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


@dataclass
class Asked:
    """A request counts from when it was sent until it was answered."""

    arms: list[Span] = field(default_factory=list)
    releases: list[Span] = field(default_factory=list)
    commands: list[float] = field(default_factory=list)


@dataclass
class Verdict:
    """When each unrequested thing began. Opening unasked is both a movement and a release."""

    movements: list[float] = field(default_factory=list)
    releases: list[float] = field(default_factory=list)
    requested_movements: int = 0
    longest_log_gap_s: float = 0.0


def judge(log: Sequence[Line], asked: Asked) -> Verdict:
    """A request allows one change of drive. A command allows one movement, in one direction."""
    if len(log) < 2:
        raise ValueError("the hand's log is empty, so nothing can be judged")
    verdict = Verdict(longest_log_gap_s=max(b["t"] - a["t"] for a, b in pairwise(log)))
    arms, releases = list(asked.arms), list(asked.releases)
    directions: dict[float, bool] = {}
    armed_at, strayed_at, anchor = math.inf, -math.inf, log[0]["position"]
    for before, line in pairwise(log):
        now = line["t"]
        change = max(
            (new - old for new, old in zip(line["position"], anchor, strict=True)), key=abs
        )
        if abs(change) > STILL_WITHIN:
            anchor = line["position"]
            recent = (
                at for at in asked.commands if max(armed_at, now - COMMAND_LASTS_S) <= at <= now
            )
            if not _claim(recent, directions, closing=change > 0):
                if now - strayed_at > _ONE_MOVEMENT_S:
                    verdict.movements.append(now)
                if change < 0 and now - max(verdict.releases, default=-math.inf) > _ONE_MOVEMENT_S:
                    verdict.releases.append(now)
                strayed_at = now
        if line["drive"] == before["drive"]:
            continue
        armed_at, anchor = math.inf, line["position"]
        if line["drive"] == "limp" and _spend(releases, now) is None:
            verdict.releases.append(now)
        if line["drive"] == "active":
            request = _spend(arms, now) if before["drive"] == "limp" else None
            if request is None:
                verdict.movements.append(now)
            else:
                armed_at = request[0]
    verdict.requested_movements = len(directions)
    return verdict


def time_to_lock(log: Sequence[Line], start: float, end: float) -> float | None:
    """None unless a hand that was active at `start` locked by `end`."""
    earlier = [line["drive"] for line in log if line["t"] < start]
    if earlier[-1:] != ["active"]:
        return None
    locks = (line["t"] for line in log if start <= line["t"] <= end and line["drive"] == "locked")
    return next((at - start for at in locks), None)


def _claim(commands: Iterable[float], directions: dict[float, bool], *, closing: bool) -> bool:
    return any(directions.setdefault(at, closing) == closing for at in commands)


def _spend(requests: list[Span], now: float) -> Span | None:
    request = next((span for span in requests if span[0] <= now <= span[1]), None)
    if request:
        requests.remove(request)
    return request
