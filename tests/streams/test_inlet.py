"""Over real LSL."""

import signal
import time

import numpy as np
import pytest

from bci.channels import Channel, Layout
from bci.errors import InputError
from bci.preprocessing.channel_map import map_channels
from bci.settings.source import InputSettings
from bci.streams.inlet import MarkerInlet
from bci.streams.lsl import library
from bci.streams.outlet import SampleOutlet
from tests.support.processes import wait_until
from tests.support.senders import (
    Received,
    connected,
    count_upwards,
    counting_process,
    in_thread,
    inlet_for,
    plain_outlet,
    switch_on,
)


def just_now(count, rate):
    return library().local_clock() - np.arange(count)[::-1] / rate


def push(outlet, values, stamps):
    outlet.push_chunk(np.repeat(np.c_[values], outlet.channel_count, axis=1), stamps.tolist())


@pytest.mark.parametrize(
    ("form", "extreme"),
    [("int8", 127), ("int16", 32767), ("int32", 2**31 - 1), ("int64", 2**52), ("float32", 0.25)],
)
def test_every_number_format_arrives_exactly(stream_name, form, extreme):
    outlet = plain_outlet(stream_name, form=form)
    inlet = inlet_for(stream_name)
    push(outlet, [extreme, -extreme, 0], just_now(3, 250))
    assert Received(inlet).count(3).samples[:, 1].tolist() == [extreme, -extreme, 0]


@pytest.mark.parametrize(
    ("kind", "channels"),
    [
        ("eeg", [Channel("C3", "eeg", "V"), Channel("Cz & <ref>", "eeg", "V")]),
        ("emg", [Channel("flexor", "emg", "V"), Channel("Strecker ä", "emg", "V")]),
        ("meg", [Channel("MEG0111", "mag", "T"), Channel("MEG0112", "grad", "T/m")]),
    ],
)
def test_each_kind_of_signal_comes_out_as_it_went_in(stream_name, kind, channels):
    outlet = SampleOutlet(Layout(stream_name, 500, tuple(channels)))
    inlet = inlet_for(stream_name)
    samples, times = np.random.default_rng(0).normal(0, 1e-9, (50, 2)), np.arange(-50, 0) / 500
    times += time.monotonic()
    outlet.push(samples, times)
    received = Received(inlet).count(50)
    channel_map = map_channels(inlet.layout, InputSettings(kind=kind))
    assert channel_map.layout.channels == tuple(channels)
    np.testing.assert_allclose(channel_map.admit(received.samples), samples, rtol=1e-14)
    np.testing.assert_allclose(received.times, times, atol=1e-3, rtol=0)


def test_labels_are_tidied_and_mapped_by_name(stream_name):
    listed = [{"label": label, "unit": "uV"} for label in ("T5", "C4..", "C3..")]
    outlet = plain_outlet(stream_name, n=4, channels=listed)
    layout = inlet_for(stream_name).layout
    assert layout.names == ["T5", "C4", "C3", "4"]
    assert map_channels(layout, InputSettings(channels=("C3", "P7"))).columns.tolist() == [2, 0]
    with pytest.raises(InputError, match="lacks the channels Cz"):
        map_channels(layout, InputSettings(channels=("C3", "Cz")))
    with pytest.raises(InputError, match="no unit"):
        map_channels(layout, InputSettings())
    del outlet


def test_a_trigger_is_one_marker_and_is_neither_scaled_nor_decoded(stream_name):
    channels = (Channel("C3", "eeg", "V"), Channel("Status", "stim", "V"))
    outlet = SampleOutlet(Layout(stream_name, 250, channels))
    received = Received(inlet_for(stream_name))
    samples = np.zeros((40, 2))
    samples[:, 1] = 1 << 20
    samples[15:25, 1] += 5
    times = time.monotonic() + np.arange(-40, 0) / 250
    for part in (np.s_[:20], np.s_[20:]):
        outlet.push(samples[part], times[part])
        received.more(20)
    assert received.triggers == [(pytest.approx(times[15], abs=1e-3), "5")]
    assert received.samples[:, 1].tolist() == samples[:, 1].tolist()
    assert map_channels(received.inlet.layout, InputSettings()).layout.names == ["C3"]


