"""What docs/protocol.md says of the buzzer without a host, asked of both controllers."""

import math
from itertools import groupby

import pytest

from devices.firmware.simulator import SimulatedBoard
from devices.hands.wire import Flags, Opcode, Signals
from safety.buzzer import LOCKED
from tests.support.controllers import POSITION, Rig

pytestmark = pytest.mark.rule("S20")
PATTERN_MS = [LOCKED.beep_s * 1000] * LOCKED.beeps


def beeps_ms(sounds, step_ms):
    return [len(list(run)) * step_ms for is_on, run in groupby(sounds) if is_on]


def listen(rig, ms):
    """A HELLO fetches the flags, but does not count as a host."""
    sounds = [bool(rig.send(Opcode.HELLO).flags & Flags.BUZZER) for _ in range(ms // 12)]
    return pytest.approx(beeps_ms(sounds, 12), abs=25)


@pytest.mark.parametrize("cause", ["silence", "switch", "reset", "sensor", "host"])
def test_a_hand_that_locks_and_hears_no_host_beeps_three_times(rig, cause):
    rig.engage()
    if cause == "switch":
        rig.do("stop")
    elif cause == "reset":
        rig.reset()
    elif cause == "sensor":
        rig.controller.sensor_faults = {POSITION: math.nan}
        rig.wait(120)
        rig.controller.sensor_faults = {}
        rig.wait(120)  # the fault's own tone ends
    elif cause == "host":
        rig.send(Opcode.LOCK)
    assert listen(rig, 2000) == PATTERN_MS
    assert rig.drive == "locked"


def test_a_host_that_dies_in_its_pattern_has_the_beep_ended_and_the_pattern_played(rig):
    rig.engage()
    rig.keep(800, Opcode.LOCK, signals=Signals.BUZZER)
    assert listen(rig, 1800) == [240, *PATTERN_MS]


def test_a_lock_that_the_host_had_time_to_tell_is_not_told_again(rig):
    rig.engage()
    assert not any(rig.send(Opcode.LOCK).flags for _ in range(88))
    assert listen(rig, 600) == []


def test_a_host_that_returns_takes_the_buzzer_over(rig):
    rig.engage()
    rig.wait(400)
    assert rig.send(Opcode.HELLO).flags == Flags.BUZZER
    assert not any(rig.send(Opcode.POLL).flags for _ in range(70))
    assert listen(rig, 600) == []


def test_a_release_ends_the_pattern(rig):
    rig.engage()
    rig.wait(400)
    rig.do("release")
    assert (rig.drive, listen(rig, 600)) == ("limp", [])


def test_a_limp_hand_drops_the_hosts_tone_and_gives_no_pattern(rig):
    rig.ask(signals=Signals.BUZZER)
    rig.body.stimulate("stop")
    assert listen(rig, 700) == [240]
    rig.reset()
    assert listen(rig, 400) == []


def test_late_frames_neither_keep_the_hosts_tone_nor_silence_the_pattern(rig):
    rig.engage(signals=Signals.BUZZER)
    late = [rig.send(Opcode.LOCK, signals=Signals.BUZZER, echo_ms=10**6) for _ in range(130)]
    sounds = [report.flags == Flags.BUZZER for report in late]
    assert beeps_ms(sounds, 12) == pytest.approx([240, *PATTERN_MS], abs=25)


def test_a_hazards_tone_is_unbroken_without_a_host(rig):
    rig.do("charger 1")
    rig.engage(signals=Signals.BUZZER)
    assert listen(rig, 1500) == [1500]


def test_the_buzzers_pin_with_a_line_that_dies_in_mid_beep():
    rig = Rig(SimulatedBoard)
    rig.engage(signals=Signals.BUZZER)
    levels = []
    for _ in range(2000):
        rig.wait(1)
        levels.append(rig.controller.pins.buzzer)
    runs = [len(list(run)) for _, run in groupby(levels)]
    assert levels[0] and runs[:-1] == pytest.approx([242, *[125, 250] * 3], abs=2)
