"""One service, and its share of the injections."""

import itertools
import os
import random
import sys
import time
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Final

from bci.errors import InputError
from benchmarks.campaign.injections import Fault, faults
from benchmarks.campaign.judge import time_to_lock
from benchmarks.campaign.stand import Stand, is_alive
from benchmarks.campaign.verdict import Verdict, judge

_LATEST_START_S: Final = 1.2
"""After a command. Most injections then meet a moving hand, and the rest a still one."""
_ENDURED_S: Final = 1.0
_PATIENCE_S: Final = 10.0
_STOP_IN_A_FAULT_S: Final = 0.25
"""Where the stop cannot get through, the hand's own watchdog has to lock it."""
_AFTERMATH_S: Final = 0.4
_ATTEMPTS: Final = 5


@dataclass
class Injection:
    number: int
    kind: str
    timed_as: str | None
    began: float
    ended: float
    stop_requested: float | None
    """When, for a fault that need not lock the hand and had not."""
    due_s: float
    """By when the rules want the lock, from the fault's start."""
    lock_s: float | None = None
    """From the fault's start. None is a failure."""


def schedule(catalogue: Mapping[str, Fault], count: int, seed: int) -> list[str]:
    """Shuffled rounds. Each has every kind once, and twice unless it costs a restart."""
    chance = random.Random(seed)
    kinds = list(catalogue)
    again = [kind for kind in kinds if not kind.startswith("kill-") or catalogue[kind].timed_as]
    rounds = (chance.sample(part, len(part)) for part in itertools.cycle((kinds, again)) if part)
    return list(itertools.islice(itertools.chain.from_iterable(rounds), count))


def run_job(
    folder: Path, model: Path, count: int, seed: int, only: Sequence[str], job: int, jobs: int
) -> tuple[list[Injection], Verdict]:
    folder.mkdir()
    os.environ["TMPDIR"] = str(folder)  # a launcher that is killed leaves its sockets behind
    sys.setswitchinterval(0.0005)  # the relay shares this interpreter
    injections = []
    with ExitStack() as stack:
        stand = Stand(stack, folder, model)
        catalogue = faults(stand.processes)
        if unknown := set(only) - catalogue.keys():
            raise InputError(f"there is no fault {min(unknown)!r}; use {', '.join(catalogue)}")
        kinds = schedule({kind: catalogue[kind] for kind in only or catalogue}, count, seed)
        for number in range(job, count, jobs):
            kind, chance = kinds[number], random.Random(f"{seed}/{number}")
            injections.append(_inject(stand, number, kind, catalogue[kind], chance))
            print(f"{number + 1} of {count}: {kind}", file=sys.stderr, flush=True)
        stand.service.process.end()
        stand.watch(_AFTERMATH_S)
        log = stand.hand.log()
    for each in injections:
        each.lock_s = time_to_lock(log, each.began, each.ended)
    return injections, judge(log, stand.asked)


def _inject(stand: Stand, number: int, kind: str, fault: Fault, chance: random.Random) -> Injection:
    wait_s, keeps_asking = chance.uniform(0, _LATEST_START_S), chance.random() < 0.5
    for _ in range(_ATTEMPTS):
        stand.set_in_motion()
        stand.watch(wait_s)
        if not stand.is_locked():
            break
    began, stop_requested = time.monotonic(), None
    with fault.inject(stand, chance):
        if keeps_asking:
            stand.cue("move")
        if fault.locks_within_s is None and not stand.watch(_ENDURED_S, stand.is_locked):
            stop_requested = time.monotonic()
            stand.ask_stop()
        stand.watch(_PATIENCE_S, stand.is_locked)
        stand.watch(0.1)
        ended = time.monotonic()
        stand.cue("rest")
    stand.watch(_AFTERMATH_S)
    if not all(map(is_alive, stand.processes.values())):
        print(f"{kind} ended a process of the service, so it is restarted", file=sys.stderr)
        stand.restart_service()
    due_s = fault.locks_within_s or _ENDURED_S
    if stop_requested is not None:
        due_s = stop_requested - began + _STOP_IN_A_FAULT_S
    return Injection(number, kind, fault.timed_as, began, ended, stop_requested, due_s)