def test_a_trigger_that_is_sent_as_eeg_is_known_by_its_label(stream_name):
    listed = [{"label": label, "type": "EEG"} for label in ("T7", "TRIGGER", "STI 014")]
    outlet = plain_outlet(stream_name, n=3, channels=listed)
    assert [c.kind for c in inlet_for(stream_name).layout.channels] == ["eeg", "stim", "stim"]
    del outlet


def test_twelve_lost_samples_are_a_gap(stream_name):
    outlet = plain_outlet(stream_name, rate=1000)
    inlet = inlet_for(stream_name, backlog_s=20)
    kept = np.delete(np.arange(1500), np.s_[1200:1212])
    push(outlet, kept, just_now(1500, 1000)[kept])
    received = Received(inlet).count(len(kept))
    assert received.gaps == [1200]
    assert received.samples[:, 0].tolist() == kept.tolist()


@pytest.mark.rule("S4")
def test_after_a_stall_the_backlog_is_counted_and_dropped(stream_name):
    outlet = plain_outlet(stream_name, rate=1000)
    with in_thread(lambda stop: count_upwards(outlet, 1000, stop)):
        received = Received(inlet_for(stream_name, backlog_s=0.5)).count(100)
        before, skipped = len(received.rows), received.inlet.skipped
        time.sleep(1.5)  # the stall: longer than our backlog, and than liblsl's buffer
        resumed_at = time.monotonic()
        received.more(100)
    assert before in received.gaps
    assert received.times[before] > resumed_at - 0.5
    missing = received.samples[before, 0] - received.samples[before - 1, 0] - 1
    assert missing > 1000
    assert received.inlet.skipped - skipped == pytest.approx(missing, rel=0.1)


@pytest.mark.rule("S4")
def test_old_samples_are_never_handed_on(stream_name):
    outlet = plain_outlet(stream_name)
    received = Received(inlet_for(stream_name))
    push(outlet, np.arange(10), just_now(10, 250) - 5)
    received.until(lambda: received.inlet.skipped == 10)
    assert not received.rows
    assert "over 2 s old" in received.inlet.problem()


@pytest.mark.parametrize("per_second", [1, 1e3, 1e6])
def test_unix_stamps_are_reported_and_converted(stream_name, per_second):
    outlet = plain_outlet(stream_name)

    def in_unix_time(stamps):
        return (stamps + 1.8e9) * per_second

    with in_thread(lambda stop: count_upwards(outlet, 250, stop, restamp=in_unix_time)):
        received = Received(inlet_for(stream_name)).count(50)
    assert received.inlet.has_foreign_clock
    assert received.gaps == []
    assert 0 <= time.monotonic() - received.times[-1] < 2


def test_stamps_in_some_other_unit_are_named_as_the_fault(stream_name):
    outlet = plain_outlet(stream_name)
    received = Received(inlet_for(stream_name))
    for first in range(0, 100, 20):
        push(outlet, np.arange(20), 4.0 * np.arange(first + 1, first + 21))
        received.more(1)
    for stamp in range(101, 121):
        push(outlet, [0], np.array([4.0 * stamp]))
        received.more(1)
    assert "must stamp in seconds" in received.inlet.problem()


@pytest.mark.parametrize("step", [-10.0, 3 * 86400.0])
def test_a_clock_step_is_a_break_and_samples_stay_fresh(stream_name, step):
    outlet = plain_outlet(stream_name)
    received = Received(inlet_for(stream_name))
    began = time.monotonic()
    push(outlet, np.arange(20), just_now(20, 250))
    received.count(20)
    push(outlet, np.arange(20, 40), just_now(20, 250) + step)
    received.count(40)
    assert received.gaps == [20]
    assert began - 0.1 < min(received.times) <= max(received.times) <= time.monotonic()


