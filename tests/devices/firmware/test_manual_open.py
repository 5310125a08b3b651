"""The slow open and the buzzer through the real drivers, on a fake clock."""

from itertools import groupby

import pytest

from devices.firmware.simulator import SimulatedBoard
from devices.hands.wire import CommandFrame, Signals
from tests.support.cable import Rig, lost, untouched
from tests.support.controllers import require_toolchain

rule = pytest.mark.rule


@pytest.fixture(params=["emulator", "firmware"])
def rig(request):
    """Closed, limp and not back-driven."""
    rig = Rig("reference", position=0.8)
    if request.param == "firmware":
        require_toolchain()
        rig.cable.emulator = SimulatedBoard(rig.body, rig.now)
    rig.intend = lambda: rig  # the amplifier is dead
    return rig.run(0.2)


@rule("S21")
def test_the_reference_hand_opens_slowly_and_ends_limp(rig):
    assert rig.ask("open") is None
    assert min(rig.run(2).position) > 0.4
    assert max(rig.run(3).position) < 0.02
    assert (rig.mode, rig.drive, rig.status.alarms) == ("setting", "limp", ())
    assert max(max(pose) for *_, pose in rig.trace) < 0.81


@rule("S2", "S7", "S21")
@pytest.mark.parametrize("event", ["stop", "stop switch", "dead link", "dead host"])
def test_an_open_that_is_cut_short_leaves_the_hand_locked(rig, event):
    rig.ask("open")
    rig.run(1.2)
    if event == "stop":
        assert rig.ask("stop") is None
    rig.body.stop_pressed = event == "stop switch"
    rig.cable.outward = lost if event == "dead link" else untouched
    rig.is_running = event != "dead host"
    start = rig.now
    rig.run(0.4).cable.outward = untouched
    rig.is_running = True
    assert (rig.run(0.6).mode, rig.drive) == ("manual_emergency", "locked")
    assert rig.travel_since(start) < 0.02 and 0.5 < rig.position[0] < 0.78


@rule("S20")
@pytest.mark.parametrize("kind", ["reference", "psyonic", "rh56"])
def test_every_hand_or_its_switch_box_beeps_at_a_lock(kind):
    rig = Rig(kind).arm()
    rig.ask("stop")
    frames = (rig.run(2).box_cable or rig.cable).sent
    sounds = [bool(CommandFrame.decode(f[1:-6]).signals & Signals.BUZZER) for f in frames]
    assert [sound for sound, _ in groupby(sounds)] == [False, True] * 3 + [False]
