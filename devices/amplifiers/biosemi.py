"""BioSemi ActiView's TCP server: bare 24-bit values, with no header, frame or counter."""

import select
import socket
from dataclasses import replace
from typing import Final

import numpy as np
from numpy.typing import NDArray

from devices.amplifiers.amplifier import Battery, Description, Input, Reading, Request
from devices.amplifiers.tcp import Server
from devices.errors import DeviceError

_MICROVOLTS_PER_COUNT: Final = 1 / 32
_CMS_IN_RANGE: Final = 1 << 20
_BATTERY_LOW: Final = 1 << 22
_FIXED_BITS: Final = 0b1010_1110 << 16
"""The speed mode and the model. If these change, it is not the status channel that we read."""
_READ_SIZE: Final = 1 << 20


class Int24Rows:
    """Puts samples together again, wherever TCP has cut them."""

    def __init__(self, width: int) -> None:
        self._width, self._pending = width, b""

    def feed(self, data: bytes) -> NDArray[np.int32]:
        data = self._pending + data
        whole = len(data) - len(data) % (3 * self._width)
        self._pending = data[whole:]
        padded = np.zeros((whole // 3, 4), dtype=np.uint8)
        padded[:, 1:] = np.frombuffer(data, np.uint8, whole).reshape(-1, 3)
        return np.asarray(padded.view("<i4") >> 8).reshape(-1, self._width)


class ActiView:
    def __init__(self, request: Request) -> None:
        request.allow_options("exg", "sensors", "status")
        self._server = Server(request, 778, "start ActiView, and check its TCP Server tab")
        rate = request.stated_rate()
        if (width := request.n_channels) is None:
            raise DeviceError(
                "biosemi does not tell its channels; give --channels the number that ActiView "
                "shows as sent by TCP, with the status channel"
            )
        request.check_size(width, rate)
        self._has_status = bool(request.whole_number("status", 1, 0, min(1, width - 1)))
        sensors = request.whole_number("sensors", 0, 0, width - self._has_status - 1)
        exg = request.whole_number("exg", 0, 0, min(8, width - self._has_status - sensors))
        self._electrodes = width - self._has_status - sensors
        cap = (f"{chr(ord('A') + n // 32)}{n % 32 + 1}" for n in range(self._electrodes - exg))
        inputs = (
            *(Input(label, "", "uV") for label in cap),
            *(Input(f"EXG{n + 1}", "emg", "uV") for n in range(exg)),
            *(Input(f"Sensor{n + 1}", "misc", "counts") for n in range(sensors)),
            *[Input("Status", "stim")] * self._has_status,
        )
        self._description = Description(rate, inputs)
        self._link: socket.socket | None = None

    def open(self) -> Description:
        self._rows = Int24Rows(len(self._description.inputs))
        self._fixed: int | None = None
        self._link = self._server.connect()
        return replace(self._description, identity=self._server.reached)

    def read(self, timeout: float) -> list[Reading]:
        assert self._link
        if not select.select([self._link], [], [], timeout)[0]:
            return []
        try:
            data = self._link.recv(_READ_SIZE)
        except OSError as error:
            raise self._server.lost(error) from error
        if not data:
            raise self._server.lost("it closed the connection")
        counts = self._rows.feed(data)
        if not len(counts):
            return []
        samples = counts.astype(np.float64)
        samples[:, : self._electrodes] *= _MICROVOLTS_PER_COUNT
        if not self._has_status:
            return [Reading(samples)]
        samples[:, -1] = status = counts[:, -1] & 0xFFFFFF
        self._check_alignment(status)
        battery = Battery(None, is_low=bool(status[-1] & _BATTERY_LOW))
        warning = None if status[-1] & _CMS_IN_RANGE else "CMS is out of range; check CMS and DRL"
        return [Reading(samples, battery=battery, warning=warning)]

    def close(self) -> None:
        if self._link:
            self._link.close()

    def _check_alignment(self, status: NDArray[np.int32]) -> None:
        fixed = status & _FIXED_BITS
        if self._fixed is None:
            self._fixed = int(fixed[0])
        if (fixed != self._fixed).any():
            raise DeviceError(
                f"channel {len(self._description.inputs)} is not the status channel; make "
                "--channels match ActiView, and have it send the status (or use --option status=0)"
            )
