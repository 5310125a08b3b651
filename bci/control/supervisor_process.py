"""The process that owns the port: it wires `safety` to a driver and to its sockets."""

import gc
import time
from contextlib import ExitStack
from datetime import UTC, datetime
from typing import Final

import zmq

from bci.control.no_hand import HandlessSupervisor, NoHand
from bci.errors import InputError
from bci.runtime.child import Life, serve
from bci.runtime.run_folder import watching_reach
from bci.runtime.sockets import bound, socket_context
from devices import host
from devices.hands.kinds import hand_kind
from safety.hand import Hand
from safety.journal import Journal
from safety.loop import Sockets, SupervisorLoop
from safety.policy import FIRST_ANSWER_S
from safety.supervisor import Supervisor

SAFETY_LOG: Final = "safety.jsonl"
_HANDSHAKE_S: Final = FIRST_ANSWER_S + 1


def main(life: Life) -> None:
    plan, endpoints = life.plan, life.plan.endpoints
    hand: Hand = NoHand()
    if plan.has_hand:
        hand = hand_kind(plan.settings.hand.kind).connect(plan.port, plan.settings.hand)
    journal = Journal(plan.run_dir / SAFETY_LOG)
    started_at = time.monotonic()
    supervisor = (Supervisor if plan.has_hand else HandlessSupervisor)(
        plan.settings.safety, hand.gaps, journal.add, lambda: datetime.now(UTC), started_at
    )
    try:
        with socket_context() as context, ExitStack() as stack:
            sockets = Sockets(
                intents=bound(context, zmq.PULL, endpoints.intents, 16),
                requests=bound(context, zmq.ROUTER, endpoints.requests, 16),
                status=bound(context, zmq.PUB, endpoints.status, 64),
                intent_key=endpoints.intent_key.encode(),
                request_key=endpoints.request_key.encode(),
            )
            reach = stack.enter_context(watching_reach(plan.run_dir, endpoints.requests))
            loop = SupervisorLoop(supervisor, hand, sockets, journal, time.monotonic, reach)
            gc.freeze()
            if plan.has_hand:
                host.raise_priority(all_threads=True)
            while plan.has_hand and supervisor.status().hand is None and not life.stop.is_set():
                loop.turn()
                if hand.fault and time.monotonic() - started_at > _HANDSHAKE_S:
                    raise InputError(f"{hand.fault}; check its power, the port and hand.kind")
            life.announce_ready()
            loop.run(life.stop.is_set)
    finally:
        hand.close()
        journal.close()


if __name__ == "__main__":
    serve(main)
