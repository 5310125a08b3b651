"""What only the real binary has: pins, wires that break, a UART, an EEPROM and a watchdog."""

import math
import shutil
import subprocess

import pytest

from devices.firmware import simulator
from devices.firmware.simulator import FRAMING_ERROR, PARITY_ERROR, SOURCES, SimulatedBoard
from devices.hands import wire
from devices.hands.wire import Flags, LockCause, Opcode, Result, WireDrive
from tests.support.controllers import (
    BATTERY,
    BATTERY_HEAT,
    CURRENT,
    LEAKAGE,
    LOAD,
    MOTOR_HEAT,
    POSITION,
    Rig,
    require_toolchain,
)


@pytest.fixture
def rig():
    return Rig(SimulatedBoard)


@pytest.mark.rule("S2")
@pytest.mark.parametrize("contact", ["1", "1010101"], ids=["clean", "bouncing"])
@pytest.mark.parametrize("phase_ms", range(20))
def test_a_stop_reaches_every_servo_within_10_ms(rig, phase_ms, contact):
    board = rig.controller
    rig.engage()
    rig.keep(60, Opcode.MOVE, 1000)
    rig.wait(phase_ms)
    board.receive(b"\xa5\x0d" * 50 + rig.frame(Opcode.MOVE, 1000).encode())
    for is_open in contact.ljust(10, "1"):
        board.stop_wire_open = is_open == "1"
        rig.wait(1)
    heard = list(board.pins.setpoint)
    rig.assert_frozen()
    assert list(board.pins.setpoint) == pytest.approx(heard, abs=0.001)


@pytest.mark.rule("S2", "S8")
def test_a_broken_stop_wire_stops_and_blocks_release_through_a_reset(rig):
    rig.begin_grasp()
    rig.controller.stop_wire_open = True
    assert rig.ms_until(lambda: rig.drive == "locked") <= 10
    rig.reset()
    rig.do("release")
    assert rig.ask(Opcode.LIMP).flags == Flags.STOP_PRESSED | Flags.STOP_LATCHED
    rig.assert_frozen()


@pytest.mark.rule("S1")
def test_a_spike_on_a_switch_or_sensor_changes_nothing(rig):
    board = rig.controller
    rig.engage()
    for _ in range(6):
        board.stop_wire_open = True
        board.sensor_faults = {LEAKAGE: 1, BATTERY_HEAT: 99, MOTOR_HEAT: 99, POSITION: math.nan}
        rig.wait(1)
        board.stop_wire_open, board.sensor_faults = False, {}
        report = rig.keep(24, Opcode.MOVE)
    assert (report.drive, report.flags) == (WireDrive.ACTIVE, 0)


@pytest.mark.rule("S1", "S7")
def test_the_hardware_watchdog_ends_a_hang_in_mid_grasp_with_a_lock(rig):
    rig.begin_grasp()
    board, began = rig.controller, rig.ms
    assert board.pins.starts == 1
    board.hang()
    rig.wait(50)
    assert rig.ms / 1000 - min(board.pins.pulse_ended_at) < 0.026
    assert rig.ms_until(lambda: rig.drive == "locked") <= 20
    rig.assert_frozen()
    assert (board.pins.starts, rig.ask().lock_cause) == (2, LockCause.RESET)
    # The fingers go as far as the last pulse before the hang, and no further.
    assert rig.travel_since(began) < 0.08
    assert "limp" not in {moment.drive for moment in rig.since(began)}


@pytest.mark.rule("S7")
def test_the_first_pulse_after_a_reset_is_the_measured_pose(locked):
    locked.controller.reset(locked.ms / 1000)
    pose = [0.9, 0.1, 0.7, 0.3, 0.6, 0.2]
    locked.controller.sensor_faults = dict(enumerate(pose))
    pins, began = locked.controller.pins, locked.ms / 1000 + 0.001
    assert locked.ms_until(lambda: min(pins.pulse_ended_at) > began) <= 15
    assert list(pins.setpoint) == pytest.approx(pose, abs=0.003)


@pytest.mark.rule("S1", "S7")
@pytest.mark.parametrize(("address", "byte"), [(0, 0xFF), (0, 0x00), (0, 0xF1), (3, 2)])
def test_a_torn_or_unknown_memory_comes_back_locked_and_latched(locked, address, byte):
    locked.controller.set_eeprom(address, byte)
    locked.reset()
    assert locked.ask().flags == Flags.STOP_LATCHED
    locked.assert_frozen()


