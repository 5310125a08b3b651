"""Frames of our own serial protocol, as `docs/protocol.md` specifies them.

Frames have a fixed length and no byte stuffing. A flipped bit therefore never shifts the bytes
after it, and the CRC's guarantees hold for the frame as it is on the wire.
"""

import operator
import struct
import zlib
from dataclasses import dataclass
from enum import IntEnum, IntFlag
from functools import reduce
from typing import Any, Final, Self

VERSION: Final = 1
BAUD: Final = 115_200
FULL_TRAVEL: Final = 1000
COMMAND_START: Final = 0xA5
REPORT_START: Final = 0x5A
END: Final = 0x0D
NO_READING: Final = 0xFF
NO_LOAD_READING: Final = 0xFFFF

_COMMAND: Final = struct.Struct("<BBIHI6HHBBB")
_REPORT: Final = struct.Struct("<BBBIHIIBBBBB6H6B6BBBHB")
_FRAMING_BYTES: Final = 7
COMMAND_SIZE: Final = _COMMAND.size + _FRAMING_BYTES
REPORT_SIZE: Final = _REPORT.size + _FRAMING_BYTES


class Opcode(IntEnum):
    HELLO = 1
    POLL = 2
    ENGAGE = 3
    MOVE = 4
    LOCK = 5
    LIMP = 6
    CUT_POWER = 7


class Result(IntEnum):
    DONE = 0
    FOREIGN = 1
    REPEATED = 2
    LATE = 3
    REFUSED = 4
    INVALID = 5


class WireDrive(IntEnum):
    LIMP = 0
    ACTIVE = 1
    LOCKED = 2


class LockCause(IntEnum):
    NONE = 0
    HOST = 1
    LINK_TIMEOUT = 2
    STOP_SWITCH = 3
    RESET = 4
    NEW_CONNECTION = 5
    SENSOR_FAULT = 6


class Signals(IntFlag):
    LAMP = 1
    BUZZER = 2


class Flags(IntFlag):
    STOP_PRESSED = 1
    STOP_LATCHED = 2
    CHARGER = 4
    LEAKAGE = 8
    POWER_CUT = 16
    LAMP = 32
    BUZZER = 64
    SENSOR_FAULT = 128


@dataclass(frozen=True, slots=True)
class CommandFrame:
    opcode: int
    connection: int
    sequence: int
    echo_ms: int
    target: tuple[int, ...] = (0,) * 6
    speed: int = 0
    torque_percent: int = 0
    stopped_motors: int = 0
    signals: int = 0
    version: int = VERSION

    def encode(self) -> bytes:
        header = self.version, self.opcode, self.connection, self.sequence, self.echo_ms
        limits = self.speed, self.torque_percent, self.stopped_motors, self.signals
        return _seal(COMMAND_START, _COMMAND.pack(*header, *self.target, *limits))

    @classmethod
    def decode(cls, body: bytes) -> Self:
        version, opcode, connection, sequence, echo, *rest = _COMMAND.unpack(body)
        *target, speed, torque, stopped, signals = rest
        return cls(
            opcode,
            connection,
            sequence,
            echo,
            tuple(target),
            speed,
            torque,
            stopped,
            signals,
            version,
        )


@dataclass(frozen=True, slots=True)
class ReportFrame:
    version: int
    opcode: int
    result: int
    connection: int
    sequence: int
    clock_ms: int
    serial_number: int
    drive: int
    lock_cause: int
    flags: int
    releases: int
    stopped_motors: int
    position: tuple[int, ...]
    torque_percent: tuple[int, ...]
    motor_temperatures_c: tuple[int, ...]
    battery_temperature_c: int
    battery_percent: int
    load_tenths_kgf: int
    corrupt_frames: int

    def encode(self) -> bytes:
        fields = (getattr(self, name) for name in self.__slots__)
        flat = [n for field in fields for n in (field if isinstance(field, tuple) else (field,))]
        return _seal(REPORT_START, _REPORT.pack(*flat))

    @classmethod
    def decode(cls, body: bytes) -> Self:
        flat = _REPORT.unpack(body)
        fields: list[Any] = [*flat[:12], flat[12:18], flat[18:24], flat[24:30], *flat[30:]]
        return cls(*fields)


def _parity(data: bytes) -> int:
    return reduce(operator.xor, data)


def _seal(start: int, body: bytes) -> bytes:
    checked = bytes([start]) + body
    checked += bytes([_parity(checked)])
    return checked + zlib.crc32(checked).to_bytes(4, "little") + bytes([END])


def is_intact(frame: bytes) -> bool:
    """Check everything but the start mark, by which the frame was found."""
    checked, crc = frame[:-5], int.from_bytes(frame[-5:-1], "little")
    return frame[-1] == END and zlib.crc32(checked) == crc and _parity(checked) == 0


class FrameParser:
    """Tries every start mark in turn, so junk never hides the good frame that follows it."""

    def __init__(self, start: int, size: int) -> None:
        self.rejected = 0
        self._start, self._size = start, size
        self._pending = b""

    def feed(self, data: bytes) -> list[bytes]:
        """Return the body of each intact frame that `data` completes."""
        data = self._pending + data
        bodies = []
        at = data.find(self._start)
        while 0 <= at <= len(data) - self._size:
            frame = data[at : at + self._size]
            if is_intact(frame):
                bodies.append(frame[1:-6])
                at += self._size
            else:
                self.rejected += 1
                at += 1
            at = data.find(self._start, at)
        self._pending = data[at:] if at >= 0 else b""
        return bodies


def joints_to_bits(joints: frozenset[int]) -> int:
    return sum(1 << joint for joint in joints)


def bits_to_joints(bits: int) -> frozenset[int]:
    return frozenset(joint for joint in range(6) if bits >> joint & 1)
