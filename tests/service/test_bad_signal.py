"""Faults of the radio and of the source, through the live service."""

import time

import numpy as np
import pytest

from bci.acquisition.simulation import EEG_RATE, layout_of
from bci.decoders.model import save_model
from bci.settings.load import load_settings
from bci.streams.outlet import SampleOutlet
from bci.training.fitting import cautions, train
from devices.amplifiers.wearer import SimulatedEeg
from tests.support.muscles import holds
from tests.support.processes import assert_bad_input, run_bci, wait_until
from tests.support.senders import in_thread


def lossy_radio(name, device):
    """At rest, with a packet of 25 ms lost every second, and C3 dead."""

    def send(stop):
        body, size = SimulatedEeg(EEG_RATE, 1, 3), round(0.025 * EEG_RATE)
        outlet = SampleOutlet(layout_of(body, name), device=device)
        began, packet = time.monotonic(), 0
        while not stop.wait(max(began + (packet + 1) * size / EEG_RATE - time.monotonic(), 0)):
            samples = body.generate(size, "rest") * (np.array(body.names) != "C3")
            if packet % 40 != 39:
                outlet.push(samples, began + (packet * size + np.arange(size)) / EEG_RATE)
            packet += 1

    return in_thread(send)


@pytest.mark.rule("S4", "S17", "S19")
def test_lost_packets_and_a_dead_electrode_are_ridden_out_but_a_stranger_locks(
    processes, simulated_model, stream_name
):
    with lossy_radio(stream_name, "the wearer's"):
        hand = processes.hand()
        service = processes.service("simulated-switch", simulated_model, stream_name, hand.port)
        service.arm()
        wait_until(lambda: "doing without C3" in str(service.status()["alarms"]), "the alarm")
        time.sleep(6)  # a spell of hold may last 5 s
        assert service.status()["mode"] in ("normal", "hold")
    with lossy_radio(stream_name, "a stranger's"):
        service.wait_for_mode("manual_emergency")
        assert "another device" in service.status()["cause"]


@pytest.mark.rule("S21")
def test_a_model_that_could_never_open_the_hand_is_refused(processes, stream_name, tmp_path):
    settings = load_settings("emg-gestures")
    model = train([holds(("rest", "close") * 2)], settings)
    assert "never open" in " ".join(cautions(model, settings))
    save_model(model, tmp_path / "model")
    result = run_bci(
        *("run", "emg-gestures", "--model", tmp_path / "model", "--stream", stream_name),
        *("--port", processes.hand().port, "--run-dir", tmp_path / "run", "--headless"),
    )
    assert_bad_input(result, "never open", "actions.close=toggle")
