"""One person's injections. Each branches off a clean run that many of them share."""

import itertools
import random
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Final

import numpy as np

from benchmarks.campaign.judge import time_to_lock
from benchmarks.replayed import hand_faults
from benchmarks.replayed.actor import BLOCK_S, Actor, Sent, first_sample
from benchmarks.replayed.comparison import Blame, blame
from benchmarks.replayed.faults import Terms
from benchmarks.replayed.rig import Rig
from benchmarks.replayed.scenes import Cast, Scene
from benchmarks.replayed.signal_faults import LONGEST_S, SIGNAL_FAULTS, Damage

KINDS: Final = (*SIGNAL_FAULTS, *hand_faults.HAND_FAULTS)
_STREAMS: Final = {"eeg": {"eeg"}, "gestures": {"emg"}, "force": {"emg"}, "hybrid": {"eeg", "emg"}}
_FIRST_FILL_S: Final = 3.0
_LEAD_S: Final = 1.5
"""For a proportional hand to get to where the wearer has it."""
_STRETCH_S: Final = 6.0
_AFTERMATH_S: Final = 2.0
_LOCKED_FOR_S: Final = 0.25
_TAIL_S: Final = LONGEST_S + _AFTERMATH_S + 1.0
_UNWARNED_S: Final = 6.0
"""S20's 5 s, and 1 s of slack."""


@dataclass(frozen=True)
class Injection:
    number: int
    seed: int
    decoder: str
    person: str
    kind: str
    with_object: bool
    moment: float
    """From 0 to 1, through the recording."""


@dataclass(frozen=True)
class Outcome:
    injection: Injection
    onset: float
    watched_s: float
    terms: Terms
    was_holding: bool
    lock_s: float | None
    blame: Blame
    failures: tuple[str, ...]


@dataclass(frozen=True)
class Story:
    scene: Scene
    outcome: Outcome
    intents: Sequence[Sent]
    faulty: Rig
    clean: Rig


def schedule(cast: Cast, kinds: Sequence[str], count: int, seed: int) -> list[Injection]:
    """Decoders take turns, and each goes round its kinds. A larger count only adds injections."""
    rounds = {
        decoder: itertools.cycle(own)
        for decoder in cast
        if (own := [kind for kind in kinds if _applies(kind, decoder)])
    }
    injections = []
    for number, decoder in zip(range(1, count + 1), itertools.cycle(rounds)):
        chance, kind = random.Random(f"{seed}/{number}"), next(rounds[decoder])
        person, with_object = chance.choice(list(cast[decoder])), chance.random() < 0.6
        injections.append(
            Injection(number, seed, decoder, person, kind, with_object, chance.random())
        )
    return injections


def _applies(kind: str, decoder: str) -> bool:
    return kind not in SIGNAL_FAULTS or not _STREAMS[decoder].isdisjoint(SIGNAL_FAULTS[kind].kinds)


