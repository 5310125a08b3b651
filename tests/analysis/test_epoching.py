import mne
import numpy as np
import pytest

from bci.analysis.continuous import events_of, filtered, raw_from_array, raw_of
from bci.analysis.epoching import Trials, as_trials, cut_trials, events_named, join_trials
from bci.channels import Channel, Layout
from bci.errors import InputError
from bci.recordings.reader import read_recording
from bci.recordings.recording import Event, Recording, Stretch, signal_in_pieces

RATE = 100.0


def ramp(seconds=10):
    """Each sample holds its own number."""
    return np.arange(seconds * RATE)[:, np.newaxis] * [1.0, -1.0]


def at(*onsets, label="go"):
    return [Event(onset, label) for onset in onsets]


def test_real_trials_equal_mnes(data):
    path = data / "eeg-motor/eegmmidb/S001/S001R04.edf"
    raw = raw_of(read_recording(path))
    ours = cut_trials(raw, events_named(raw, ["T1", "T2"]), -0.4, 1.2)
    theirs = mne.io.read_raw_edf(path, verbose="error")
    epochs = mne.Epochs(theirs, None, ["T1", "T2"], -0.4, 1.2, None, verbose="error")
    expected = as_trials(epochs)
    np.testing.assert_allclose(ours.data, expected.data, atol=1e-15)
    assert (ours.labels, ours.start_s) == (expected.labels, expected.start_s)
    assert ours.names[:4] == ["FC5", "FC3", "FC1", "FCz"]


def test_a_trial_at_an_end_or_on_bad_signal_is_left_out():
    samples = ramp()
    samples[300, 0] = np.nan
    samples[600:650] = 0.0
    raw = raw_from_array(samples, RATE, ["C3", "C4"], at(0.1, 2, 2.9, 5, 6.6, 8, 9.9))
    trials = cut_trials(raw, events_of(raw), -0.2, 0.3)
    assert trials.onsets == [2, 5, 8]
    assert trials.data[:, 0, 0].tolist() == [180, 480, 780]
    assert np.isfinite(filtered(raw, 1, 100).get_data()).all()


def test_events_keep_their_samples_across_a_gap_and_no_trial_spans_it():
    layout = Layout("s", RATE, (Channel("C3", "eeg", "V"), Channel("C4", "eeg", "V")))
    stretches = (Stretch(0, 500, 0.0), Stretch(500, 500, 65.0))
    signal = signal_in_pieces(layout, stretches, lambda: iter([ramp()]))
    raw = raw_of(Recording("r", (signal,), tuple(at(1, 4.9, 30, 65.1, 67))))
    assert cut_trials(raw, events_of(raw), -0.2, 0.3).data[:, 0, 20].tolist() == [100, 700]


def test_a_cropped_raw_counts_from_its_own_start():
    raw = raw_from_array(ramp(), RATE, ["C3", "C4"], at(5)).crop(2)
    assert cut_trials(raw, events_of(raw), 0, 0.1).data[0, 0, 0] == 500


def test_runs_are_joined_by_channel_name():
    first = Trials(np.array([[[1.0], [2.0]]]), RATE, ["C3", "T7"], 0, ["a"])
    second = Trials(np.array([[[4.0], [3.0]]]), RATE, ["t3", "c3."], 0, ["b"])
    assert join_trials([first, second]).data[..., 0].tolist() == [[1, 2], [3, 4]]


def test_what_is_missing_is_told_with_what_there_is():
    raw = raw_from_array(ramp(), RATE, ["C3", "C4"], at(1, 2) + at(3, label="stop"))
    trials = cut_trials(raw, events_of(raw), 0, 0.5)
    with pytest.raises(InputError, match=r"'og'.*go \(2\), stop \(1\)"):
        events_named(raw, ["og"])
    with pytest.raises(InputError, match=r"1 usable trials and needs 5.*go \(2\)"):
        trials.of_condition("stop", 5)
    with pytest.raises(InputError, match=r"lacks the channels Pz.*C3, C4"):
        trials.of_channels(["Pz"])
    with pytest.raises(InputError, match="lasts 10 s"):
        cut_trials(raw, [], 0, 1e12)
