"""An Inspire RH56 as its manual describes it: registers, no timeout and no way to go limp."""

from collections.abc import Iterable
from enum import IntEnum
from typing import Final

from devices.hands import rh56_wire as wire
from devices.hands.body import Body
from devices.hands.rh56_wire import Fault, Register
from devices.hands.vendor_emulator import VendorEmulator
from safety.hand import Drive

_MEMORY_SIZE: Final = 2048
_CREEP: Final = 50
"""The speed at a setting of 0, which does not stop a real hand either."""
_STALLED_AT: Final = 0.95
_STALL_CURRENT_MA: Final = 1000
_HOT_C: Final = 80
_ARRIVED_WITHIN: Final = 0.002


class _State(IntEnum):
    OPENING = 0
    CLOSING = 1
    AT_TARGET = 2
    AT_FORCE = 3
    STALLED = 6
    FAULTY = 7


class Rh56Emulator(VendorEmulator):
    """Speed 0 shows as locked, and targets of -1 as limp."""

    def __init__(self, body: Body, now: float, address: int = wire.ADDRESS) -> None:
        super().__init__(body, now, address)

    def _power_on(self) -> None:
        self._parser = wire.FrameParser(wire.REQUEST_START)
        self._memory = bytearray(_MEMORY_SIZE)
        self._targets, self._setpoints = list(self._body.position), list(self._body.position)
        self._stalled: set[int] = set()
        self._store(Register.SPEED, [wire.TOP_SPEED] * 6)
        self._store(Register.FORCE_LIMIT, [wire.FULL_FORCE_G] * 6)

    def _frames(self, data: bytes) -> Iterable[bytes]:
        return self._parser.feed(data)

    def _obey(self, frame: bytes) -> bytes:
        command, register = frame[2], int.from_bytes(frame[3:5], "little")
        data = frame[wire.HEAD_SIZE :]
        size = data[0] if command == wire.READ else len(data)
        if command not in (wire.READ, wire.WRITE) or size > 252 or register + size > _MEMORY_SIZE:
            return b""
        if command == wire.READ:
            self._read_sensors()
            answer = bytes(self._memory[register : register + size])
        else:
            self._memory[register : register + size] = data
            self._act_on(range(register, register + size))
            answer = wire.ACKNOWLEDGED
        return wire.seal(wire.REPLY_START, self._address, command, register, answer)

    def _act_on(self, written: range) -> None:
        if Register.CLEAR_FAULTS in written and self._memory[Register.CLEAR_FAULTS] == 1:
            self._stalled.clear()
        if any(Register.TARGET + 2 * slot in written for slot in range(6)):
            angles = self._load(Register.TARGET)
            for joint, slot in enumerate(wire.swap_order(range(6))):
                if Register.TARGET + 2 * slot in written and 0 <= angles[joint] <= wire.OPEN:
                    self._targets[joint] = 1 - angles[joint] / wire.OPEN
                    # The hand steers by where the finger is, not by where it was sent before.
                    if self._targets[joint] <= self._body.position[joint] + _ARRIVED_WITHIN:
                        self._setpoints[joint] = min(
                            self._setpoints[joint], self._body.position[joint]
                        )
            if set(angles) == {wire.LEAVE_ALONE}:
                self._drive = Drive.LIMP
            elif self._drive is Drive.LIMP:
                self._drive = Drive.ACTIVE
        if Register.SPEED in written and self._drive is not Drive.LIMP:
            self._drive = Drive.ACTIVE if any(self._load(Register.SPEED)) else Drive.LOCKED

    def _faults(self, joint: int) -> int:
        is_hot = self._body.motor_temperatures_c[joint] >= _HOT_C
        return Fault.STALL * (joint in self._stalled) | Fault.OVERHEAT * is_hot

    def _is_at_force(self, joint: int) -> bool:
        grams = self._body.torque[joint] * wire.FULL_FORCE_G
        return grams >= self._load(Register.FORCE_LIMIT)[joint]

    def _drive_motors(self, seconds: float) -> None:
        for joint, speed in enumerate(self._load(Register.SPEED)):
            if self._body.torque[joint] >= _STALLED_AT:
                self._stalled.add(joint)
            if self._faults(joint):
                self._setpoints[joint] = self._body.position[joint]
                continue
            share = min(speed if speed > 0 else _CREEP, wire.TOP_SPEED) / wire.TOP_SPEED
            reach = share * wire.TOP_TRAVELS_PER_S * seconds
            wanted = self._targets[joint] - self._setpoints[joint]
            closing = 0.0 if wanted > 0 and self._is_at_force(joint) else reach
            self._setpoints[joint] += min(max(wanted, -reach), closing)
        self._body.move(list(self._setpoints), seconds)

    def _state(self, joint: int) -> _State:
        to_go = self._targets[joint] - self._body.position[joint]
        if faults := self._faults(joint):
            return _State.STALLED if faults & Fault.STALL else _State.FAULTY
        if abs(to_go) <= _ARRIVED_WITHIN:
            return _State.AT_TARGET
        if to_go < 0:
            return _State.OPENING
        return _State.AT_FORCE if self._is_at_force(joint) else _State.CLOSING

    def _read_sensors(self) -> None:
        body = self._body
        self._store(Register.ANGLE, [round(wire.OPEN * (1 - joint)) for joint in body.position])
        self._store(Register.FORCE, [round(share * wire.FULL_FORCE_G) for share in body.torque])
        self._store(Register.CURRENT, [round(share * _STALL_CURRENT_MA) for share in body.torque])
        for register, values in (
            (Register.FAULTS, [self._faults(joint) for joint in range(6)]),
            (Register.STATE, [int(self._state(joint)) for joint in range(6)]),
            (Register.TEMPERATURE, [round(degrees) for degrees in body.motor_temperatures_c]),
        ):
            self._memory[register : register + 6] = bytes(wire.swap_order(values))

    def _load(self, register: Register) -> tuple[int, ...]:
        return wire.swap_order(wire.SIX_VALUES.unpack_from(self._memory, register))

    def _store(self, register: Register, values: list[int]) -> None:
        wire.SIX_VALUES.pack_into(self._memory, register, *wire.swap_order(values))
