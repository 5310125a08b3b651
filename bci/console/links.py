"""The console's lines to the supervisor and to the launcher. None blocks the event loop."""

import asyncio
import json
import math
import time
from typing import Any, Final

import zmq
import zmq.asyncio

from bci.runtime.client import UnansweredError
from bci.runtime.plan import Endpoints
from safety.loop import STATUS_TOPIC
from safety.messages import Status

SILENT_AFTER_S: Final = 0.4
_ANSWER_WITHIN_S: Final = 2.0
_SOURCE: Final = "the console"


class News:
    """Wakes whoever waits. Nothing is kept for those who do not."""

    def __init__(self) -> None:
        self.count = 0
        self._event = asyncio.Event()

    def announce(self) -> None:
        self.count += 1
        self._event.set()
        self._event = asyncio.Event()

    async def since(self, count: int) -> int:
        if count == self.count:
            await self._event.wait()
        return self.count


class Links:
    def __init__(self, endpoints: Endpoints, context: zmq.asyncio.Context) -> None:
        self.news = News()
        self._endpoints, self._context = endpoints, context
        self._status: Status | None = None
        self._stopping = asyncio.Lock()
        self._stop_sent_at = -math.inf
        self._stop_refusal: str | None = None

    @property
    def status(self) -> Status | None:
        """None unless it is current."""
        is_current = self._status and time.monotonic() - self._status.time < SILENT_AFTER_S
        return self._status if is_current else None

    async def follow_status(self) -> None:
        with self._context.socket(zmq.SUB) as socket:
            socket.connect(self._endpoints.status)
            socket.subscribe(STATUS_TOPIC)
            while True:
                if await socket.poll(round(1000 * SILENT_AFTER_S)):
                    self._status = Status.model_validate_json((await socket.recv_multipart())[1])
                self.news.announce()

    async def stop(self) -> str | None:
        """Stops that come while one is under way share the next, so that a flood loses none."""
        asked_at = time.monotonic()
        async with self._stopping:
            if self._stop_sent_at <= asked_at:
                sent_at = time.monotonic()
                self._stop_refusal = await self.operate("stop", sent_at)
                self._stop_sent_at = sent_at
            return self._stop_refusal

    async def operate(self, operation: str, sent_at: float, **fields: object) -> str | None:
        """Return the refusal, if any."""
        request = {"operation": operation, "sent_at": sent_at, "source": _SOURCE, **fields}
        return await self._ask("supervisor", self._endpoints.requests, request, _ANSWER_WITHIN_S)

    async def ask_launcher(self, kind: str, value: str, within_s: float) -> str | None:
        request = {"kind": kind, "value": value, "sent_at": time.monotonic()}
        return await self._ask("launcher", self._endpoints.console_requests, request, within_s)

    async def _ask(
        self, who: str, address: str, request: dict[str, Any], within_s: float
    ) -> str | None:
        with self._context.socket(zmq.DEALER) as socket:
            socket.linger = 0
            socket.connect(address)
            key = self._endpoints.request_key.encode()
            await socket.send_multipart([key, json.dumps(request).encode()])
            if not await socket.poll(round(1000 * within_s)):
                raise UnansweredError(f"the {who} does not answer; use the switches on the hand")
            refusal: str | None = json.loads(await socket.recv())["refusal"]
        return refusal
