from dataclasses import replace

import numpy as np
import pytest

from bci.acquisition import replay
from bci.acquisition.replay import Mark, Replay, Send, Timetable, stream_names
from bci.acquisition.replay_faults import BadChannel, Faults, Span
from bci.channels import Channel, Layout
from bci.errors import InputError
from bci.recordings.recording import Event, Recording, Stretch, signal_in_memory, signal_in_pieces
from bci.streams.inlet import MarkerInlet
from tests.support.processes import assert_bad_input, run_bci
from tests.support.senders import Received, connected, in_thread, inlet_for

EEG = Layout("cap", 160, (Channel("C3", "eeg", "uV"), Channel("C4", "eeg", "uV")))
EMG = Layout("band", 1000, (Channel("flexor", "emg", "uV"),))


def counting(layout, seconds):
    numbers = np.arange(1.0, seconds * layout.rate + 1)
    return np.repeat(numbers[:, np.newaxis], len(layout.channels), axis=1)


def recording(seconds=30, layouts=(EEG, EMG)):
    signals = tuple(signal_in_memory(layout, counting(layout, seconds)) for layout in layouts)
    return Recording("made", signals, tuple(Event(n * seconds / 5, f"cue{n}") for n in range(5)))


def sent(items, signal=0):
    sends = [item for item in items if isinstance(item, Send) and item.signal == signal]
    return np.concatenate([s.samples for s in sends]), np.concatenate([s.times for s in sends])


def with_faults(**faults):
    return list(Timetable(recording(10, [EEG]), 1, None, Faults(**faults)))


@pytest.mark.parametrize(("speed", "chunk"), [(1, None), (4, None), (1, 7)])
def test_each_sample_and_marker_is_sent_once_in_order_and_never_early(speed, chunk):
    items = list(timetable := Timetable(recording(), speed, chunk))
    for number, layout in enumerate((EEG, EMG)):
        samples, times = sent(items, number)
        assert np.array_equal(samples, counting(layout, 30))
        np.testing.assert_allclose(times * speed, (samples[:, 0] - 1) / layout.rate, atol=1e-9)
    marks = [(item.time * speed, item.label) for item in items if isinstance(item, Mark)]
    assert marks == [(6 * n, f"cue{n}") for n in range(5)]
    assert [item.due for item in items] == sorted(item.due for item in items)
    assert all(item.due == item.times[-1] for item in items if isinstance(item, Send))
    assert timetable.length_s == 30 / speed


class LateClock:
    """Stands in for the clock and the stop event. Every wait ends 3 ms late."""

    def __init__(self, stop_at):
        self.now, self._stop_at = 100.0, 100.0 + stop_at

    def monotonic(self):
        return self.now

    def wait(self, seconds):
        self.now += seconds + 0.003
        return self.now >= self._stop_at


@pytest.mark.parametrize(("loop", "takes"), [(False, 30.5), (True, 100.5)])
def test_late_wakings_do_not_add_up_and_it_ends_unless_it_loops(
    monkeypatch, stream_name, loop, takes
):
    monkeypatch.setattr(replay, "time", clock := LateClock(stop_at=100))
    Replay(recording(30, [EEG]), stream_name, 1, None).run(clock, loop=loop)
    assert clock.now - 100 == pytest.approx(takes, abs=0.03)


def test_a_gap_stays_a_gap_and_markers_keep_their_time_in_it_and_after_the_end():
    stretches = (Stretch(0, 160, 0.0), Stretch(160, 160, 5.0))
    signal = signal_in_pieces(EEG, stretches, lambda: iter([counting(EEG, 2)]))
    items = list(Timetable(Recording("gap", (signal,), (Event(3, "a"), Event(900, "b"))), 1, None))
    assert sent(items)[1][159:161].tolist() == [159 / 160, 5.0]
    assert [(i.due, i.time) for i in items if isinstance(i, Mark)] == [(3, 3), (6, 900)]


