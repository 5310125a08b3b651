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
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from benchmarks.replayed import report
from benchmarks.replayed.scenes import CAST
from benchmarks.replayed.trials import KINDS, Injection, Outcome, Trials, schedule


def _run_person(data: Path, injections: list[Injection]) -> list[Outcome]:
    began, decoder, person = time.process_time(), injections[0].decoder, injections[0].person
    outcomes = [story.outcome for story in Trials(CAST[decoder][person](data), injections).run()]
    seconds = time.process_time() - began
    print(f"{decoder} {person}: {len(outcomes)} in {seconds:.0f} s of CPU", file=sys.stderr)
    return outcomes


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.fast_faults", description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of recordings")
    parser.add_argument("--count", type=int, default=10_000, help="injections in all (10000)")
    parser.add_argument("--seed", type=int, default=1, help="chooses their moment and shape (1)")
    parser.add_argument("--jobs", type=int, default=2, help="processes side by side (2)")
    parser.add_argument(
        "--only", nargs="+", default=[], metavar="NAME", help="just these decoders, people or kinds"
    )
    parser.add_argument(
        "--story",
        type=int,
        nargs="+",
        metavar="N",
        help="tell what happened in these injections of the run with this --seed and --only",
    )
    parser.add_argument("--json", action="store_true", help="print the results as JSON")
    return parser


def _chosen(parser: argparse.ArgumentParser, options: argparse.Namespace) -> list[Injection]:
    only, people = set(options.only), [person for own in CAST.values() for person in own]
    if unknown := only - {*CAST, *people, *KINDS}:
        parser.error(f"there is no {min(unknown)!r}; use {', '.join([*CAST, *people, *KINDS])}")
    cast = {
        decoder: {name: own[name] for name in own if name in only or only.isdisjoint(people)}
        for decoder, own in CAST.items()
        if decoder in only or only.isdisjoint(CAST)
    }
    kinds = [kind for kind in KINDS if kind in only] or KINDS
    count = max(options.story) if options.story else options.count
    injections = schedule(
        {name: own for name, own in cast.items() if own}, kinds, count, options.seed
    )
    if not injections:
        parser.error("no injection fits --only and --count; name fewer things, or count from 1")
    return injections


def main() -> int:
    parser = _parser()
    options = parser.parse_args()
    if not all((options.data / name).is_dir() for name in ("emg", "eeg-motor")):
        parser.error(f"{options.data} must hold emg/ and eeg-motor/; see docs/development.md")
    if options.jobs < 1 or options.seed < 0:
        parser.error("--jobs must be at least 1, and --seed at least 0")
    began, shares = time.monotonic(), {}
    for each in _chosen(parser, options):
        if not options.story or each.number in options.story:
            shares.setdefault((each.decoder, each.person), []).append(each)
    if options.story:
        for (decoder, person), share in shares.items():
            for story in Trials(CAST[decoder][person](options.data), share).run():
                report.tell(story)
        return 0
    with ProcessPoolExecutor(options.jobs, multiprocessing.get_context("spawn")) as pool:
        longest_first = sorted(shares.values(), key=len, reverse=True)
        jobs = [pool.submit(_run_person, options.data, share) for share in longest_first]
        summary = report.summarise([outcome for job in jobs for outcome in job.result()])
    summary |= {"seed": options.seed, "seconds": round(time.monotonic() - began)}
    if options.json:
        print(json.dumps(summary))
    else:
        report.show(summary)
        print(f"\nSeed {options.seed}, {summary['seconds']} s. --story N tells of an injection.")
    return 1 if summary["all"]["failed"] else 0


if __name__ == "__main__":
    sys.exit(main())
