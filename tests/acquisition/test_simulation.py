import math
import time

import numpy as np

from bci.acquisition.simulation import Simulation, simulate_recording
from bci.streams.inlet import MarkerInlet
from bci.streams.outlet import MarkerOutlet
from devices.amplifiers.wearer import SimulatedEeg, SimulatedEmg
from tests.support.processes import wait_until
from tests.support.senders import Received, connected, in_thread, inlet_for


def test_a_recording_takes_turns_at_rest_and_each_cue():
    made = simulate_recording(SimulatedEmg(1000, 1, 0), ["open", "close"], 2)
    assert [event.label for event in made.events] == ["rest", "open", "rest", "close"]
    assert made.signals[0].layout.simulated
    effort = made.signals[0].read().reshape(4, 4000, 8)[:, 500:].std(axis=(1, 2))
    assert effort[1::2].min() > 10 * effort[::2].max()


def test_the_live_wearer_obeys_a_cue_stream_and_rests_when_it_goes(stream_name):
    wearer = Simulation(stream_name, SimulatedEeg(256, 1, 1), SimulatedEmg(1000, 1, 1))
    cues, followed = MarkerOutlet(f"{stream_name}-cues"), MarkerInlet(f"{stream_name}-cues")
    emg = Received(inlet_for(f"{stream_name}-emg", backlog_s=20))
    markers = connected(MarkerInlet(f"{stream_name}-markers"))
    with (
        in_thread(lambda stop: wearer.follow(followed, stop)),
        in_thread(lambda stop: wearer.run(iter(()), math.inf, stop)),
    ):
        wait_until(lambda: followed.is_connected, "the wearer to follow")
        emg.count(100)
        cues.push("close", time.monotonic())
        [(cued_at, label)] = markers.pull(30)
        emg.until(lambda: emg.times[-1] > cued_at + 0.3)
        del cues
        assert [label, markers.pull(30)[0][1]] == ["close", "rest"]
    before = np.array(emg.times) < cued_at
    assert emg.samples[~before].std() > 5 * emg.samples[before].std()
    assert emg.inlet.layout.simulated
    assert emg.gaps == []
