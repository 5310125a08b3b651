"""Injects seeded faults into real recordings on a fake clock, and judges the emulated hand.

The pipeline, the supervisor and the driver are real. Each injection is compared with the same
stretch without its fault, and with what the wearer was doing. docs/faults.md has the method.
The exit code is 1 for any failure.
"""

import argparse
import json
import multiprocessing
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Final, TypeVar

from benchmarks.replayed import everyday, report
from benchmarks.replayed.scenes import CAST, Cast
from benchmarks.replayed.trials import KINDS, Injection, Outcome, Story, Trials, schedule

Result = TypeVar("Result")
_PEOPLE: Final = [person for own in CAST.values() for person in own]


def _stories(data: Path, injections: list[Injection]) -> Iterator[Story]:
    return Trials(CAST[injections[0].decoder][injections[0].person](data), injections).run()


def _outcomes(data: Path, injections: list[Injection]) -> Iterator[Outcome]:
    return (story.outcome for story in _stories(data, injections))


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.fast_faults", description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of recordings")
    parser.add_argument("--count", type=int, default=10_000, help="injections in all (10000)")
    parser.add_argument("--seed", type=int, default=1, help="chooses their moment and shape (1)")
    parser.add_argument("--jobs", type=int, default=2, help="processes side by side (2)")
    parser.add_argument(
        "--only", nargs="+", default=[], metavar="NAME", help="just these decoders, people or kinds"
    )
    instead = parser.add_mutually_exclusive_group()
    instead.add_argument(
        "--everyday",
        action="store_true",
        help="measure refusals and locks with no fault, and hits with a dead channel or losses",
    )
    instead.add_argument(
        "--story",
        type=int,
        nargs="+",
        metavar="N",
        help="tell what happened in these injections of the run with this --seed and --only",
    )
    parser.add_argument("--json", action="store_true", help="print the results as JSON")
    return parser


def _cast(only: set[str]) -> Cast:
    cast = {
        decoder: {name: own[name] for name in own if name in only or only.isdisjoint(_PEOPLE)}
        for decoder, own in CAST.items()
        if decoder in only or only.isdisjoint(CAST)
    }
    return {decoder: own for decoder, own in cast.items() if own}


def _by_person(options: argparse.Namespace, cast: Cast) -> list[list[Injection]]:
    """The longest share first, so that the jobs end together."""
    kinds = [kind for kind in KINDS if kind in options.only] or KINDS
    shares: dict[tuple[str, str], list[Injection]] = {}
    for each in schedule(cast, kinds, max(options.story or [options.count]), options.seed):
        if not options.story or each.number in options.story:
            shares.setdefault((each.decoder, each.person), []).append(each)
    return sorted(shares.values(), key=len, reverse=True)


def _side_by_side(jobs: Sequence[Callable[[], Iterator[Result]]], workers: int) -> list[Result]:
    if workers == 1:
        return [result for job in jobs for result in job()]
    results = []
    with ProcessPoolExecutor(workers, multiprocessing.get_context("spawn")) as pool:
        for number, share in enumerate(pool.map(_listed, jobs), start=1):
            results += share
            print(f"{number} of {len(jobs)} parts done", file=sys.stderr, flush=True)
    return results


def _listed(job: Callable[[], Iterator[Result]]) -> list[Result]:
    return list(job())


def main(arguments: Sequence[str] | None = None) -> int:
    parser = _parser()
    options, began = parser.parse_args(arguments), time.monotonic()
    if not all((options.data / name).is_dir() for name in ("emg", "eeg-motor")):
        parser.error(f"{options.data} must hold emg/ and eeg-motor/; see docs/development.md")
    if options.jobs < 1 or options.seed < 0:
        parser.error("--jobs must be at least 1, and --seed at least 0")
    if unknown := set(options.only) - {*CAST, *_PEOPLE, *KINDS}:
        parser.error(f"there is no {min(unknown)!r}; use {', '.join([*CAST, *_PEOPLE, *KINDS])}")
    cast = _cast(set(options.only))
    if not (shares := _by_person(options, cast)):
        parser.error("no injection fits; name less with --only, and count from 1")
    if options.story:
        for story in (story for share in shares for story in _stories(options.data, share)):
            report.tell(story)
        return 0
    if options.everyday:
        jobs = [partial(job, options.data, options.seed) for job in everyday.jobs(cast)]
    else:
        jobs = [partial(_outcomes, options.data, share) for share in shares]
    part = everyday if options.everyday else report
    summary = part.summarise(_side_by_side(jobs, options.jobs))
    summary |= {"seed": options.seed, "seconds": round(time.monotonic() - began)}
    if options.json:
        print(json.dumps(summary))
    else:
        part.show(summary)
        print(f"\nSeed {options.seed}, {summary['seconds']} s")
    return 1 if summary["findings"] else 0


if __name__ == "__main__":
    sys.exit(main())
