import subprocess
import sys

import mne
import numpy as np
import pytest

from bci.channels import Channel, Layout
from bci.errors import InputError
from bci.preprocessing.conditioning import Conditioner
from bci.preprocessing.rest_reference import rest_weights, sphere_forward
from bci.settings.load import load_settings

NAMES = load_settings("eegmmidb-rest").input.channels


def conditioned(volts, reference, names=NAMES, kind="eeg"):
    layout = Layout("test", 160.0, tuple(Channel(name, kind, "V") for name in names))
    settings = load_settings(None, [f"filters.reference={reference}"])
    return Conditioner(layout, settings, 1).push(volts).samples


def test_the_pipeline_and_the_matrix_match_mne():
    volts = 1e-5 * np.random.default_rng(0).standard_normal((320, len(NAMES)))
    plain, forward = conditioned(volts, "none"), sphere_forward(NAMES)
    with mne.use_log_level("error"):
        raw = mne.io.RawArray(plain.T.copy(), mne.create_info(forward.ch_names, 160.0, "eeg"))
        expected = raw.set_eeg_reference("REST", forward=forward).get_data()
    np.testing.assert_allclose(conditioned(volts, "rest").T, expected, atol=1e-9)
    np.testing.assert_allclose(plain.T - rest_weights(NAMES) @ plain.T, expected, atol=1e-9)

    true = forward["sol"]["data"]
    recorded = true - true[0]
    error = np.linalg.norm(recorded - rest_weights(NAMES) @ recorded - true)
    assert error < np.linalg.norm(recorded - recorded.mean(axis=0) - true)


@pytest.mark.parametrize(
    ("names", "kind", "message"),
    [
        (("C3", "C4", "Cz", "wrist"), "eeg", "has no wrist"),
        (("C3", "C4"), "eeg", "4 electrodes or more"),
        (("C3", "C4"), "emg", "for EEG"),
    ],
)
def test_what_rest_cannot_serve_is_refused(names, kind, message):
    with pytest.raises(InputError, match=message):
        conditioned(np.ones((8, len(names))), "rest", names, kind)


def test_other_pipelines_do_not_import_mne():
    code = "import sys, bci.pipeline.chain; sys.exit('mne' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
