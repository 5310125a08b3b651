import numpy as np
import pytest

from bci.acquisition.simulated_file import recording_of
from bci.acquisition.simulation import simulate_recording
from bci.acquisition.wearers import schedule_of
from bci.analysis.epoching import Trials
from bci.analysis.network import event_locked_wpli
from bci.dsp.event_wpli import epoch_times
from bci.errors import InputError
from bci.monitors import Row
from bci.monitors.actor import find_monitor
from bci.pipeline.offline import decode
from bci.preprocessing.conditioning import Conditioner
from bci.settings.load import load_settings
from bci.training.fitting import train
from devices.amplifiers.simulated.oscillators import InputGated, Kuramoto

RATE = 128


def body(session=1):
    return InputGated(RATE, 1, session)


@pytest.fixture(scope="module")
def task():
    recording = recording_of({"s": body}, schedule_of(body()), 120)
    return recording, recording.signals[0].read()


@pytest.fixture(scope="module")
def efforts():
    recording = simulate_recording(body(), ["move"], 16)
    return recording, recording.signals[0].read()


def play(profile, recording, samples, chunk, *overrides, echoes=1):
    """As the actor does it: each marker after the samples that it falls in."""
    settings = load_settings(profile, overrides)
    (own,) = settings.monitors.values()
    monitor, outputs = find_monitor(own.kind)(recording.signals[0].layout, settings, own), []
    marks = [(round(event.onset * RATE), event.label) for event in recording.events]
    for start in range(0, len(samples), chunk):
        end = min(start + chunk, len(samples))
        outputs += [(end - 1, output) for output in monitor.push(samples[start:end])]
        for at, label in [mark for mark in marks if start <= mark[0] < end]:
            for _ in range(echoes):
                monitor.mark(label, end - 1 - at)
    return monitor, outputs


def rows(outputs):
    return np.array([[end - o.lag, *o.values] for end, o in outputs if isinstance(o, Row)])


@pytest.mark.parametrize("kind", [Kuramoto, InputGated])
def test_the_oscillators_do_not_depend_on_chunking(kind):
    whole, parts = kind(RATE, 1, 1), kind(RATE, 1, 1)
    for cue in ("left", "rest", "right", "go", "move"):
        pieces = [parts.generate(count, cue) for count in (1, 0, 30, 69)]
        assert np.concatenate(pieces) == pytest.approx(whole.generate(100, cue), abs=1e-12)


def test_live_event_locked_wpli_is_the_offline_one_and_shows_the_switch(task):
    recording, samples = task
    monitor, outputs = play("network", recording, samples, 37, echoes=2)
    layout = recording.signals[0].layout
    conditioner = Conditioner(layout, load_settings("network"), 4)
    hops = [conditioner.push(hop).samples for hop in samples.reshape(-1, 32, 15)]
    onsets = [round(e.onset * RATE) for e in recording.events if e.label in ("left", "right")]
    onsets = [at for at in onsets if 1.4 * RATE < at < len(samples) - 1.7 * RATE]
    data = np.array([np.concatenate(hops)[at - 116 : at + 218].T for at in onsets])
    offline = event_locked_wpli(Trials(data, RATE, layout.names, -116 / RATE, ["a"] * len(data)))
    kept = 116 + np.rint(epoch_times() * RATE).astype(int)
    assert monitor.wpli["all"].curves() == pytest.approx(offline.wpli[:, kept], abs=1e-6)
    counts, pair, _, switches, _ = (panel for _, panel in outputs[-5:])
    assert counts.values[0] == len(onsets)
    assert pair.values[1] > 2 + pair.values[2]
    assert switches.values[11, 10] == pair.values[1]


def test_a_trial_with_bad_signal_or_a_gap_is_left_out(task):
    recording, samples = task[0], task[1][: 30 * RATE].copy()
    clean = play("network", recording, samples, 64)[0].wpli["all"].trials
    third = [e.onset for e in recording.events if e.label in ("left", "right")][2]
    samples[round((third + 0.2) * RATE), 3] = np.nan
    monitor, _ = play("network", recording, samples, 64)
    assert monitor.wpli["all"].trials == clean - 1
    assert np.isfinite(monitor.wpli["all"].curves()).all()
    monitor.push(task[1][30 * RATE : 33 * RATE])
    before = monitor.wpli["all"].trials
    monitor.mark("left", 0)
    monitor.resume_at(99.0)
    monitor.push(task[1][: 5 * RATE])
    assert monitor.wpli["all"].trials == before


def test_the_switch_signal_follows_the_gate_whatever_the_chunks(efforts):
    recording, samples = efforts
    shorter = "monitors.switch.rest_s=10"
    found = rows(play("wpli-switch", recording, samples, 100, shorter)[1])
    same = rows(play("wpli-switch", recording, samples[: 50 * RATE], 7, shorter)[1])
    np.testing.assert_allclose(found[: len(same)], same)
    at, _, z, on = found.T
    seconds, is_ready = at / RATE % 8, np.isfinite(z)
    assert 30 < at[is_ready][0] / RATE < 45 and not on[~is_ready].any()
    assert on[is_ready & (seconds > 6)].mean() > 0.95
    assert on[is_ready & (seconds > 2) & (seconds < 4)].mean() < 0.15


def test_the_switch_signal_is_off_while_the_signal_is_bad(efforts):
    recording, samples = efforts[0], efforts[1][: 56 * RATE].copy()
    samples[round(46.5 * RATE) : 48 * RATE, 10] = 0.0
    found = rows(play("wpli-switch", recording, samples, 64, "monitors.switch.rest_s=10")[1])
    assert found[46 * 8, 3] == found[55 * 8, 3] == 1
    assert np.isnan(found[47 * 8, 2]) and found[47 * 8, 3] == 0


def test_an_absent_pair_is_refused(efforts):
    with pytest.raises(InputError, match="name two of the channels Fp1, Fpz"):
        play("wpli-switch", *efforts, 64, 'monitors.switch.pair=["Pz", "X"]')


def test_the_control_pipeline_takes_pz_p4_wpli_as_the_hands_switch(efforts):
    settings = load_settings("wpli-switch")
    model = train([efforts[0]], settings)
    updates = decode(simulate_recording(body(session=2), ["move"], 10), settings, model)
    fired = np.array([update.frame.t for update in updates if update.command == "move"])
    hits = fired[fired % 8 > 4]
    assert len(set(hits // 8)) == len(hits) == 10
    assert len(fired) <= 11