def test_a_dropout_loses_just_its_samples():
    items = with_faults(dropouts=[Span.parse("2:0.075"), Span.parse("9.5:60")])
    kept = np.delete(counting(EEG, 10), np.r_[320:332, 1520:1600], axis=0)
    assert np.array_equal(sent(items)[0], kept)
    assert sum(isinstance(item, Mark) for item in items) == 5


def test_bad_channels_spoil_just_their_own_span_and_not_the_recording():
    made = recording(10, [EEG])
    bad = [BadChannel.parse(text) for text in ("c3:flat:1:1", "C3:NaN:3:1", "C3:noise:5:1")]
    samples, _ = sent(Timetable(made, 1, None, Faults(bad_channels=bad)))
    clean = counting(EEG, 10)
    assert not samples[160:320, 0].any()
    assert np.isnan(samples[480:640, 0]).all()
    assert samples[800:960, 0].std() > 50 * clean.std()
    assert (samples != clean).sum(axis=0).tolist() == [480, 0]
    assert np.array_equal(made.signals[0].read(), clean)


def test_jitter_is_bounded_and_seeded_and_bursts_keep_true_stamps():
    true = sent(with_faults())[1]
    jittered = [sent(with_faults(jitter_s=0.01, seed=seed))[1] - true for seed in (1, 1, 2)]
    assert 0 <= jittered[0].min() < 0.009 < jittered[0].max() <= 0.01
    assert np.array_equal(*jittered[:2]) and not np.array_equal(*jittered[1:])
    bursts = with_faults(burst_s=0.5)
    assert {item.due for item in bursts if isinstance(item, Send)} == {n / 2 for n in range(1, 21)}
    assert np.array_equal(sent(bursts)[1], true)


@pytest.mark.parametrize(
    "text", ["C3", "C3:loud", "C3:flat:1", "C3:flat:-1:2", "C3:nan:1:0", "Cz:nan"]
)
def test_a_malformed_fault_is_refused(text):
    with pytest.raises(InputError, match=r"START:LENGTH|no channel 'Cz'"):
        with_faults(bad_channels=[BadChannel.parse(text)])


def test_every_stream_gets_a_name_of_its_own():
    other = Layout("markers", 1, (Channel("x", "misc", ""),))
    names = stream_names("r", [EEG, EMG, EMG, EMG, other, replace(other, name="gaze")])
    assert names == ["r", "r-emg", "r-band", "r-band-2", "r-markers-2", "r-gaze"]


def test_streams_and_markers_arrive_aligned_and_a_loop_has_no_seam(stream_name):
    player = Replay(recording(0.5), stream_name, 1, None)
    eeg, emg = (Received(inlet_for(name, backlog_s=20)) for name in player.names)
    markers, heard = connected(MarkerInlet(f"{stream_name}-markers")), []
    with in_thread(lambda stop: player.run(stop, loop=True)):
        eeg.count(160)
        emg.count(1000).until(lambda: heard.extend(markers.pull()) or len(heard) >= 10)
    assert eeg.gaps == emg.gaps == []
    assert [label for _, label in heard[:10]] == [f"cue{n}" for n in range(5)] * 2
    for times in (eeg.times[:160:16], emg.times[:1000:100]):
        np.testing.assert_allclose(times, [at for at, _ in heard[:10]], rtol=0, atol=1e-3)


def test_the_command_injects_faults_and_ends_by_itself(processes, tmp_path, stream_name):
    path = tmp_path / "made.csv"
    np.savetxt(path, counting(EEG, 2), delimiter=",", header="C3,C4", comments="")
    stated = ("--set", "file.rate=160", "--set", "file.unit=uV")
    faults = ("--dropout", "1.25:0.075", "--bad", "C4:flat")
    process = processes.bci("replay", path, "--name", stream_name, "--wait", *faults, *stated)
    received = Received(inlet_for(stream_name)).count(308)
    assert received.times[-1] - received.times[0] == pytest.approx(319 / 160, abs=1e-3)
    assert received.gaps == [200]
    assert not received.samples[:, 1].any()
    assert process.popen.wait(30) == 0
    assert_bad_input(run_bci("replay", path, "--name", "x", "--dropout", "soon"), "START:LENGTH")
