"""S19: which device a stream is from, over real LSL."""

import os
import time
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest
from serial.tools import list_ports

from bci.acquisition.amplifier import Acquisition
from bci.acquisition.device_layout import Stated
from bci.acquisition.replay import Replay
from bci.channels import Channel, Layout, check_size
from bci.recordings.recording import Recording, signal_in_memory
from bci.streams.discovery import Query, StreamMissingError, find_stream
from bci.streams.identity import source_of
from bci.streams.inlet import SampleInlet
from bci.streams.outlet import SampleOutlet
from devices.amplifiers.amplifier import AmplifierLostError, Description, Input, Reading, Request
from devices.amplifiers.identity import identify
from devices.ports import port_identity
from tests.support.amplifiers import FieldTripServer, amplifier, opened, plugged_in, serving
from tests.support.processes import wait_until
from tests.support.senders import Received, connected, in_thread, inlet_for, plain_outlet

pytestmark = pytest.mark.rule("S19")
CHANNELS = (Channel("C3", "eeg", "V"),)


def pattern(values):
    """`[0, 0, 1]` if the first two are equal and the third is not."""
    return [list(dict.fromkeys(values)).index(value) for value in values]


def sources(name, senders):
    inlet, seen = SampleInlet(Query(name)), []
    assert inlet.source is None
    for start in senders:
        sender = start()
        seen.append(connected(inlet).source)
        del sender
        wait_until(lambda: not inlet.pull(0.05) and not inlet.is_connected, "the loss")
        assert inlet.source == seen[-1]
    return pattern(seen)


def test_the_same_device_may_return_and_another_shows(stream_name):
    senders = [partial(SampleOutlet, Layout(stream_name, 250, CHANNELS), each) for each in "aab"]
    senders += [partial(plain_outlet, stream_name, source_id="theirs")] * 2
    assert sources(stream_name, senders) == [0, 0, 1, 2, 2]


@pytest.mark.parametrize("shared", ["", "bci-hand/{}"], ids=["empty", "released"])
def test_a_sender_that_names_no_device_is_the_same_only_while_it_lives(stream_name, shared):
    start = partial(plain_outlet, stream_name, source_id=shared.format(stream_name))
    assert sources(stream_name, [start, start]) == [0, 1]
    outlet = start()
    assert inlet_for(stream_name).source == inlet_for(stream_name).source
    del outlet


def test_one_id_on_two_hosts_is_two_devices():
    def on(host):
        return SimpleNamespace(name=lambda: "cap", source_id=lambda: "gui", hostname=lambda: host)

    assert pattern([source_of(on(host)) for host in "aab"]) == [0, 0, 1]


def test_a_source_id_stored_with_the_release_still_finds_its_stream(stream_name):
    outlet = SampleOutlet(Layout(stream_name, 250, CHANNELS), "a device")
    connected(SampleInlet(Query(stream_name, "eeg", f"bci-hand/{stream_name}")))
    for other in ("bci-hand", f"bci-hand/{stream_name}/{'0' * 16}"):
        with pytest.raises(StreamMissingError):
            find_stream(Query(stream_name, "eeg", other))
    del outlet


def test_a_replay_is_known_by_what_the_recording_holds(stream_name):
    def replay(file, last):
        signal = signal_in_memory(Layout(file, 250, CHANNELS), np.c_[[0.0] * 999 + [last]])
        return partial(Replay, Recording(file, (signal,)), stream_name, 1, None)

    assert sources(stream_name, [replay("a", 1), replay("copy", 1), replay("a", 2)]) == [0, 0, 1]


def test_a_simulated_wearer_is_known_by_the_person(processes, stream_name):
    people = [(1, 1), (1, 2), (2, 1)]
    seen = []
    for seed, session in people:
        sender = processes.bci(
            "simulate", "--name", stream_name, "--seed", seed, "--session", session
        )
        seen.append(inlet_for(stream_name).source)
        assert sender.end() == 0
    assert pattern(seen) == [0, 0, 1]