def test_the_memory_of_format_1_is_read(rig):
    for address, byte in enumerate(bytes.fromhex("C3 04 28 01")):
        rig.controller.set_eeprom(address, byte)
    rig.reset()
    report = rig.ask()
    assert (report.drive, report.stopped_motors) == (WireDrive.LOCKED, 0b100)
    assert report.flags == Flags.STOP_LATCHED | Flags.BUZZER


@pytest.mark.rule("S5")
@pytest.mark.parametrize("error", [PARITY_ERROR, FRAMING_ERROR])
def test_a_byte_that_the_uart_flags_spoils_a_frame_whose_crc_is_right(rig, error):
    for at in range(wire.COMMAND_SIZE):
        flagged = list(rig.frame(Opcode.HELLO).encode())
        flagged[at] |= error
        assert rig.exchange(flagged) == []
        assert rig.send(Opcode.HELLO).result == Result.DONE


@pytest.mark.rule("S6")
def test_commands_at_the_full_line_rate_are_all_obeyed_and_reports_stay_whole(rig):
    rig.engage()
    frames = [rig.frame(Opcode.MOVE, 1000) for _ in range(30)] + [rig.frame(Opcode.LOCK)]
    rig.controller.receive(b"".join(frame.encode() for frame in frames))
    assert rig.ms_until(lambda: rig.drive == "locked") <= 31 * 3.44 + 2
    rig.wait(30)
    sent = rig.controller.receive(b"")
    reports = wire.FrameParser(wire.REPORT_START, wire.REPORT_SIZE).feed(sent)
    assert 15 < len(reports) == len(sent) / wire.REPORT_SIZE < 31
    assert rig.ask().corrupt_frames == 0


def test_load_and_battery_sensors_are_optional(rig):
    rig.controller.sensor_faults = {LOAD: math.nan, BATTERY: math.nan}
    report = rig.ask(Opcode.ENGAGE)
    assert (report.result, report.flags) == (Result.DONE, 0)
    assert (report.load_tenths_kgf, report.battery_percent) == (0xFFFF, 0xFF)


@pytest.mark.rule("S9")
def test_a_finger_trapped_while_opening_is_not_pulled_harder_than_the_limit():
    rig = Rig(SimulatedBoard, pose=0.8)
    rig.controller.sensor_faults = {POSITION: 0.8}
    rig.engage()
    rig.keep(200, Opcode.MOVE, 0)
    assert rig.controller.pins.setpoint[0] == pytest.approx(0.8 - 0.4 * 0.2, abs=0.003)
    rig.controller.sensor_faults[CURRENT] = 0.5
    rig.keep(250, Opcode.MOVE, 0)
    assert rig.controller.pins.setpoint[0] == pytest.approx(0.8, abs=0.003)


@pytest.mark.rule("S10", "S12", "S13")
def test_the_lamp_buzzer_and_power_pins(rig):
    pins = rig.controller.pins
    rig.engage()
    for line, levels in [
        ("load 31", (True, False, True)),
        ("charger 1", (True, True, True)),
        ("load 0", (False, True, True)),
        ("leakage 1", (False, True, False)),
    ]:
        rig.do(line)
        assert (pins.lamp, pins.buzzer, pins.drive_power) == levels
    last_pulses = list(pins.pulse_ended_at)
    rig.wait(60)
    assert list(pins.pulse_ended_at) == last_pulses


@pytest.mark.parametrize(
    ("good", "bad"),
    [("(1050, 1950", "(105, 1950"), ("700,  4300", "700,  900"), ("0_C 500", "0_C 0")],
)
def test_an_impossible_calibration_does_not_build(tmp_path, good, bad):
    require_toolchain()
    copy = shutil.copytree(SOURCES, tmp_path / "firmware", ignore=shutil.ignore_patterns("build"))
    header = copy / "calibration.h"
    header.write_text(header.read_text().replace(good, bad))
    made = subprocess.run(["make", "-C", copy], capture_output=True, text=True)
    assert made.returncode and 'failed: "calibration.h: ' in made.stderr


def test_a_long_pause_of_the_simulator_is_not_made_up_for(rig):
    rig.controller.advance(60.0)
    assert rig.controller.pins.seconds == pytest.approx(0.12, abs=0.001)


def test_a_missing_toolchain_is_named(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    assert "needs make, cc, avr-gcc; on Debian install" in simulator.toolchain_problem.__wrapped__()
