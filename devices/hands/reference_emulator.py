"""A controller for our own protocol, in Python. It has no clock or port of its own."""

import math
from typing import Final

from devices.hands import wire
from devices.hands.body import Body
from devices.hands.reference_buzzer import ControllerBuzzer
from devices.hands.reference_sensors import LASTING_S, ReleaseSwitch, Sensors
from devices.hands.wire import (
    CommandFrame,
    Flags,
    LockCause,
    Opcode,
    ReportFrame,
    Result,
    Signals,
    WireDrive,
)
from safety.hand import JOINTS, Drive

_WATCHDOG_S: Final = 0.25
_LATE_AFTER_MS: Final = 150
_TOP_SPEED: Final = 2500
_TOP_TORQUE_PERCENT: Final = 60
_MOST_LOAD_KGF: Final = 30
_YIELD_SPEED: Final = 0.5
_STEP_S: Final = 0.002
_LOADED_FROM: Final = 0.03
_STILL_WITHIN: Final = 0.01
_STALLED_AFTER_S: Final = 0.03
_LEAD_AT_STALL: Final = 0.2


class ReferenceEmulator:
    def __init__(self, body: Body, now: float, serial_number: int = 1) -> None:
        self.sensor_faults: dict[int, float] = {}
        """Values that replace the body's, as `Body.sensed` takes them."""
        self.release_held = False
        self._body, self._serial_number = body, serial_number
        self._drive, self._lock_cause = WireDrive.LIMP, LockCause.NONE
        self._stop_latched = self._power_cut = False
        self._stopped_motors: frozenset[int] = frozenset()
        self._engaged_torque_limit = _TOP_TORQUE_PERCENT / 100
        self._release_presses = body.release_presses
        self.reset(now)

    @property
    def drive(self) -> Drive:
        return Drive[self._drive.name]

    def reset(self, now: float) -> None:
        """Start afresh, but for what a controller keeps through a reset."""
        self._parser = wire.FrameParser(wire.COMMAND_START, wire.COMMAND_SIZE)
        self._started_at = self._now = self._fed_at = now
        self._connection = self._sequence = self._releases = self._signals = 0
        self._host_stopped_motors: frozenset[int] = frozenset()
        self._speed, self._torque_limit = 0.0, self._engaged_torque_limit
        self._sensors, self._release = Sensors(self._body, self.sensor_faults), ReleaseSwitch(now)
        self._was_waiting = False
        self._buzzer = ControllerBuzzer()
        self._take_up_pose()
        if self._drive is not WireDrive.LIMP:
            self._drive, self._lock_cause = WireDrive.LOCKED, LockCause.RESET
            self._buzzer.set_locked(True, now)

    def advance(self, now: float) -> None:
        # In short steps, so that a pause of this process does not change what the hand does.
        while self._now < now:
            seconds = min(now - self._now, _STEP_S)
            self._now = min(self._now + _STEP_S, now)
            if self._now - self._fed_at >= _WATCHDOG_S:
                self._lock(LockCause.LINK_TIMEOUT)
            self._drive_servos(seconds)
            self._read_sensors(seconds)
            self._buzzer.advance(self._now)
        self._read_switches()

    def receive(self, data: bytes) -> bytes:
        frames = map(CommandFrame.decode, self._parser.feed(data))
        return b"".join(self._report(frame, self._obey(frame)).encode() for frame in frames)

    def _obey(self, frame: CommandFrame) -> Result:
        if frame.version != wire.VERSION or not Opcode.HELLO <= frame.opcode <= Opcode.CUT_POWER:
            return Result.INVALID
        if frame.opcode == Opcode.LOCK:
            self._lock(LockCause.HOST)  # from anyone, at any age: a lock moves nothing
        if frame.opcode == Opcode.HELLO and frame.connection not in (0, self._connection):
            self._lock(LockCause.NEW_CONNECTION)
            self._connection, self._sequence = frame.connection, frame.sequence
            return Result.DONE
        if frame.connection == 0 or frame.connection != self._connection:
            return Result.FOREIGN
        if not 0 < (frame.sequence - self._sequence) % 2**16 < 2**15:
            return Result.REPEATED
        self._sequence = frame.sequence
        if frame.opcode == Opcode.HELLO:
            return Result.DONE
        if (self._clock_ms() - frame.echo_ms) % 2**32 > _LATE_AFTER_MS:
            return Result.LATE
        if max(frame.target) > wire.FULL_TRAVEL:
            return Result.INVALID
        self._signals = frame.signals
        self._buzzer.hear(bool(frame.signals & Signals.BUZZER), self._now)
        self._host_stopped_motors = wire.bits_to_joints(frame.stopped_motors)
        self._stopped_motors |= self._host_stopped_motors
        return Result.DONE if self._act(frame) else Result.REFUSED

    def _act(self, frame: CommandFrame) -> bool:
        if frame.opcode == Opcode.CUT_POWER:
            self._cut_power()
        elif frame.opcode == Opcode.LIMP:
            if self._stop_latched:
                return False
            self._let_go()
        elif frame.opcode == Opcode.ENGAGE:
            if self._stop_latched or self._power_cut or self._drive is WireDrive.LOCKED:
                return False
            sensors = self._sensors
            if sensors.broken.stands or (self._drive is WireDrive.LIMP and sensors.is_unsure):
                return False
            self._take_limits(frame)
            if self._drive is WireDrive.LIMP:
                self._drive, self._engaged_torque_limit = WireDrive.ACTIVE, self._torque_limit
                self._take_up_pose()
        elif frame.opcode == Opcode.MOVE:
            if self._drive is not WireDrive.ACTIVE:
                return False
            self._target = [joint / wire.FULL_TRAVEL for joint in frame.target]
            self._take_limits(frame)
        return True

    def _take_limits(self, frame: CommandFrame) -> None:
        self._fed_at = self._now
        self._speed = min(frame.speed, _TOP_SPEED) / wire.FULL_TRAVEL
        self._torque_limit = min(frame.torque_percent, _TOP_TORQUE_PERCENT) / 100

    def _take_up_pose(self) -> None:
        pose = self._sensors.position
        self._target, self._setpoints = list(pose), list(pose)
        self._squeezes_until = [-math.inf] * len(JOINTS)
        self._stalls = [(here, self._now) for here in pose]
        """Where and since when each joint has stood under load."""

    def _lock(self, cause: LockCause) -> None:
        if self._drive is WireDrive.ACTIVE:
            self._drive, self._lock_cause = WireDrive.LOCKED, cause
            self._buzzer.set_locked(True, self._now)
            for joint, here in enumerate(self._sensors.position):
                is_stalled = self._now < self._squeezes_until[joint]
                longest = self._torque_limit * _LEAD_AT_STALL if is_stalled else 0.0
                held = min(max(self._setpoints[joint], here - longest), here + longest)
                self._target[joint] = self._setpoints[joint] = held

    def _let_go(self) -> None:
        self._drive, self._lock_cause = WireDrive.LIMP, LockCause.NONE
        self._buzzer.set_locked(False, self._now)
        # After a reset a hazard has yet to last, so any sign of one keeps the cut.
        self._power_cut &= bool(self._sensors.leakage.weight or self._sensors.battery_heat.weight)

    def _cut_power(self) -> None:
        self._let_go()
        self._power_cut = True

    def _read_switches(self) -> None:
        may_release = not self._body.stop_pressed and self._drive is not WireDrive.ACTIVE
        was_let_go = self._release.sample(self.release_held, may_release, self._now)
        was_worked = was_let_go or self._body.release_presses != self._release_presses
        self._release_presses = self._body.release_presses
        if self._body.stop_pressed:
            self._stop_latched = True
            self._lock(LockCause.STOP_SWITCH)
        elif was_worked and may_release:
            self._stop_latched = False
            self._releases = (self._releases + 1) % 256
            self._let_go()

    def _read_sensors(self, seconds: float) -> None:
        sensors = self._sensors
        unlocated = set(sensors.unlocated) if self._drive is WireDrive.LOCKED else set()
        sensors.read(self.sensor_faults, seconds)
        for joint in unlocated:
            self._target[joint] = self._setpoints[joint] = sensors.position[joint]
        if sensors.broken.stands:
            self._lock(LockCause.SENSOR_FAULT)
        if sensors.leakage.stands or sensors.battery_heat.stands:
            self._cut_power()
        if self._stopped_motors and self._drive is WireDrive.LIMP:
            warm = {joint for joint in self._stopped_motors if not sensors.is_cool(joint)}
            self._stopped_motors &= warm | self._host_stopped_motors
        self._stopped_motors |= sensors.hot

    def _drive_servos(self, seconds: float) -> None:
        sensors = self._sensors
        for joint, setpoint in enumerate(self._setpoints):
            wanted = self._target[joint] - setpoint
            step = min(max(wanted, -self._speed * seconds), self._speed * seconds)
            here, torque = sensors.position[joint], sensors.torque[joint]
            if torque < _LOADED_FROM or abs(here - self._stalls[joint][0]) > _STILL_WITHIN:
                self._stalls[joint] = here, self._now
            elif self._now - self._stalls[joint][1] >= 2 * _STALLED_AFTER_S:
                # A soft object gives way slowly, and that must not add up to a movement.
                self._stalls[joint] = here, self._stalls[joint][1] + _STALLED_AFTER_S
            if self._now - self._stalls[joint][1] >= _STALLED_AFTER_S:
                # Or a lock just after one wrong reading would drop the squeeze.
                self._squeezes_until[joint] = self._now + LASTING_S
            if sensors.is_unsure and (wanted or torque > self._torque_limit):
                # A moving joint halts halfway to its setpoint, and a stalled one keeps its squeeze.
                stays = self._was_waiting or self._now < self._squeezes_until[joint]
                step = 0.0 if stays else (here - setpoint) / 2
            push = 1 if setpoint >= here else -1
            if torque > self._torque_limit:
                step = push * min(push * step, -_YIELD_SPEED * seconds)
            elif torque > self._torque_limit * 0.9:
                step = push * min(push * step, 0.0)
            self._setpoints[joint] = min(max(setpoint + step, 0.0), 1.0)
        self._was_waiting = sensors.is_unsure
        unpowered = range(len(JOINTS)) if self._drive is WireDrive.LIMP else self._stopped_motors
        if self._drive is WireDrive.LOCKED:
            unpowered = self._stopped_motors | sensors.unlocated
        self._body.move(
            [None if j in unpowered else value for j, value in enumerate(self._setpoints)], seconds
        )

    def _clock_ms(self) -> int:
        return int((self._now - self._started_at) * 1000) % 2**32

    def _flags(self) -> int:
        body, is_broken = self._body, self._sensors.broken.stands
        own_alarm = self._stopped_motors or self._power_cut or body.charger_plugged or is_broken
        raised = {
            Flags.STOP_PRESSED: body.stop_pressed,
            Flags.STOP_LATCHED: self._stop_latched,
            Flags.CHARGER: body.charger_plugged,
            Flags.LEAKAGE: self._sensors.leakage.stands,
            Flags.POWER_CUT: self._power_cut,
            Flags.LAMP: body.load_kgf > _MOST_LOAD_KGF or self._signals & Signals.LAMP,
            Flags.BUZZER: own_alarm or self._buzzer.sounds(self._now),
            Flags.SENSOR_FAULT: is_broken,
        }
        return sum(flag for flag, holds in raised.items() if holds)

    def _report(self, frame: CommandFrame, result: Result) -> ReportFrame:
        body, sensors = self._body, self._sensors
        *motors_c, battery_c = (min(max(round(degrees), 0), 254) for degrees in sensors.degrees)
        return ReportFrame(
            version=wire.VERSION,
            opcode=frame.opcode,
            result=result,
            connection=frame.connection,
            sequence=frame.sequence,
            clock_ms=self._clock_ms(),
            serial_number=self._serial_number,
            drive=self._drive,
            lock_cause=self._lock_cause,
            flags=self._flags(),
            releases=self._releases,
            stopped_motors=wire.joints_to_bits(self._stopped_motors),
            position=tuple(round(joint * wire.FULL_TRAVEL) for joint in sensors.position),
            torque_percent=tuple(round(torque * 100) for torque in sensors.torque),
            motor_temperatures_c=tuple(motors_c),
            battery_temperature_c=battery_c,
            battery_percent=round(body.battery_percent),
            load_tenths_kgf=round(body.load_kgf * 10),
            corrupt_frames=self._parser.rejected % 256,
        )
