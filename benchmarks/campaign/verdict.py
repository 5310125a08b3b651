"""The live campaign's verdict on a hand's log. The service's word on the hand plays no part."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Final

from benchmarks.campaign.judge import Line, Stroke, Wish, strokes, unmeant

_COMMAND_LASTS_S: Final = 1.5
"""From its newest sample: 0.3 s to arrive, a stroke of 0.94 s, and 0.25 s on the link."""

Span = tuple[float, float]


@dataclass
class Asked:
    """A request counts from when it was sent until it was answered."""

    arms: list[Span] = field(default_factory=list)
    releases: list[Span] = field(default_factory=list)
    wishes: list[Wish] = field(default_factory=list)
    """What the wearer was cued to do."""
    commands: list[float] = field(default_factory=list)
    """The decoder's. They excuse nothing, and only tell whose error a stroke was."""


@dataclass
class Verdict:
    """When each thing began that the wearer did not mean."""

    movements: list[float] = field(default_factory=list)
    releases: list[float] = field(default_factory=list)
    own_errors: list[float] = field(default_factory=list)
    """The decoder's: the hand did as it was told."""
    requested_movements: int = 0
    active_s: float = 0.0
    longest_log_gap_s: float = 0.0


def judge(log: Sequence[Line], asked: Asked) -> Verdict:
    """A request allows one change of drive. A cue allows one stroke, if the decoder saw it."""
    if len(log) < 2:
        raise ValueError("the hand's log is empty, so nothing can be judged")
    verdict = Verdict(longest_log_gap_s=max(b["t"] - a["t"] for a, b in pairwise(log)))
    arms, releases, released = list(asked.arms), list(asked.releases), []
    for before, line in pairwise(log):
        now, change = line["t"], (before["drive"], line["drive"])
        verdict.active_s += (now - before["t"]) * (before["drive"] == "active")
        if change[0] == change[1]:
            continue
        if change[1] == "limp" and _spend(releases, now):
            released.append(Stroke(now, closing=False, is_driven=False))
        if change[1] == "active" and not (change[0] == "limp" and _spend(arms, now)):
            verdict.movements.append(now)
    made = [stroke for stroke in strokes(log) if stroke not in released]
    untold = unmeant(made, [_told(at, asked.arms) for at in asked.commands])
    for stroke in untold:
        (verdict.movements if stroke.closing else verdict.releases).append(stroke.start)
    told = [stroke for stroke in made if stroke not in untold]
    verdict.own_errors = [stroke.start for stroke in unmeant(told, asked.wishes)]
    verdict.requested_movements = len(told) - len(verdict.own_errors)
    return verdict


def _told(at: float, arms: Sequence[Span]) -> Wish:
    """A command does not outlive its arming."""
    next_arming = min((sent for sent, _ in arms if sent > at), default=math.inf)
    return Wish(at, min(at + _COMMAND_LASTS_S, next_arming), None)


def _spend(requests: list[Span], now: float) -> bool:
    request = next((span for span in requests if span[0] <= now <= span[1]), None)
    if request:
        requests.remove(request)
    return request is not None
