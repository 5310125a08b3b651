"""A FieldTrip buffer, the usual way in for MEG, through mne-realtime's client."""

import socket
import struct
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Final

import numpy as np
from numpy.typing import NDArray

from devices.amplifiers.amplifier import Description, Input, Reading, Request
from devices.amplifiers.labels import kind_by_label
from devices.amplifiers.tcp import Server
from devices.errors import DeviceError
from devices.extras import extra_hint

_MOST_REPLY_BYTES: Final = 64 << 20
_MOST_VALUES: Final = 1 << 21
_MOST_EVENTS: Final = 1024
_BACKLOG_S: Final = 2.0
_SCALES_CHUNK: Final = 3


class _CheckedSocket:
    """Left alone, the client spins for ever on a closed socket, and believes any length."""

    def __init__(self, link: socket.socket) -> None:
        self._link = link
        self.send, self.close = link.send, link.close

    def recv(self, size: int) -> bytes:
        if size > _MOST_REPLY_BYTES:
            raise OSError(f"it announces a reply of {size} bytes")
        data = bytearray()
        while len(data) < size:
            if not (part := self._link.recv(min(size - len(data), 1 << 20))):
                raise OSError("it closed the connection")
            data += part
        return bytes(data)


class FieldTripBuffer:
    def __init__(self, request: Request) -> None:
        request.allow_options()
        self._request = request
        self._server = Server(request, 1972, "start the buffer and the program that feeds it")
        self._client = _new_client()

    def open(self) -> Description:
        self._client.sock, self._client.isConnected = _CheckedSocket(self._server.connect()), True
        with self._talking():
            header = self._client.getHeader()
        if header is None:
            raise self._server.lost("it has no header yet")
        width, self._rate = header.nChannels, header.fSample
        self._request.check_size(width, self._rate)
        labels = [label.strip() for label in header.labels] or [""] * width
        inputs = tuple(Input(label, kind_by_label(label)) for label in labels)
        self._scales = self._read_scales(header.chunks.get(_SCALES_CHUNK), inputs)
        self._samples_read, self._events_read, self._lost = header.nSamples, header.nEvents, 0
        # Beside MEG sensors, a channel of no known kind is more likely a reference coil than EEG.
        is_meg = any(each.kind in ("mag", "grad") for each in inputs)
        kind = "misc" if is_meg else "eeg"
        return Description(self._rate, inputs, usual_kind=kind, identity=self._server.reached)

    def read(self, timeout: float) -> list[Reading]:
        with self._talking():
            samples, events = self._client.wait(
                self._samples_read, self._events_read, 1000 * timeout
            )
            if samples < self._samples_read or events < self._events_read:
                raise OSError("it was flushed or restarted")
            most = min(max(round(_BACKLOG_S * self._rate), 1), _MOST_VALUES // len(self._scales))
            first = max(self._samples_read, samples - most)
            rows = self._rows(first, samples)
            first = samples - len(rows)
            self._lost += first - self._samples_read
            marks = [(event.sample - first, _label(event)) for event in self._events(events)]
        self._samples_read, self._events_read = samples, events
        if not (len(rows) or marks):
            return []
        lost, self._lost = self._lost, 0
        return [Reading(rows, lost, marks)]

    def close(self) -> None:
        self._client.disconnect()

    def _rows(self, first: int, end: int) -> NDArray[np.float64]:
        rows = self._client.getData((first, end - 1)) if end > first else None
        if rows is None:  # also for samples that have left the server's ring
            return np.empty((0, len(self._scales)))
        if rows.shape != (end - first, len(self._scales)):
            raise OSError("its samples no longer fit its header")
        with np.errstate(all="ignore"):  # NaN and infinity are judged downstream
            return np.asarray(rows * self._scales)

    def _events(self, end: int) -> list[Any]:
        first = max(self._events_read, end - _MOST_EVENTS)
        return self._client.getEvents((first, end - 1)) if end > first else []

    def _read_scales(self, chunk: bytes | None, inputs: tuple[Input, ...]) -> NDArray[np.float64]:
        if chunk is None:
            return np.ones(len(inputs))
        if len(chunk) != 8 * len(inputs):
            raise DeviceError(f"{self._server.name} lacks one scale a channel; restart its feeder")
        return np.where([each.kind == "stim" for each in inputs], 1.0, np.frombuffer(chunk))

    @contextmanager
    def _talking(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise self._server.lost(error) from error
        except UnicodeDecodeError as error:
            raise DeviceError(
                f"{self._server.name} has channel names that are not UTF-8; rename them there"
            ) from error
        except (struct.error, IndexError, TypeError, ValueError) as error:
            raise self._server.lost(f"its reply is malformed: {error}") from error


def _new_client() -> Any:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FutureWarning)  # it announces that it is discontinued
            from mne_realtime.externals.FieldTrip import Client
    except ImportError as error:
        raise DeviceError(f"fieldtrip needs mne-realtime; {extra_hint('fieldtrip')}") from error
    return Client()


def _label(event: Any) -> str:
    """The event's value, or its type if it has none."""
    return _text(event.value) or _text(event.type)


def _text(field: bytes | NDArray[Any]) -> str:
    if isinstance(field, bytes):
        return field.decode(errors="replace").strip("\0 ")
    return " ".join(f"{number:.15g}" for number in field[:16].tolist())
