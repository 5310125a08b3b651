import mne
import numpy as np
import pytest

from bci.analysis.epoching import Trials
from bci.analysis.sources.cleaning import reject, without_reference_noise
from bci.analysis.sources.sensors import meg_raw
from bci.errors import InputError
from bci.recordings.reader import read_recording


def test_reference_noise_goes_even_when_delayed_and_the_brain_stays():
    random = np.random.default_rng(0)
    room, brain = random.standard_normal((2, 20_000)), random.standard_normal((4, 20_000))
    fields = brain + 10 * random.standard_normal((4, 2)) @ np.roll(room, 3, axis=1)
    info = mne.create_info(6, 500.0, ["mag"] * 4 + ["ref_meg"] * 2)
    raw = mne.io.RawArray(1e-13 * np.vstack([fields, room]), info, verbose="error")
    cleaned, removed = without_reference_noise(raw)
    assert np.std((cleaned.get_data()[:4] * 1e13 - brain)[:, 5:]) < 0.05
    assert removed > 0.9


def test_the_kit_recording_keeps_its_reference_sensors_until_they_are_used(data):
    raw = meg_raw(read_recording(data / "meg" / "kit" / "test.sqd"))
    assert raw.get_channel_types().count("ref_meg") == 3
    assert 0.5 < without_reference_noise(raw)[1] < 0.8


def test_limits_go_by_sensor_type_and_a_blink_costs_no_sensor():
    kinds = ["mag"] * 10 + ["grad"] * 10 + ["eog"]
    info = mne.create_info(len(kinds), 100.0, kinds)
    usual = np.array([{"mag": 1e-13, "grad": 4e-11, "eog": 1e-4}[kind] for kind in kinds])
    data = usual[:, None] * np.random.default_rng(0).standard_normal((40, len(kinds), 30))
    data[:3, 0, 5] = 2e-12
    data[10, 12, 5] = 6e-10
    data[11, 20, 5] = 2e-3
    data[20:25, :10, 5] = 2e-12
    data[:, 1] = 0
    trials = Trials(data, 100.0, info["ch_names"], 0.0, ["a"] * 40)
    cleaned = reject(trials, info)
    assert cleaned.info["bads"] == ["0", "1"]
    assert set(range(40)) - set(cleaned.kept) == {10, 11, 20, 21, 22, 23, 24}
    assert cleaned.trials.data.shape == (33, 18, 30)
    assert len(reject(trials, info, leeway=3).kept) == 40
    with pytest.raises(InputError, match="--leeway"):
        reject(trials, info, leeway=0.1)
