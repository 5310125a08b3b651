"""The Ability Hand's frames and emulator, against known vectors and the vendor's own client."""

import contextlib
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st

from devices.hands import ability_wire as wire
from devices.hands.ability_emulator import AbilityEmulator
from devices.hands.body import Body
from tests.support.processes import wait_until

REPLY = bytes.fromhex(
    "7E 12 88 08 36 01 10 11 00 00 99 19 00 00 21 22 00 00 AA 2A 00 00 CE CC C2 FF"
    "90 01 00 00 00 00 00 00 00 00 D8 FF 01 79 7E"
)
poses = st.tuples(*[st.floats(0, 1)] * 6)


@pytest.fixture(scope="module")
def vendor(tmp_path_factory):
    """Its import writes a config.py into the working folder, and puts that on the path."""
    with pytest.MonkeyPatch.context() as patch, contextlib.chdir(tmp_path_factory.mktemp("ah")):
        patch.setattr(sys, "path", list(sys.path))
        package = pytest.importorskip("ah_wrapper")
    sys.modules.pop("config").write_log = False
    return package


def degrees(pose):
    return [100 * joint for joint in pose[:5]] + [-100 * pose[5]]


@pytest.mark.parametrize(
    ("header", "values", "frame"),
    [
        (0xA2, (), "7E 50 A2 0E 7E"),
        (0x7C, (), "7E 50 7C 34 7E"),
        (0x10, (0,) * 6, "7E 50 10 000000000000000000000000 A0 7E"),
        (0x10, (6553,) * 5 + (-6553,), "7E 50 10 9919 9919 9919 9919 9919 67E6 D9 7E"),
        (0x12, (3710, 3709, 0, 0, 0, 0), "7E 50 12 7D5E0E 7D5D0E 0000000000000000 87 7E"),
        (0x42, (0,) * 6, "7E 50 42 000000000000000000000000 6E 7E"),
        (0x32, (0,) * 6, "7E 50 32 000000000000000000000000 7D5E 7E"),
    ],
)
def test_known_requests(header, values, frame):
    assert wire.request(0x50, header, values) == bytes.fromhex(frame)


def test_a_known_reply_among_stray_zeros_a_byte_at_a_time():
    parser = wire.FrameParser()
    (body,) = [frame for byte in b"\0" + REPLY + b"\0\x7e" for frame in parser.feed(bytes([byte]))]
    reply = wire.Reply.decode(body)
    assert degrees(reply.position) == pytest.approx(
        [9.998, 19.996, 29.998, 39.996, 49.998, -59.996], abs=0.001
    )
    assert reply.amperes == pytest.approx([0.4995, 0, 0, 0, 0, -0.0999], abs=0.0001)
    assert reply.limited == {0}


@given(st.binary(max_size=400), st.lists(st.sampled_from(b"\x7d\x7e\x5d\x5e\0"), min_size=2))
def test_a_frame_is_found_after_any_junk(junk, body):
    body = bytes(body[:71])
    assert wire.FrameParser().feed(junk + wire.seal(body))[-1] == body


@given(pose=poses)
def test_the_vendor_makes_the_same_position_frames(vendor, pose):
    theirs = bytes(vendor.ah_api.create_pos_msg(2, degrees(pose)))
    counts = wire.SIX_VALUES.unpack(wire.FrameParser().feed(theirs)[0][2:])
    assert wire.request(0x50, wire.MOVE, counts) == theirs
    assert wire.to_counts(pose) == pytest.approx(counts, abs=1)  # it truncates, and we round


@given(pose=poses, variant=st.sampled_from(wire.Variant))
def test_the_vendor_reads_the_emulators_replies(vendor, pose, variant):
    body = Body(position=list(pose), torque=[0.5] * 6)
    body.stimulate("motor-temperature 2 90")
    reply = AbilityEmulator(body, 0).receive(bytes(vendor.ah_api.create_misc_msg(0xA0 + variant)))
    (frame,) = filter(None, map(vendor.ppp_stuffing.PPPUnstuff().unstuff_byte, reply))
    packet = vendor.ah_parser.parse_packet(frame)
    assert (packet.valid, packet.hot_cold) == (True, 0b100)
    assert packet.pos == pytest.approx(degrees(pose), abs=0.005)
    assert packet.cur == pytest.approx([0 if variant == 1 else 0.5] * 6, abs=0.002)


def test_the_vendors_client_drives_the_emulator(vendor, processes):
    hand = processes.hand("--kind", "ability")
    # With both a port and a rate it probes nothing. Only its handshake may wait for a reply.
    client = vendor.AHSerialClient(
        str(hand.port), 460_800, read_timeout=1, rate_hz=50, auto_start_threads=False
    )
    client._conn._serial.timeout = 0
    client.start_threads()
    pose = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6)
    try:
        client.set_position(degrees(pose))
        wait_until(
            lambda: client.hand.get_position() == pytest.approx(degrees(pose), abs=0.1), "it"
        )
        wait_until(lambda: hand.now()["position"] == pytest.approx(pose, abs=0.001), "the log")
    finally:
        client.close()


@pytest.fixture
def body():
    return Body(position=[0.5] * 6)


def keep_sending(emulator, frame, start, seconds):
    for step in range(1, round(seconds / 0.1) + 1):
        emulator.receive(frame)
        emulator.advance(start + step * 0.1)


def test_the_emulator_is_silent_after_a_bad_sum_or_another_address(body):
    emulator = AbilityEmulator(body, 0)
    for frame in (b"\x7e\x50\xa2\x0f\x7e", wire.request(0x51, 0xA2), wire.request(0x50, 0x12)):
        assert emulator.receive(frame) == b""


def test_the_emulator_moves_after_300_ms_of_silence(body):
    emulator = AbilityEmulator(body, 0)
    emulator.receive(wire.request(0x50, wire.HOLD, wire.to_counts(body.position)))
    emulator.advance(0.29)
    assert (emulator.drive, body.position[0]) == ("locked", pytest.approx(0.5, abs=0.001))
    emulator.advance(1)
    assert (emulator.drive, body.position[0]) == ("limp", pytest.approx(0.4, abs=0.001))


def test_reading_keeps_a_velocity_alive_in_the_emulator(body):
    emulator = AbilityEmulator(body, 0)
    emulator.receive(wire.request(0x50, 0x22, (328,) * 6))  # 30 degrees a second
    keep_sending(emulator, wire.request(0x50, 0xA2), 0, 1)
    assert body.position == pytest.approx([0.8] * 5 + [0.2], abs=0.01)


@pytest.mark.parametrize(("goal", "stall"), [(1, 0.6), (0, 0.4)], ids=["closing", "opening"])
def test_a_stalled_finger_of_the_emulator_must_be_sent_back_first(body, goal, stall):
    emulator, body.object_at, body.obstacle_at = AbilityEmulator(body, 0), 0.6, 0.4
    on, stay, back = (
        wire.request(0x50, wire.MOVE, wire.to_counts([at] * 6)) for at in (goal, stall, 0.5)
    )
    keep_sending(emulator, on, 0, 0.3)
    body.object_at, body.obstacle_at = 1, 0
    keep_sending(emulator, stay, 0.3, 0.2)
    keep_sending(emulator, on, 0.5, 0.5)
    assert body.position[0] == stall
    keep_sending(emulator, back, 1, 0.1)
    keep_sending(emulator, on, 1.1, 0.5)
    assert body.position[0] == pytest.approx(goal, abs=0.01)
