import pytest

from devices.firmware.simulator import SimulatedBoard
from devices.hands.reference_emulator import ReferenceEmulator
from devices.hands.wire import Opcode
from tests.support.controllers import Rig


@pytest.fixture(params=[ReferenceEmulator, SimulatedBoard], ids=["emulator", "firmware"])
def make(request):
    return request.param


@pytest.fixture
def rig(make):
    return Rig(make)


@pytest.fixture
def locked(rig):
    rig.begin_grasp()
    rig.send(Opcode.LOCK)
    return rig
