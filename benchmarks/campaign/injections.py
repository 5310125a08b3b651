"""Each fault is a context: it begins on entering, and is mended on leaving."""

import os
import random
import subprocess
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from typing import Final

import psutil

from benchmarks.campaign.judge import NoEffectError
from benchmarks.campaign.relay import Tamper, corrupting, replaying
from benchmarks.campaign.stand import Stand, frozen, is_alive

TARGETS_S: Final = {
    "signal loss": 2.05,
    "supervisor death": 0.3,
    "stop request": 0.02,
    "stop switch": 0.01,
}
_DROPOUT_S: Final = 2.0
_WATCHDOG_S: Final = 0.25
_BURN: Final = "import time\nprint(flush=True)\nwhile time.process_time() < 20: pass"


@dataclass(frozen=True)
class Fault:
    inject: Callable[[Stand, random.Random], AbstractContextManager[None]]
    locks_within_s: float | None = None
    """By the rules. If the fault need not lock the hand, a stop is requested while it lasts."""
    timed_as: str | None = None


@contextmanager
def _kill(name: str, stand: Stand, _: random.Random) -> Iterator[None]:
    stand.processes[name].kill()
    yield
    stand.restart_service()


def _freeze(name: str, stand: Stand, _: random.Random) -> AbstractContextManager[None]:
    return frozen(stand.processes[name])


@contextmanager
def _tampering(stand: Stand, tamper: Tamper, way: str) -> Iterator[None]:
    before = stand.relay.tampered
    setattr(stand.relay, way, tamper)
    try:
        if not stand.watch(10, lambda: stand.relay.tampered > before):
            raise NoEffectError("no frame was tampered with")
        yield
    finally:
        setattr(stand.relay, way, None)


def _corrupt(stand: Stand, chance: random.Random) -> AbstractContextManager[None]:
    tamper = corrupting(chance.uniform(0.1, 1.0), random.Random(chance.random()))
    return _tampering(stand, tamper, chance.choice(("outward", "inward")))


def _repeat(stand: Stand, chance: random.Random) -> AbstractContextManager[None]:
    return _tampering(stand, replaying(stand.relay.history.copy(), chance), "outward")


def _delay(stand: Stand, chance: random.Random) -> AbstractContextManager[None]:
    seconds = chance.uniform(0.03, 0.6)
    return _tampering(stand, lambda data: (seconds, data), chance.choice(("outward", "inward")))


@contextmanager
def _fill_disk(stand: Stand, _: random.Random) -> Iterator[None]:
    """With a file-size limit of nothing, every write to a file fails."""
    limits = {each: each.rlimit(psutil.RLIMIT_FSIZE) for each in stand.processes.values()}
    for process, (_soft, hard) in limits.items():
        process.rlimit(psutil.RLIMIT_FSIZE, (0, hard))

    def has_felt_it() -> bool:
        if not all(map(is_alive, limits)):
            return True
        return any(alarm["code"] == "safety-log" for alarm in stand.service.status()["alarms"])

    yield
    if not stand.watch(10, has_felt_it):
        raise NoEffectError("the safety log raised no alarm")
    for process, limit in limits.items():
        with suppress(psutil.NoSuchProcess):
            process.rlimit(psutil.RLIMIT_FSIZE, limit)


@contextmanager
def _burn_cpu(_: Stand, __: random.Random) -> Iterator[None]:
    with ExitStack() as stack:
        burners = []
        for _each in range(2 * (os.cpu_count() or 1)):
            command = [sys.executable, "-S", "-c", _BURN]
            burners.append(stack.enter_context(subprocess.Popen(command, stdout=subprocess.PIPE)))
            stack.callback(burners[-1].kill)
        if not all(burner.stdout and burner.stdout.readline() for burner in burners):
            raise NoEffectError("a busy process did not start")
        yield


def _cut_signal(stand: Stand, _: random.Random) -> AbstractContextManager[None]:
    """The stream stays open and says nothing, and its backlog comes when it thaws."""
    return frozen(psutil.Process(stand.wearer.popen.pid))


@contextmanager
def _stop_request(stand: Stand, _: random.Random) -> Iterator[None]:
    stand.ask_stop()
    yield


@contextmanager
def _stop_switch(stand: Stand, _: random.Random) -> Iterator[None]:
    stand.hand.press("stop")
    yield
    stand.hand.press("unstop")
    stand.watch(0.2)
    stand.press_release_switch()


def faults(processes: Iterable[str]) -> dict[str, Fault]:
    catalogue = {
        "stop-request": Fault(_stop_request, TARGETS_S["stop request"], "stop request"),
        "stop-switch": Fault(_stop_switch, TARGETS_S["stop switch"], "stop switch"),
        "cut-signal": Fault(_cut_signal, _DROPOUT_S, "signal loss"),
        "unplug": Fault(lambda stand, _: stand.relay.unplugged(), _WATCHDOG_S),
        "block-writes": Fault(lambda stand, _: stand.relay.blocked(), _WATCHDOG_S),
        "corrupt": Fault(_corrupt),
        "repeat": Fault(_repeat),
        "delay": Fault(_delay),
        "fill-disk": Fault(_fill_disk),
        "burn-cpu": Fault(_burn_cpu),
    }
    for name in sorted(processes):
        limit = {"supervisor": _WATCHDOG_S, "control": _DROPOUT_S}.get(name)
        timed_as = "supervisor death" if name == "supervisor" else None
        catalogue[f"freeze-{name}"] = Fault(partial(_freeze, name), limit, timed_as)
        limit = _DROPOUT_S if name == "launcher" else limit
        catalogue[f"kill-{name}"] = Fault(partial(_kill, name), limit, timed_as)
    return catalogue
