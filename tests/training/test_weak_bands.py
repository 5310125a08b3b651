import threading
from pathlib import Path

import numpy as np
import pytest

from bci.analysis.wording import verdict_lines
from bci.calibration import session
from bci.console.calibrator import _result
from bci.decoders.model import load_model
from bci.recordings.reader import read_recording
from bci.settings.load import load_settings
from bci.training.fitting import cautions
from bci.training.weak_bands import needed_shares, weak_band_warnings
from tests.support.brains import RATE, acted, changed, samples_of, settings_with, turns
from tests.support.viewers import slowed

SAMPLE = Path(__file__).parents[1] / "samples" / "model-v1.bcimodel"


def locked_in(recording):
    return changed(recording, slowed(samples_of(recording), RATE))


@pytest.mark.parametrize("person", range(1, 7))
def test_real_people_get_no_warning_on_a_run_that_the_limits_did_not_see(data, person):
    path = data / "eeg-motor" / "eegmmidb" / f"S00{person}" / f"S00{person}R08.edf"
    found = needed_shares([read_recording(path)], load_settings("eegmmidb-switch"))
    assert [band.is_weak for band in found] == [False] * 6


def test_only_a_band_that_is_needed_is_warned_of():
    settings, model = settings_with(), load_model(SAMPLE)
    wearer = acted(*turns(3))
    slow = locked_in(wearer)
    assert not weak_band_warnings([wearer], settings)
    assert "13-30 Hz holds" in cautions(model, settings, [slow])[0]
    assert not weak_band_warnings([slow], settings_with("decoder.bands_hz=[[4,8]]"))
    by_wpli = settings_with("decoder.features=[wpli]", "wpli.bands={fast=[28,36]}")
    assert [band.band_hz for band in needed_shares([slow], by_wpli)] == [(28, 36)]
    assert not needed_shares([slow], settings_with("input.kind=emg"))


def test_a_dead_channel_and_a_huge_movement_do_not_make_a_band_weak():
    wearer = acted(*turns(3))
    samples = samples_of(wearer)
    samples[:, 0] = 0
    samples[500:700] += 0.01 * np.hanning(200)[:, np.newaxis]
    found = needed_shares([changed(wearer, samples)], settings_with())
    assert [band.is_weak for band in found] == [False, False]


def test_a_calibration_warns_on_the_terminal_and_the_console(tmp_path, monkeypatch):
    monkeypatch.setattr(session, "read_recording", lambda _: locked_in(acted(*turns(6))))
    settings = settings_with("paradigm.blocks=2", "evidence.threshold=0.8")
    outcome = session.Calibration(settings, "any", tmp_path)._learn(
        tmp_path / "slow.xdf", threading.Event()
    )
    assert "13-30 Hz" in outcome.as_json()["warnings"][0]
    for lines in (verdict_lines(outcome.verdict), _result(outcome).advice):
        assert "Warning: the EEG has little power" in "\n".join(lines)
