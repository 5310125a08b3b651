"""A PSYONIC Ability Hand as its interface document describes it. Preset grips are left out."""

import struct
from collections.abc import Iterable
from typing import Final

from devices.hands import ability_wire as wire
from devices.hands.ability_wire import Header, Variant
from devices.hands.body import Body
from devices.hands.vendor_emulator import VendorEmulator
from safety.hand import Drive

_API_TIMEOUT_S: Final = 0.3
_SLIP_ON_SILENCE: Final = 0.1
"""The vendor says only that the fingers may move. These open by so much, so that it shows."""
_STALL_CURRENT_A: Final = 1.0
_STALLED_AT: Final = 0.95
_COMMANDED_FROM: Final = 0.002
_HOT_C: Final = 70
_UNLOADED_SPEED: Final = 4.0
_TRAVELS_PER_S_AT_ONE_COUNT: Final = {
    Header.VELOCITY: 3000 / 32767 / 100,
    Header.CURRENT: _UNLOADED_SPEED / _STALL_CURRENT_A / wire.COUNTS_PER_AMPERE,
    Header.DUTY: _UNLOADED_SPEED / wire.FULL_DUTY,
}
_SIZES: Final = dict.fromkeys((Header.POSITION, *_TRAVELS_PER_S_AT_ONE_COUNT), 14) | {
    Header.READ: 2
}


class AbilityEmulator(VendorEmulator):
    def __init__(self, body: Body, now: float, address: int = wire.ADDRESS) -> None:
        super().__init__(body, now, address)

    def _power_on(self) -> None:
        self._parser = wire.FrameParser()
        self._heard_at, self._in_api_mode = self._now, False
        self._setpoints: list[float] | None = None
        self._speeds = [0.0] * 6
        self._barred: dict[int, int] = {}
        """The way in which each stalled joint may not go: 1 is closing, -1 opening."""

    def _frames(self, data: bytes) -> Iterable[bytes]:
        return self._parser.feed(data)

    def _obey(self, frame: bytes) -> bytes:
        header = frame[1]
        mode, variant = header & 0xF0, header & 0x0F
        if header == Header.LEAVE:
            self._leave_api_mode()
            return self._reply(header, Variant.CURRENT_AND_TOUCH)
        if variant > max(Variant) or (mode, len(frame)) not in _SIZES.items():
            return b""
        self._heard_at = self._now
        if mode != Header.READ:
            self._take_command(header, wire.SIX_VALUES.unpack(frame[2:]))
        return self._reply(header, Variant(variant))

    def _take_command(self, header: int, counts: tuple[int, ...]) -> None:
        mode = Header(header & 0xF0)
        self._in_api_mode, self._drive = True, Drive.ACTIVE
        self._speeds = [0.0] * 6
        if mode is Header.POSITION:
            self._setpoints = list(wire.from_counts(counts))
            self._drive = Drive.LOCKED if header == wire.HOLD else Drive.ACTIVE
        elif mode is Header.VELOCITY or any(counts):
            self._setpoints = list(self._body.position)
            self._speeds = [
                count * _TRAVELS_PER_S_AT_ONE_COUNT[mode] * travel / abs(travel)
                for count, travel in zip(counts, wire.TRAVEL_DEGREES, strict=True)
            ]
        else:
            self._setpoints, self._drive = None, Drive.LIMP

    def _leave_api_mode(self) -> None:
        if self._in_api_mode:
            self._in_api_mode, self._drive, self._speeds = False, Drive.LIMP, [0.0] * 6
            self._setpoints = [max(joint - _SLIP_ON_SILENCE, 0.0) for joint in self._body.position]

    def _limited(self) -> set[int]:
        temperatures = enumerate(self._body.motor_temperatures_c)
        return self._barred.keys() | {joint for joint, degrees in temperatures if degrees >= _HOT_C}

    def _drive_motors(self, seconds: float) -> None:
        if self._now - self._heard_at >= _API_TIMEOUT_S:
            self._leave_api_mode()
        powered: list[float | None] = [None] * 6
        for joint, setpoint in enumerate(self._setpoints or ()):
            assert self._setpoints
            lead = self._speeds[joint] or setpoint - self._body.position[joint]
            if abs(lead) > _COMMANDED_FROM:
                self._watch_stall(joint, 1 if lead > 0 else -1)
            powered[joint] = within = min(max(setpoint + self._speeds[joint] * seconds, 0.0), 1.0)
            if self._speeds[joint]:
                self._setpoints[joint] = within
        for joint in self._limited():
            powered[joint] = None
        self._body.move(powered, seconds)

    def _watch_stall(self, joint: int, direction: int) -> None:
        body = self._body
        here = body.position[joint]
        touches = here >= body.object_at if direction > 0 else here <= body.obstacle_at
        if self._barred.get(joint) == -direction:
            del self._barred[joint]
        elif (touches and body.torque[joint] >= _STALLED_AT) or joint in body.false_collisions:
            body.false_collisions.discard(joint)
            self._barred[joint] = direction

    def _reply(self, header: int, variant: Variant) -> bytes:
        """Rotor velocity and touch read zero."""
        scale = _STALL_CURRENT_A * wire.COUNTS_PER_AMPERE * (variant != Variant.VELOCITY_AND_TOUCH)
        pairs = zip(wire.to_counts(self._body.position), self._body.torque, strict=True)
        joints = b"".join(struct.pack("<hh", at, round(torque * scale)) for at, torque in pairs)
        status = sum(1 << joint for joint in self._limited())
        body = (bytes([header]) + joints).ljust(wire.REPLY_SIZES[variant] - 1, b"\0")
        return wire.seal(body + bytes([status]))
