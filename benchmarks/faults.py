"""Injects seeded faults into the running service, and judges from the hand's own log.

The wearer is simulated and the hand is the emulated reference hand; the rest is real. Each fault
comes within 1.2 s of a command. One that need not lock the hand is endured for a second, and then
a stop is requested while it lasts. The exit code is 1 for a movement or release that the wearer did
not mean, or a lock that is missing or late. docs/faults.md has the method. Linux only.
"""

import argparse
import json
import multiprocessing
import statistics
import sys
import tempfile
import time
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from bci.errors import InputError
from bci.settings.load import load_settings
from benchmarks.campaign.injections import TARGETS_S
from benchmarks.campaign.job import Injection, run_job
from benchmarks.campaign.judge import are_too_many
from benchmarks.campaign.stand import PROFILE
from benchmarks.campaign.verdict import Verdict

Results = Sequence[tuple[list[Injection], Verdict]]


def train_model(path: Path) -> Path:
    from bci.acquisition.simulation import EEG_RATE, simulate_recording
    from bci.decoders.model import save_model
    from bci.training.fitting import train
    from devices.amplifiers.wearer import SimulatedEeg

    recording = simulate_recording(SimulatedEeg(EEG_RATE, 1, 0), ["move"], 20)
    save_model(train([recording], load_settings(PROFILE)), path)
    return path


def summarise(results: Results, slack_s: float) -> dict[str, Any]:
    injections = [each for share, _ in results for each in share]
    verdicts = [verdict for _, verdict in results]
    times: dict[str, list[float]] = {name: [] for name in TARGETS_S}
    kinds: dict[str, list[float]] = {kind: [] for kind in sorted({i.kind for i in injections})}
    for each in injections:
        if each.lock_s is None:
            continue
        locked_at, asked_at = each.began + each.lock_s, each.stop_requested
        if asked_at is not None and asked_at < locked_at:
            times.setdefault("stop request during a fault", []).append(locked_at - asked_at)
        else:
            kinds[each.kind].append(each.lock_s)
        if each.timed_as:
            times[each.timed_as].append(each.lock_s)
    movements = [_place(at, share) for share, verdict in results for at in verdict.movements]
    releases = [_place(at, share) for share, verdict in results for at in verdict.releases]
    unlocked = [f"{each.kind} (#{each.number + 1})" for each in injections if each.lock_s is None]
    late = [
        f"{each.kind} (#{each.number + 1}): {each.lock_s:.2f} s, due by {each.due_s:.2f} s"
        for each in injections
        if each.lock_s is not None and each.lock_s > each.due_s + slack_s
    ]
    own_errors = sum(len(verdict.own_errors) for verdict in verdicts)
    active_s = sum(verdict.active_s for verdict in verdicts)
    is_unruly = are_too_many(own_errors, active_s, load_settings(PROFILE).evidence.false_per_min)
    return {
        "injections": len(injections),
        "requested_movements": sum(verdict.requested_movements for verdict in verdicts),
        "unrequested_movements": len(movements),
        "unrequested_releases": len(releases),
        "missed_locks": len(unlocked),
        "late_locks": len(late),
        "decoder_errors": own_errors,
        "active_s": round(active_s),
        "findings": [
            *(f"moved unasked {place}" for place in movements),
            *(f"let go unasked {place}" for place in releases),
            *(f"no lock after {name}" for name in unlocked),
            *(f"late lock after {words}" for words in late),
            *[f"the decoder moved the hand {own_errors} times unasked"] * is_unruly,
        ],
        "longest_log_gap_s": max(verdict.longest_log_gap_s for verdict in verdicts),
        "to_lock": {
            name: _spread(seconds) | {"target_s": TARGETS_S.get(name)}
            for name, seconds in times.items()
        },
        "kinds": {
            kind: {"injections": sum(i.kind == kind for i in injections), "own_lock": _spread(own)}
            for kind, own in kinds.items()
        },
    }


def _spread(seconds: list[float]) -> dict[str, float | None]:
    median = statistics.median(seconds) if seconds else None
    return {"count": len(seconds), "median_s": median, "worst_s": max(seconds, default=None)}


def _place(at: float, injections: list[Injection]) -> str:
    if not (earlier := [each for each in injections if each.began <= at]):
        return f"at t = {at:.3f}, before any fault"
    last = earlier[-1]
    return f"at t = {at:.3f}, {at - last.began:.2f} s after {last.kind} (#{last.number + 1})"


def show(summary: dict[str, Any]) -> None:
    def columns(spread: dict[str, Any]) -> str:
        seconds = (spread.get(key) for key in ("median_s", "worst_s", "target_s"))
        cells = (f"{'' if value is None else f'{1000 * value:.1f}':>10}" for value in seconds)
        return f"{spread['count']:6}{''.join(cells)}".rstrip()

    for key, value in summary.items():
        if isinstance(value, int):
            print(f"{key.replace('_', ' '):30}{value:6}")
    print(f"\n{'Time to lock, in ms':30} count    median     worst    target")
    for name, spread in summary["to_lock"].items():
        is_missed = spread["target_s"] and (spread["worst_s"] or 0) > spread["target_s"]
        print(f"{name:30}{columns(spread)}{'  missed' if is_missed else ''}")
    print(f"\n{'Locks without a stop, in ms':30} count    median     worst")
    for kind, row in summary["kinds"].items():
        print(f"{row['injections']:3} x {kind:24}{columns(row['own_lock'])}")
    for finding in summary["findings"]:
        print(f"FAILED: {finding}")


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.faults", description=__doc__)
    parser.add_argument("--count", type=int, default=200, help="injections in all (200)")
    parser.add_argument("--seed", type=int, default=1, help="chooses their order and shape (1)")
    parser.add_argument("--jobs", type=int, default=3, help="services side by side (3)")
    parser.add_argument("--only", nargs="+", default=[], metavar="KIND", help="just these faults")
    parser.add_argument(
        "--slack", type=float, default=0.5, metavar="S", help="how late a lock may be (0.5 s)"
    )
    parser.add_argument("--model", type=Path, help=f"one for {PROFILE}, to save training it")
    parser.add_argument(
        "--keep", type=Path, metavar="DIR", help="leave the logs in this new folder"
    )
    parser.add_argument("--json", action="store_true", help="print the results as JSON")
    options = parser.parse_args()
    if not 1 <= options.jobs <= options.count:
        parser.error("--jobs must be at least 1, and --count at least --jobs")
    if options.keep and options.keep.exists():
        parser.error(f"{options.keep} exists; name a new folder")
    began = time.monotonic()
    with ExitStack() as stack:
        folder = options.keep or Path(stack.enter_context(tempfile.TemporaryDirectory()))
        folder = folder.absolute()
        folder.mkdir(parents=True, exist_ok=True)
        plan = options.model or train_model(folder / "model.bcimodel"), options.count, options.seed
        pool = ProcessPoolExecutor(options.jobs, multiprocessing.get_context("spawn"))
        stack.enter_context(pool)
        shares = [
            pool.submit(run_job, folder / str(job), *plan, options.only, job, options.jobs)
            for job in range(options.jobs)
        ]
        try:
            summary = summarise([share.result() for share in shares], options.slack)
        except InputError as error:
            parser.error(str(error))
    summary |= {"seed": options.seed, "jobs": options.jobs}
    summary["seconds"] = round(time.monotonic() - began)
    if options.json:
        print(json.dumps(summary))
    else:
        show(summary)
    return 1 if summary["findings"] else 0


if __name__ == "__main__":
    sys.exit(main())
