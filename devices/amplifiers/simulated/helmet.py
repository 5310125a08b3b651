"""The simulated MEG system: MNE's 306 Neuromag sensors, with a head in the usual place."""

from typing import Any, Final

HEAD_CENTRE: Final = (0.0, 0.0, 0.04)
"""In head coordinates, and at the origin of the device's."""


def simulated_sensors(rate: float = 1000.0) -> Any:
    """An `mne.Info`."""
    import mne

    helmet = mne.channels.read_meg_canonical_info("neuromag", verbose="error")
    info = mne.create_info(helmet["ch_names"], rate, helmet.get_channel_types())
    for own, given in zip(info["chs"], helmet["chs"], strict=True):
        own.update(loc=given["loc"], coil_type=given["coil_type"])
    shift = mne.transforms.translation(*HEAD_CENTRE)
    info["dev_head_t"] = mne.transforms.Transform("meg", "head", shift)
    return info
