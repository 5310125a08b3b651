import os

# Before numpy is loaded: threaded maths in one test would starve the live processes of another.
os.environ.setdefault("OMP_NUM_THREADS", "1")

import gc
import secrets
from pathlib import Path

import pytest
from hypothesis import settings

from tests.support.processes import Processes, run_bci

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_collection_finish():
    gc.freeze()  # or each full collection walks through all that the tests import


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome = "failed"
        report.longrepr = f"in CI a skip is a failure: {report.longrepr}"
    return report


@pytest.fixture(scope="session")
def data():
    folder = Path(os.environ.get("BCI_TEST_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip(
            "needs public recordings (PhysioNet's EEG Motor Movement/Imagery Dataset and others): "
            "docs/development.md says where they come from; set BCI_TEST_DATA to their folder"
        )
    return folder


@pytest.fixture(scope="session")
def s004(data):
    """The path of one of this person's runs, by its number."""
    return lambda run: data / "eeg-motor" / "eegmmidb" / "S004" / f"S004R{run:02}.edf"


@pytest.fixture(scope="session")
def s004_model(s004, tmp_path_factory):
    path = tmp_path_factory.mktemp("model") / "s004.bcimodel"
    result = run_bci("train", "eegmmidb-switch", s004(4), s004(8), "--out", path)
    assert result.returncode == 0, result.stderr
    return path


@pytest.fixture(scope="session")
def simulated_model(tmp_path_factory):
    """For the profile `simulated-switch` and the wearer that `bci simulate` sends by default."""
    from bci.acquisition.simulation import EEG_RATE, simulate_recording
    from bci.decoders.model import save_model
    from bci.settings.load import load_settings
    from bci.training.fitting import train
    from devices.amplifiers.wearer import SimulatedEeg

    path = tmp_path_factory.mktemp("model") / "simulated.bcimodel"
    recording = simulate_recording(SimulatedEeg(EEG_RATE, 1, 0), ["move"], 20)
    save_model(train([recording], load_settings("simulated-switch")), path)
    return path


@pytest.fixture
def stream_name():
    """Tests run side by side, and LSL shows each of them all the streams on the machine."""
    return f"test-{secrets.token_hex(4)}"


@pytest.fixture
def processes(tmp_path):
    with Processes(tmp_path) as started:
        yield started
