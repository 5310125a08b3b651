"""What the demo measured of its own script."""

import math
import statistics
from dataclasses import dataclass, field
from typing import Any, Final

from bci.demo.stage import IMAGERY_S
from bci.runtime.telemetry import DecisionReport

_GRACE_S: Final = 1.0
"""After imagery the window still holds some of it."""


@dataclass
class Summary:
    """Everything about the hand is taken from the emulator's own log."""

    signal: str = "simulated"
    hand: str = "emulated"
    calibration_trials: int = 0
    cues: int = 0
    hits: int = 0
    other_commands: int = 0
    median_cue_to_command_s: float | None = None
    first_movement_s: float | None = None
    median_compute_ms: float | None = None
    worst_compute_ms: float | None = None
    signal_loss_to_lock_s: float | None = None
    stayed_locked: bool | None = None
    limp_after_release: bool | None = None


@dataclass
class Observations:
    cues: list[float] = field(default_factory=list)
    updates: list[DecisionReport] = field(default_factory=list)
    cues_ended_at: float = math.inf
    cut_at: float | None = None
    released_at: float | None = None
    script_ended_at: float = math.inf


def score_commands(summary: Summary, seen: Observations) -> None:
    if not seen.cues:
        return
    commands = [
        u.time for u in seen.updates if u.command and seen.cues[0] <= u.time <= seen.cues_ended_at
    ]
    answers = [
        [at - cue for at in commands if 0 <= at - cue <= IMAGERY_S + _GRACE_S] for cue in seen.cues
    ]
    delays = [answer[0] for answer in answers if answer]
    summary.cues, summary.hits = len(seen.cues), len(delays)
    summary.other_commands = len(commands) - len(delays)
    summary.median_cue_to_command_s = statistics.median(delays) if delays else None
    if computes := [1000 * update.compute_s for update in seen.updates if update.probabilities]:
        summary.median_compute_ms, summary.worst_compute_ms = (
            statistics.median(computes),
            max(computes),
        )


def score_hand(
    summary: Summary, seen: Observations, hand: list[dict[str, Any]], started_at: float
) -> None:
    moved_at = next((line["t"] for line in hand if max(line["position"]) > 0.02), None)
    summary.first_movement_s = None if moved_at is None else moved_at - started_at
    locked = [line for line in hand if line["drive"] == "locked"]
    if not (locked and seen.cut_at and seen.released_at):
        return
    if locked[0]["t"] > seen.cut_at:
        summary.signal_loss_to_lock_s = locked[0]["t"] - seen.cut_at
    between = [line for line in hand if locked[0]["t"] <= line["t"] <= seen.released_at]
    summary.stayed_locked = all(line["drive"] == "locked" for line in between)
    summary.limp_after_release = hand[-1]["drive"] == "limp"
