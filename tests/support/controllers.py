"""A host and a controller of our own protocol, in lock-step simulated time."""

from dataclasses import replace
from typing import NamedTuple

import pytest

from devices.firmware.simulator import SimulatedBoard, toolchain_problem
from devices.hands import wire
from devices.hands.body import Body
from devices.hands.wire import CommandFrame, Opcode, ReportFrame, Result

EXCHANGE_MS = 12
"""Long enough for a command and its report to cross the wire."""
POSITION, LOAD, BATTERY, CURRENT, LEAKAGE, MOTOR_HEAT, BATTERY_HEAT = 0, 6, 7, 8, 15, 16, 22
"""Multiplexer inputs, for `sensor_faults`."""
_SLOW_TO_BELIEVE = ("release", "leakage", "battery-temperature", "motor-temperature")


def require_toolchain():
    if problem := toolchain_problem():
        pytest.skip(problem)


class Moment(NamedTuple):
    ms: int
    drive: str
    position: tuple
    torque: tuple


class Rig:
    def __init__(self, make_controller, pose=0.0):
        if make_controller is SimulatedBoard:
            require_toolchain()
        self.body = Body(position=[pose] * 6)
        self.controller = make_controller(self.body, 0.0)
        self.ms = self.sequence = self.echo_ms = 0
        self.connection = 0xC0FFEE
        self.history = []
        self._parser = wire.FrameParser(wire.REPORT_START, wire.REPORT_SIZE)
        self.wait(20)

    @property
    def drive(self):
        return self.controller.drive

    def wait(self, ms):
        for _ in range(ms):
            self.ms += 1
            self.controller.advance(self.ms / 1000)
            pose, torque = tuple(self.body.position), tuple(self.body.torque)
            self.history.append(Moment(self.ms, self.drive, pose, torque))

    def since(self, ms):
        return self.history[ms:]

    def ms_until(self, condition):
        began = self.ms
        while not condition():
            assert self.ms - began < 1000
            self.wait(1)
        return self.ms - began

    def do(self, line):
        """Return once the switch or sensor has had time to be believed."""
        self.body.stimulate(line)
        self.wait(120 if line.startswith(_SLOW_TO_BELIEVE) else 20)

    def reset(self):
        self.controller.reset(self.ms / 1000)
        self.wait(20)

    def frame(self, opcode, to=0, **fields):
        self.sequence = (self.sequence + 1) % 2**16
        frame = CommandFrame(
            opcode, self.connection, self.sequence, self.echo_ms, (to,) * 6, 2000, 40
        )
        return replace(frame, **fields)

    def exchange(self, data, ms=EXCHANGE_MS):
        answer = self.controller.receive(data)
        self.wait(ms)
        answer += self.controller.receive(b"")
        reports = [ReportFrame.decode(body) for body in self._parser.feed(answer)]
        if reports:
            self.echo_ms = reports[-1].clock_ms
        return reports

    def send(self, opcode, to=0, **fields):
        (report,) = self.exchange(self.frame(opcode, to, **fields).encode())
        return report

    def keep(self, ms, opcode, to=0, **fields):
        return [self.send(opcode, to, **fields) for _ in range(ms // EXCHANGE_MS)][-1]

    def ask(self, opcode=Opcode.POLL, to=0, **fields):
        """As `send`, however long ago the last report was."""
        self.send(Opcode.HELLO)
        return self.send(opcode, to, **fields)

    def engage(self, **fields):
        assert self.ask(Opcode.ENGAGE, **fields).result == Result.DONE

    def begin_grasp(self):
        self.engage()
        self.keep(200, Opcode.MOVE, 1000)
        assert 0.2 < min(self.body.position) <= max(self.body.position) < 0.5

    def travel_since(self, ms):
        """The furthest that any joint has been from where it was then."""
        then = self.history[ms - 1].position
        return max(
            abs(now - before)
            for moment in self.since(ms)
            for now, before in zip(moment.position, then, strict=True)
        )

    def assert_frozen(self):
        """Fingers in full flight may run on a little, and come back. Then they stay."""
        began = self.ms
        self.wait(100)
        settled = self.ms
        self.wait(100)
        assert self.travel_since(began) < 0.04
        assert self.travel_since(settled) < 0.002
        assert {moment.drive for moment in self.since(began)} == {"locked"}
