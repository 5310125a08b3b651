import mne
import pytest

from bci.analysis.sources.head import head_model
from devices.amplifiers.simulated.helmet import simulated_sensors


@pytest.fixture(scope="session")
def small_head():
    """Every other magnetometer, and a coarse grid."""
    info = simulated_sensors()
    return head_model(mne.pick_info(info, mne.pick_types(info, meg="mag")[::2]), spacing_mm=24)
