"""ZeroMQ sockets with bounded queues and a bounded close."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Final

import zmq

Socket = zmq.Socket[bytes]
Context = zmq.Context[Socket]
_LINGER_MS: Final = 100
_LAST, _MORE = int(zmq.NOBLOCK), int(zmq.NOBLOCK | zmq.SNDMORE)


@contextmanager
def socket_context() -> Iterator[Context]:
    context: Context = zmq.Context()
    context.setsockopt(zmq.LINGER, _LINGER_MS)
    context.setsockopt(zmq.RECONNECT_IVL, 20)
    try:
        yield context
    finally:
        context.destroy()


def bound(context: Context, kind: int, address: str, depth: int) -> Socket:
    socket = context.socket(kind)
    socket.hwm = depth
    socket.bind(address)
    return socket


def connected(context: Context, kind: int, address: str, depth: int) -> Socket:
    socket = context.socket(kind)
    socket.hwm = depth
    socket.connect(address)
    return socket


def subscribed(context: Context, address: str, *topics: bytes, depth: int = 64) -> Socket:
    socket = connected(context, zmq.SUB, address, depth)
    for topic in topics:
        socket.subscribe(topic)
    return socket


def send_now(socket: Socket, frames: Sequence[bytes]) -> None:
    """Never waits. It is `send_multipart` without the checks, which cost more than the sending."""
    for frame in frames[:-1]:
        socket.send(frame, _MORE)
    socket.send(frames[-1], _LAST)
