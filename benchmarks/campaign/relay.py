"""A cable between the service and the hand that can be made to misbehave."""

import os
import random
import select
import termios
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from devices import host
from devices.emulated_link import Link, open_link
from devices.hands import wire

Tamper = Callable[[bytes], tuple[float, bytes]]
"""Takes what was sent, and returns its delay and what arrives."""


def corrupting(share: float, chance: random.Random) -> Tamper:
    def tamper(data: bytes) -> tuple[float, bytes]:
        damaged = bytearray(data)
        if chance.random() < share:
            for bit in chance.sample(range(8 * len(data)), chance.randint(1, 8)):
                damaged[bit // 8] ^= 1 << bit % 8
        return 0.0, bytes(damaged)

    return tamper


def replaying(history: Iterable[bytes], chance: random.Random) -> Tamper:
    earlier, picks = list(history), random.Random(chance.random())
    if chance.random() < 0.5:
        # An old lock or greeting locks the hand at once, and a locked hand is easy to keep still.
        parser = wire.FrameParser(wire.COMMAND_START, wire.COMMAND_SIZE)
        frames = map(wire.CommandFrame.decode, parser.feed(b"".join(earlier)))
        locking = wire.Opcode.LOCK, wire.Opcode.HELLO
        earlier = [frame.encode() for frame in frames if frame.opcode not in locking]
    return lambda data: (0.0, data + data + b"".join(picks.choices(earlier, k=4)))


class Relay:
    def __init__(self, port: Path, hand_port: Path) -> None:
        self.port = port
        self.history: deque[bytes] = deque(maxlen=3000)
        """What the service has sent: about a minute, with its earlier moves and releases."""
        self.outward: Tamper | None = None
        self.inward: Tamper | None = None
        self.tampered = 0
        self._hand = os.open(hand_port, os.O_RDWR | os.O_NOCTTY | os.O_NONBLOCK)
        self._link: Link | None = open_link(str(port))
        self._to_hand: deque[tuple[float, bytes]] = deque()
        self._to_service: deque[tuple[float, bytes]] = deque()
        self._wants_link, self._is_closing = True, False
        self._thread = threading.Thread(target=self._carry, daemon=True)
        self._thread.start()

    @contextmanager
    def unplugged(self) -> Iterator[None]:
        self._wants_link = False
        try:
            yield
        finally:
            self._wants_link = True

    @contextmanager
    def blocked(self) -> Iterator[None]:
        """The service's writes fail as they do on a full buffer."""
        terminal = os.open(self.port, os.O_RDWR | os.O_NOCTTY)
        try:
            termios.tcflow(terminal, termios.TCOOFF)
            yield
        finally:
            termios.tcflow(terminal, termios.TCOON)
            os.close(terminal)

    def close(self) -> None:
        self._is_closing = True
        self._thread.join()
        if self._link:
            self._link.close()
        os.close(self._hand)

    def _carry(self) -> None:
        host.raise_priority()  # a real cable does not wait for the processor
        while not self._is_closing:
            if self._link and not self._wants_link:
                self._link.close()
                self._link = None
            elif self._wants_link and not self._link:
                self._link = open_link(str(self.port))
            sources = [self._hand, *([self._link.fileno()] if self._link else [])]
            ready, _, _ = select.select(sources, [], [], 0.01)
            if self._hand in ready and (data := os.read(self._hand, 4096)):
                self._queue(self._to_service, self.inward, data)
            if self._link and (data := self._link.read()):
                self._queue(self._to_hand, self.outward, data)
                self.history.append(data)
            for data in _due(self._to_hand):
                os.write(self._hand, data)
            for data in _due(self._to_service):
                if self._link:
                    self._link.write(data)

    def _queue(self, way: deque[tuple[float, bytes]], tamper: Tamper | None, data: bytes) -> None:
        delay, arriving = tamper(data) if tamper else (0.0, data)
        self.tampered += delay > 0 or arriving != data
        way.append((time.monotonic() + delay, arriving))


def _due(way: deque[tuple[float, bytes]]) -> Iterator[bytes]:
    while way and way[0][0] <= time.monotonic():
        yield way.popleft()[1]