class Trials:
    def __init__(self, scene: Scene, injections: Sequence[Injection]) -> None:
        self._scene, self._injections = scene, sorted(injections, key=self._order)
        self._object_at = 0.6 if scene.force is None else 0.25
        wanted = {_block(self._onset(each)) for each in injections if each.kind in SIGNAL_FAULTS}
        actor, last = Actor(scene), max(map(self._onset, injections)) + _TAIL_S
        self._actors: dict[int, Actor] = {}
        self._intents: list[list[Sent]] = []
        for block in range(_block(last)):
            if block in wanted:
                self._actors[block] = actor.copy()
            self._intents.append(actor.play(block))
        if wanted:
            twin, blocks = self._actors[min(wanted)].copy(), range(min(wanted), min(wanted) + 12)
            if any(twin.play(block) != self._intents[block] for block in blocks):
                raise RuntimeError("a copy of the pipeline decodes otherwise than the pipeline")

    def run(self) -> Iterator[Story]:
        for (with_object, start), own in itertools.groupby(self._injections, self._stretch):
            object_at = self._object_at if with_object else 1.0
            closed = with_object and self._scene.force is None
            clean = Rig.armed(self._scene.settings.safety, start, object_at, closed=closed)
            branches = []
            for injection in own:
                self._play_clean(clean, _block(self._onset(injection)) * BLOCK_S)
                branches.append((injection, *self._inject(injection, clean.copy())))
            self._play_clean(clean, max(rig.now for *_, rig in branches) + 2 * BLOCK_S)
            for injection, terms, intents, rig in branches:
                outcome = self._judge(injection, terms, rig, clean, object_at)
                yield Story(self._scene, outcome, intents, rig, clean)

    @staticmethod
    def _order(injection: Injection) -> tuple[bool, float]:
        return injection.with_object, injection.moment

    def _onset(self, injection: Injection) -> float:
        first = _FIRST_FILL_S + _LEAD_S
        return first + injection.moment * (self._scene.seconds - _TAIL_S - first)

    def _stretch(self, injection: Injection) -> tuple[bool, float]:
        number = (self._onset(injection) - _FIRST_FILL_S - _LEAD_S) // _STRETCH_S
        return injection.with_object, _FIRST_FILL_S + number * _STRETCH_S

    def _play_clean(self, rig: Rig, until: float) -> None:
        for block in range(round(rig.now / BLOCK_S), round(until / BLOCK_S)):
            rig.run((block + 1) * BLOCK_S, self._intents[block])

    def _inject(self, injection: Injection, rig: Rig) -> tuple[Terms, list[Sent], Rig]:
        onset, drawn, intents = self._onset(injection), [], []
        if injection.kind in SIGNAL_FAULTS:
            actor = self._actors[_block(onset)].copy()
            drawn.append(self._damage(actor, injection))
            play = actor.play
        else:
            chance = random.Random(f"{injection.seed}/{injection.number}/fault")
            rig.plan(onset, lambda: drawn.append(hand_faults.begin(rig, injection.kind, chance)))
            play = self._intents.__getitem__
        for block in itertools.count(_block(onset)):
            intents += (sent := play(block))
            rig.run((block + 1) * BLOCK_S, sent)
            ends = onset + drawn[0].seconds
            lock_s = time_to_lock(rig.log, onset, rig.now)
            # Once locked, a hand hears no intent; but it does hear a link that is mended.
            settled = onset + (lock_s or 0) if injection.kind in SIGNAL_FAULTS else ends
            if lock_s is not None and rig.now >= max(onset + lock_s, settled) + _LOCKED_FOR_S:
                break
            if rig.now >= ends + _AFTERMATH_S:
                break
        return drawn[0], intents, rig

    def _damage(self, actor: Actor, injection: Injection) -> Terms:
        fault, onset = SIGNAL_FAULTS[injection.kind], self._onset(injection)
        chance = np.random.default_rng([injection.seed, injection.number])
        streams = self._scene.streams
        at = chance.choice([at for at, own in enumerate(streams) if own.kind in fault.kinds])
        first = first_sample(_block(onset), streams[at].rate)
        damage = Damage(streams[at], first, onset, onset + _TAIL_S, chance)
        terms = fault.apply(damage)
        actor.deliveries[at] = damage.delivery()
        return replace(terms, words=f"{streams[at].kind.upper()}, {terms.words}")

    def _judge(
        self, injection: Injection, terms: Terms, rig: Rig, clean: Rig, object_at: float
    ) -> Outcome:
        onset = self._onset(injection)
        found = blame(self._scene, rig.log, clean.log, onset, object_at)
        lock_s, limit = time_to_lock(rig.log, onset, rig.now), terms.locks_within_s
        at_onset = next(line for line in reversed(rig.log) if line["t"] < onset)
        locks_anyway = time_to_lock(clean.log, clean.log[1]["t"], rig.now) is not None
        is_limp, is_active = (rig.log[-1]["drive"] == drive for drive in ("limp", "active"))
        failed = {
            "release": any(not stroke.closing for stroke in found.caused),
            "movement": any(stroke.closing for stroke in found.caused),
            "no lock": bool(limit and is_active),
            "late lock": bool(limit and lock_s and lock_s > limit),
            "needless lock": terms.must_go_on and not (is_active or is_limp or locks_anyway),
            "no warning": rig.longest_unwarned_s > max(_UNWARNED_S, clean.longest_unwarned_s),
            "clean lock": locks_anyway,
        }
        failures = tuple(name for name, holds in failed.items() if holds)
        is_holding = min(at_onset["torque"]) > 0
        watched_s = rig.now - onset
        return Outcome(injection, onset, watched_s, terms, is_holding, lock_s, found, failures)


def _block(t: float) -> int:
    return int(t / BLOCK_S)
