import time

import numpy as np
import pytest

from bci.channels import Channel, Layout
from bci.errors import InputError
from bci.monitors import Mark
from bci.monitors.phase_shift import Monitor
from bci.settings.monitors.phase_shift import Own
from bci.settings.root import Settings
from bci.settings.source import LslSettings
from bci.streams import lsl
from bci.streams.inlet import MarkerInlet
from bci.streams.outlet import SampleOutlet
from tests.support.jumps import hits_and_false, jumping_cosine
from tests.support.processes import wait_until

RATE = 256


def layout(*names, stream="s"):
    return Layout(stream, RATE, tuple(Channel(name, "eeg", "V") for name in names))


def watch(monitor, samples, chunk, first=0):
    """When each mark says it happened, when it was sent, and the last panels."""
    marks, panels = [], {}
    for start in range(0, len(samples), chunk):
        newest = first + min(start + chunk, len(samples)) - 1
        for output in monitor.push(samples[start : start + chunk]):
            if isinstance(output, Mark):
                marks.append(((newest - output.lag) / RATE, newest / RATE))
            else:
                panels[output.title] = output.values
    return *np.reshape(marks, (-1, 2)).T, panels


def test_jumps_are_marked_within_the_lag_whatever_the_chunking():
    samples, planted = jumping_cosine(RATE, 40, 0, hertz=11)
    samples, planted = np.column_stack([samples, 0 * samples]), planted[planted > 9]
    at, sent, panels = watch(Monitor(layout("Oz", "flat"), Settings(), Own()), samples, 4)
    assert hits_and_false(at[at > 9], planted) == (len(planted), 0)
    assert (sent[at > 9] - planted).max() < 0.13
    assert panels["Fitted alpha frequency"] == pytest.approx([11, np.nan], abs=0.1, nan_ok=True)
    assert panels["Phase shifts by channel"] == pytest.approx([30, np.nan], abs=8, nan_ok=True)
    again, *_ = watch(Monitor(layout("Oz", "flat"), Settings(), Own()), samples, 1001)
    np.testing.assert_allclose(again, at, atol=1e-6)


def test_a_gap_or_a_missing_sample_is_no_shift_and_watching_goes_on():
    samples = jumping_cosine(RATE, 20, 0, apart_s=None)[0][:, np.newaxis]
    samples[11 * RATE] = np.nan
    samples[13 * RATE :] = 500 - samples[13 * RATE :]
    samples[16 * RATE :] = 1000 - samples[16 * RATE :]
    monitor = Monitor(layout("Oz"), Settings(), Own())
    assert not len(watch(monitor, samples[: 13 * RATE], 50)[0])
    monitor.resume_at(99.0)
    assert watch(monitor, samples[13 * RATE :], 50, 13 * RATE)[0] == pytest.approx([16], abs=0.04)


def test_more_channels_than_it_can_keep_up_with_are_refused():
    with pytest.raises(InputError, match="name up to 32"):
        Monitor(layout(*map(str, range(64))), Settings(), Own())


def test_the_service_sends_a_marker_stamped_with_the_time_of_the_jump(
    processes, stream_name, tmp_path
):
    lsl.configure(LslSettings())
    outlet = SampleOutlet(layout("Oz", stream=stream_name))
    samples, planted = jumping_cosine(RATE, 200, 0, snr_db=15, apart_s=(0.5, 1.0))
    service = processes.bci(
        *("run", "phase-shift", "--stream", stream_name, "--run-dir", tmp_path / "run"),
        *("--headless", "--set", "input.channels=[Oz]", "--set", "input.wait_s=60"),
    )
    inlet, markers = MarkerInlet(f"{stream_name}-shifts"), []

    def connected():
        assert service.popen.poll() is None, service.output
        try:
            inlet.connect()
        except InputError:
            return False
        return True

    wait_until(connected, "the monitor's stream", 120)
    began, sent = time.monotonic(), 0

    def send_and_listen():
        nonlocal sent
        numbers = np.arange(sent, int((time.monotonic() - began) * RATE))
        outlet.push(2e-5 * samples[numbers, np.newaxis], began + numbers / RATE)
        sent += len(numbers)
        markers.extend(inlet.pull())
        return len(markers) >= 3

    wait_until(send_and_listen, "three markers")
    assert {label for _, label in markers} == {"phase-shift Oz"}
    assert hits_and_false([at - began for at, _ in markers], planted) == (len(markers), 0)