@pytest.mark.rule("S8")
def test_a_wrong_rate_is_a_problem_that_shows_both_rates(stream_name):
    outlet = plain_outlet(stream_name, rate=250)
    with in_thread(lambda stop: count_upwards(outlet, 125, stop)):
        inlet = inlet_for(stream_name)
        Received(inlet).until(lambda: inlet.measured_rate == pytest.approx(125, rel=0.04))
    assert "declares 250 Hz but delivers 1" in inlet.problem()


@pytest.mark.rule("S8")
def test_bursts_beyond_the_freshness_limit_are_a_problem(stream_name):
    outlet = plain_outlet(stream_name)
    with in_thread(lambda stop: count_upwards(outlet, 250, stop, every=0.5)):
        inlet = inlet_for(stream_name)
        received = Received(inlet).until(lambda: "bursts" in (inlet.problem() or ""))
    assert received.gaps == []


@pytest.mark.rule("S3", "S4")
@pytest.mark.parametrize("ending", [signal.SIGKILL, signal.SIGSTOP], ids=["killed", "frozen"])
def test_a_successor_is_picked_up_within_the_dropout_timeout(stream_name, ending):
    with counting_process(stream_name, 250) as first, counting_process(stream_name, 250) as second:
        switch_on(first)
        received = Received(inlet_for(stream_name)).count(100)
        first.send_signal(ending)
        ended_at = time.monotonic()
        while time.monotonic() < ended_at + 0.5:
            received.inlet.pull(0.05)
        switch_on(second)
        restarted_at, before = time.monotonic(), len(received.rows)
        received.more(1)
        assert time.monotonic() - restarted_at < 1.5
        assert received.gaps[-1] == before
        assert received.times[before] > restarted_at - 0.1


@pytest.mark.rule("S4")
def test_a_frozen_source_blocks_nothing_and_is_found_again(stream_name):
    with counting_process(stream_name, 250) as sender:
        switch_on(sender)
        received = Received(inlet := inlet_for(stream_name)).count(20)
        sender.send_signal(signal.SIGSTOP)
        wait_until(lambda: not inlet.pull(0.05) and not inlet.is_connected, "the inlet to give up")
        with pytest.raises(InputError, match="no sampled stream"):
            inlet.connect()
        sender.send_signal(signal.SIGCONT)
        before = len(received.rows)
        assert received.more(20).gaps[-1] == before


def test_the_description_is_read_again_on_reconnecting(stream_name):
    outlet = plain_outlet(stream_name, n=2, rate=250, source_id="one")
    inlet = inlet_for(stream_name)
    del outlet
    wait_until(lambda: not inlet.pull(0.05) and not inlet.is_connected, "the loss")
    outlet = plain_outlet(stream_name, n=3, rate=500, source_id="one")
    assert (connected(inlet).layout.rate, len(inlet.layout.channels)) == (500, 3)
    del outlet


def test_text_markers_keep_their_time_and_silence_is_no_fault(stream_name, monkeypatch):
    outlet = plain_outlet(stream_name, "Markers", 1, 0, "string")
    inlet = connected(MarkerInlet(stream_name))
    ahead = time.monotonic() + 0.5
    outlet.push_sample(["öffnen"], library().local_clock() + 0.5)
    assert inlet.pull(30) == [(pytest.approx(ahead, abs=0.2), "öffnen")]
    a_minute_on = time.monotonic() + 61
    with monkeypatch.context() as patch:
        patch.setattr(time, "monotonic", lambda: a_minute_on)
        assert inlet.pull(0.01) == []
    assert inlet.is_connected


def test_a_marker_in_numbers_and_on_a_foreign_clock_counts_from_arrival(stream_name):
    outlet = plain_outlet(stream_name, "Markers", 1, 0, "int32")
    inlet = connected(MarkerInlet(stream_name))
    before = time.monotonic()
    outlet.push_sample([769], 1.8e9)
    [(at, label)] = inlet.pull(30)
    assert label == "769"
    assert before <= at <= time.monotonic()
