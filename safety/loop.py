"""The supervisor's input and output: ZeroMQ on one side, the hand's driver on the other."""

import hmac
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, Final, TypeVar

import zmq
from pydantic import ValidationError

from safety.hand import Hand
from safety.journal import Journal
from safety.messages import Intent, Message, Operation, Reply, Request
from safety.supervisor import Supervisor

HEARTBEAT_S: Final = 0.02
STATUS_TOPIC: Final = b"status"
_STATUS_PERIOD_S: Final = 0.1
_MOST_MESSAGES_A_TURN: Final = 64
_READABLE: Final = int(zmq.POLLIN)

Parsed = TypeVar("Parsed", bound=Message)


@dataclass(frozen=True)
class Sockets:
    intents: zmq.Socket[bytes]
    """PULL: `[intent key, Intent]`"""
    requests: zmq.Socket[bytes]
    """ROUTER: `[request key, Request]`, answered with `[Reply]`"""
    status: zmq.Socket[bytes]
    """PUB: `[b"status", Status]`"""
    intent_key: bytes
    request_key: bytes


class SupervisorLoop:
    def __init__(
        self,
        supervisor: Supervisor,
        hand: Hand,
        sockets: Sockets,
        journal: Journal,
        clock: Callable[[], float],
        stop_problem: Callable[[], str | None] = lambda: None,
    ) -> None:
        """`stop_problem` says why a stop could not reach these sockets, and must not block."""
        self._stop_problem = stop_problem
        self._supervisor, self._hand, self._sockets = supervisor, hand, sockets
        self._journal, self._clock = journal, clock
        self._heartbeat_due = self._status_due = -math.inf
        self._published: tuple[str, int] | None = None

    def run(self, should_stop: Callable[[], bool]) -> None:
        try:
            while not should_stop():
                self.turn()
            self._supervisor.shut_down("the service was shut down", self._clock())
            self._transmit()
            while not self._supervisor.finished:
                self.turn()
        finally:
            # Also after a bug: a lock now is better than the hand's own in 250 ms.
            self._supervisor.shut_down("the supervisor failed", self._clock())
            self._transmit()
            self._publish()

    def turn(self) -> None:
        """Wait for input or the next heartbeat. The gravest input is read first."""
        self._wait()
        mode = self._supervisor.mode
        self._read_hand()
        self._supervisor.on_stop_problem(self._stop_problem(), self._clock())
        asked = self._read_requests()
        heard = self._read_intents()
        self._supervisor.board.post("safety-log", self._journal.problem)
        now = self._clock()
        self._supervisor.advance(now)
        if asked or heard or now >= self._heartbeat_due or self._supervisor.mode is not mode:
            self._transmit()
        self._publish()

    def _wait(self) -> None:
        sources = (self._sockets.requests, self._sockets.intents, *self._hand.filenos())
        timeout_ms = math.ceil(1000 * max(self._heartbeat_due - self._clock(), 0))
        watched: list[Any] = [(source, _READABLE) for source in sources]
        zmq.zmq_poll(watched, timeout_ms)

    def _read_hand(self) -> None:
        reports = self._hand.receive(self._clock())
        if fault := self._hand.fault:
            self._supervisor.on_link_fault(fault, self._clock())
            return
        for report in reports:
            self._supervisor.on_report(report, self._clock())

    def _read_requests(self) -> bool:
        asked = False
        for client, *frames in waiting_messages(self._sockets.requests):
            if request := self._parse(frames, self._sockets.request_key, Request):
                self._supervisor.on_request(request, partial(self._reply, client), self._clock())
                asked |= request.operation not in (Operation.STATUS, Operation.NOTICE)
        return asked

    def _read_intents(self) -> bool:
        heard = False
        for frames in waiting_messages(self._sockets.intents):
            if intent := self._parse(frames, self._sockets.intent_key, Intent):
                self._supervisor.on_intent(intent, self._clock())
                heard = True
        return heard

    def _parse(self, frames: list[bytes], key: bytes, kind: type[Parsed]) -> Parsed | None:
        problem = "did not carry the key"
        if len(frames) == 2 and hmac.compare_digest(frames[0], key):
            try:
                return kind.model_validate_json(frames[1])
            except ValidationError:
                problem = "was malformed"
        name = kind.__name__.lower()
        self._supervisor.board.post(
            f"bad-{name}", f"a message was ignored: one {name} or more {problem}"
        )
        return None

    def _reply(self, client: bytes, refusal: str | None) -> None:
        reply = Reply(refusal=refusal, status=self._supervisor.status())
        # A ROUTER drops what it cannot deliver, so a client that has gone never blocks this.
        self._sockets.requests.send_multipart([client, reply.model_dump_json().encode()])

    def _transmit(self) -> None:
        now = self._clock()
        self._hand.send(self._supervisor.command(now), now)
        self._heartbeat_due = now + HEARTBEAT_S

    def _publish(self) -> None:
        state = self._supervisor.mode, self._supervisor.arming
        if state != self._published or self._clock() >= self._status_due:
            status = self._supervisor.status().model_dump_json().encode()
            self._sockets.status.send_multipart([STATUS_TOPIC, status])
            self._published, self._status_due = state, self._clock() + _STATUS_PERIOD_S


def waiting_messages(socket: zmq.Socket[bytes]) -> Iterator[list[bytes]]:
    """Bounded, so that a flood cannot starve the heartbeat."""
    for _ in range(_MOST_MESSAGES_A_TURN):
        # Asking first is far cheaper than the exception from an empty socket.
        if not zmq.zmq_poll([(socket, _READABLE)], 0):
            return
        yield socket.recv_multipart(zmq.NOBLOCK)
