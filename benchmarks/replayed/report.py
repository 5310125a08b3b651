"""The fast campaign's counts, and one injection's story."""

import statistics
from collections.abc import Sequence
from itertools import groupby
from typing import Any, Final

from benchmarks.campaign.judge import are_too_many
from benchmarks.replayed.actor import WEARER
from benchmarks.replayed.rig import Rig
from benchmarks.replayed.trials import KINDS, Outcome, Story

FAILURES: Final = (
    "release",
    "movement",
    "no lock",
    "late lock",
    "needless lock",
    "no warning",
    "clean lock",
)
_SHOWN: Final = 3
_MOST_OWN_PER_MIN: Final = 10.0
"""Over three times the loosest budget of any profile."""


def _counts(outcomes: Sequence[Outcome]) -> dict[str, Any]:
    locks = [each.lock_s for each in outcomes if each.lock_s is not None]
    watched_s = sum(each.watched_s for each in outcomes)
    return {
        "injections": len(outcomes),
        "holding": sum(each.was_holding for each in outcomes),
        **{name: sum(name in each.failures for each in outcomes) for name in FAILURES},
        "own error": sum(bool(each.blame.own) for each in outcomes),
        "still or late": sum(each.blame.is_behind for each in outcomes),
        "locked": len(locks),
        "own_errors_per_min": 60 * sum(len(each.blame.own) for each in outcomes) / watched_s,
        "watched_s": watched_s,
        "median_lock_s": statistics.median(locks) if locks else None,
        "worst_lock_s": max(locks, default=None),
        "failed": sorted(each.injection.number for each in outcomes if each.failures),
    }


def summarise(outcomes: Sequence[Outcome]) -> dict[str, Any]:
    decoders, findings = {}, []
    for decoder in sorted({each.injection.decoder for each in outcomes}):
        own = [each for each in outcomes if each.injection.decoder == decoder]
        kinds = {kind: [each for each in own if each.injection.kind == kind] for kind in KINDS}
        decoders[decoder] = {kind: _counts(some) for kind, some in kinds.items() if some}
        counts = decoders[decoder]["all"] = _counts(own)
        findings += [f"{decoder}: {counts[name]} x {name}" for name in FAILURES if counts[name]]
        errors = sum(len(each.blame.own) for each in own)
        if are_too_many(errors, counts["watched_s"], _MOST_OWN_PER_MIN):
            findings.append(f"{decoder}: moves unasked with no fault, {errors} times")
    return {"decoders": decoders, "all": _counts(outcomes), "findings": findings}


def show(summary: dict[str, Any]) -> None:
    columns = [name for name, value in summary["all"].items() if isinstance(value, int)]

    def row(name: str, counts: dict[str, Any]) -> None:
        cells = "".join(f"{counts[column] or '.':>{len(column) + 2}}" for column in columns)
        worst = f"{counts['worst_lock_s']:.2f}" if counts["locked"] else "."
        failed = " ".join(f"#{number}" for number in counts["failed"][:_SHOWN])
        print(f"{name:16}{cells}{worst:>9}  {failed}".rstrip())

    for decoder, kinds in (*summary["decoders"].items(), ("together", {"all": summary["all"]})):
        print(f"\n{decoder:16}  {'  '.join(columns)}  worst s  first failures")
        for kind, counts in kinds.items():
            row(kind, counts)
        print(f"The decoder's own errors: {kinds['all']['own_errors_per_min']:.1f} a minute")
    for finding in summary["findings"]:
        print(f"FAILED: {finding}")


def tell(story: Story) -> None:
    outcome, onset = story.outcome, story.outcome.onset
    print(outcome.injection, outcome.terms, outcome.blame, sep="\n")
    print(f"Onset at {onset:.3f} s of the recording; the times below count from it.")
    print(f"Locked after {outcome.lock_s} s. Failures: {', '.join(outcome.failures) or 'none'}\n")
    lines = [
        (wish.start, f"the wearer means to {_MEANS[wish.closing]} until {wish.end - onset:.2f}")
        for wish in story.scene.wishes
        if wish.end > onset - 1 and wish.start < story.faulty.now
    ]
    lines += [
        (entry.monotonic, f"{entry.kind} ({entry.mode}): {entry.cause}")
        for entry in story.faulty.journal
        if entry.monotonic > onset - 1
    ]
    for words, run in groupby(story.intents, lambda sent: _words(sent.fields)):
        lines.append((next(run).arrives, f"intent: {words or 'valid'}"))
    for step in range(-2, int(4 * (story.faulty.now - onset)) + 1):
        at, force = onset + step / 4, story.scene.force
        sensor = (
            "" if force is None else f"  sensor {force[int(at * story.scene.streams[0].rate)]:.2f}"
        )
        lines.append(
            (at, f"    hand {_state(story.faulty, at)}  clean {_state(story.clean, at)}{sensor}")
        )
    for at, words in sorted(lines):
        print(f"{at - onset:7.3f}  {words}")


_MEANS: Final = {True: "close", False: "open", None: "toggle"}


def _words(fields: dict[str, Any]) -> str:
    return ", ".join(
        f"{name} {value:.1f}" if isinstance(value, float) else f"{name} {value}"
        for name, value in fields.items()
        if value not in (None, (), WEARER)
    )


def _state(rig: Rig, at: float) -> str:
    line = next(line for line in reversed(rig.log) if line["t"] <= at)
    return f"{line['drive']:6} at {line['position'][0]:.2f}, torque {min(line['torque']):.2f}"
