"""The simulated MEG system: MNE's 306 Neuromag sensors, with a head in the usual place."""

from typing import Any, Final

HEAD_CENTRE: Final = (0.0, 0.0, 0.04)
"""In head coordinates, and at the origin of the device's."""


def simulated_sensors() -> Any:
    """An `mne.Info`."""
    import mne

    info = mne.channels.read_meg_canonical_info("neuromag", verbose="error")
    shift = mne.transforms.translation(*HEAD_CENTRE)
    info["dev_head_t"] = mne.transforms.Transform("meg", "head", shift)
    return info