def test_acquire_keeps_its_id_over_a_restart_and_another_port_has_its_own(
    processes, tmp_path, stream_name
):
    def behave(descriptor, stop):
        while not stop.wait(0.01):
            os.write(descriptor, b"512,498\r\n")

    seen = []
    for port in (tmp_path / name for name in "aab"):
        with plugged_in(port, behave):
            options = ("--name", stream_name, "--rate", 100, "--unit", "counts")
            sender = processes.bci("acquire", "serial", port, *options)
            seen.append(inlet_for(stream_name).source)
            assert sender.end() == 0
    assert pattern(seen) == [0, 0, 1]


class Swapped:
    """Sends the number of its opening, and is lost when that is not the one plugged in."""

    def __init__(self, identities):
        self.identities, self.plugged = identities, 0

    def open(self):
        self.number = self.plugged
        return Description(100, (Input("C3", "eeg", "uV"),), identity=self.identities[self.number])

    def read(self, timeout):
        if self.number != self.plugged:
            raise AmplifierLostError("unplugged")
        time.sleep(0.01)
        return [Reading(np.full((1, 1), float(self.number)))]

    def close(self):
        pass


def test_acquire_shows_when_it_has_reconnected_to_what_may_be_another_device(stream_name):
    device, seen = Swapped(["a", "a", "b", "", ""]), []
    acquisition = Acquisition(device, stream_name, Stated(), lambda _: None)
    with in_thread(lambda stop: acquisition.run(stop, 30)):
        received = Received(inlet_for(stream_name)).count(1)
        for device.plugged in range(5):
            received.until(lambda: received.rows[-1][0] == device.plugged)
            seen.append(received.inlet.source)
    assert pattern(seen) == [0, 0, 1, 2, 3]


def test_a_usb_board_is_known_by_its_serial_number_or_else_by_its_socket(monkeypatch):
    def plugged(*boards):
        ports = [
            SimpleNamespace(device=path, vid=1, pid=2, serial_number=number, location=socket)
            for path, number, socket in boards
        ]
        monkeypatch.setattr(list_ports, "comports", lambda: ports)
        return [port_identity(port.device) for port in ports]

    numbered = [("tty0", "A", "1-1"), ("tty1", "A", "1-2"), ("tty0", "B", "1-1")]
    bare = [("tty0", None, "1-1"), ("tty1", None, "1-1"), ("tty0", None, "1-2")]
    for boards in (numbered, bare):
        assert pattern([plugged(board)[0] for board in boards]) == [0, 0, 1]
    assert pattern(plugged(*numbered[:2])) == [0, 1]


def test_a_server_is_known_by_its_address_and_by_the_channels_that_feed_it():
    def at(address):
        with opened(amplifier("fieldtrip", address)) as description:
            return identify(Request("fieldtrip", check_size, address), description)

    feeder = FieldTripServer(["C3"], 100)
    with (
        serving(lambda *link: feeder.talk(*link)) as one,
        serving(feeder.talk) as other,
    ):
        seen = [at(one), at(one), at(other)]
        feeder = FieldTripServer(["C4"], 100)
        assert pattern([*seen, at(one)]) == [0, 0, 1, 2]


def test_a_plug_in_that_gives_no_identity_is_known_by_its_address_if_it_has_one():
    description = Description(100, (Input(),))
    seen = [
        identify(Request("acme", check_size, at), description) for at in (*"aab", "usb:3", None)
    ]
    assert (pattern(seen), seen[-1]) == ([0, 0, 1, 2, 3], "")


def test_a_brainflow_board_is_known_by_its_address():
    seen = []
    for number in "aab":
        with opened(amplifier("brainflow", board="synthetic", serial_number=number)) as description:
            seen.append(description.identity)
    assert pattern(seen) == [0, 0, 1]
