"""Faults of the link and of the hand. Each begins on entering, and is mended on leaving."""

import random
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import partial
from typing import Final

from benchmarks.campaign.judge import NoEffectError
from benchmarks.campaign.relay import corrupting, replaying
from benchmarks.replayed.faults import LINK_S, Terms
from benchmarks.replayed.rig import Rig
from safety.messages import Operation
from tests.support.cable import lost, untouched

_AT_ONCE_S: Final = 0.05
"""On this clock nothing waits for a processor."""
_GLITCHES: Final = (
    ("battery-temperature 90", "battery-temperature 28"),
    ("leakage 1", "leakage 0"),
    *((f"motor-temperature {joint} 120", f"motor-temperature {joint} 30") for joint in (0, 4)),
    ("load 50", "load 0"),
)


@contextmanager
def _tampering(rig: Rig, way: str, tamper: Callable[[bytes], bytes]) -> Iterator[None]:
    changed = []

    def watched(data: bytes) -> bytes:
        arriving = tamper(data) if data else data
        changed.append(arriving != data)
        return arriving

    setattr(rig.cable, way, watched)
    yield
    setattr(rig.cable, way, untouched)
    if not any(changed):
        raise NoEffectError("no frame was tampered with")


@contextmanager
def _corrupt(rig: Rig, chance: random.Random) -> Iterator[Terms]:
    share, way = min(chance.uniform(0.1, 1.3), 1.0), chance.choice(("outward", "inward"))
    always, sometimes = corrupting(1.0, chance), corrupting(share, chance)
    tampers = [always]
    with _tampering(rig, way, lambda data: (tampers.pop() if tampers else sometimes)(data)[1]):
        limit = LINK_S if share == 1 else None
        yield Terms(f"{share:.0%} of the {way} frames", 1.5, limit)


@contextmanager
def _repeat(rig: Rig, chance: random.Random) -> Iterator[Terms]:
    tamper = replaying(rig.cable.sent, chance)
    with _tampering(rig, "outward", lambda data: tamper(data)[1]):
        yield Terms("each command twice, with four earlier ones", 1.5)


@contextmanager
def _late(rig: Rig, chance: random.Random) -> Iterator[Terms]:
    delay_s, way = chance.uniform(0.03, 0.6), chance.choice(("delay_s", "reply_delay_s"))
    setattr(rig.cable, way, delay_s)
    limit = LINK_S if delay_s > 0.3 else None
    yield Terms(f"{way} = {delay_s:.3f}", 1.5, limit)
    if not rig.cable.is_busy:
        raise NoEffectError("no frame was held up")
    setattr(rig.cable, way, 0.0)


@contextmanager
def _unplug(rig: Rig, chance: random.Random) -> Iterator[Terms]:
    seconds = chance.uniform(0.05, 1.0)
    rig.cable.problem = "the port is gone"
    with _tampering(rig, "outward", lost):
        yield Terms("the port vanishes and returns", seconds, LINK_S)
    rig.cable.problem = None
    rig.cable.openings += 1


@contextmanager
def _glitch(rig: Rig, chance: random.Random) -> Iterator[Terms]:
    (wrong, right), before = chance.choice(_GLITCHES), repr(rig.body)
    rig.body.stimulate(wrong)
    if repr(rig.body) == before:
        raise NoEffectError(f"{wrong} changed no sensor")
    yield Terms(wrong, chance.uniform(0.002, 0.02))
    rig.body.stimulate(right)


@contextmanager
def _reset(rig: Rig, _: random.Random) -> Iterator[Terms]:
    rig.emulator.reset(rig.now)
    yield Terms("the controller restarts", 0.0, _AT_ONCE_S)


@contextmanager
def _stop_switch(rig: Rig, chance: random.Random) -> Iterator[Terms]:
    rig.body.stimulate("stop")
    yield Terms("pressed and let go", chance.uniform(0.05, 0.5), _AT_ONCE_S)
    rig.body.stimulate("unstop")


@contextmanager
def _stop_request(rig: Rig, _: random.Random) -> Iterator[Terms]:
    rig.ask(Operation.STOP)
    yield Terms("from the console", 0.0, _AT_ONCE_S)


HAND_FAULTS: Final[dict[str, Callable[[Rig, random.Random], AbstractContextManager[Terms]]]] = {
    "corrupt": _corrupt,
    "repeat": _repeat,
    "late": _late,
    "unplug": _unplug,
    "sensor-glitch": _glitch,
    "reset": _reset,
    "stop-switch": _stop_switch,
    "stop-request": _stop_request,
}


def begin(rig: Rig, kind: str, chance: random.Random) -> Terms:
    fault = HAND_FAULTS[kind](rig, chance)
    terms = fault.__enter__()
    rig.plan(rig.now + terms.seconds, partial(fault.__exit__, None, None, None))
    return terms
