"""REST (Yao 2001): EEG against a point at infinity, as a head of four spheres predicts it."""

import functools
from collections.abc import Sequence
from typing import Any, Final

import numpy as np

from bci.arrays import Floats
from bci.channels import listed, name_key
from bci.errors import InputError

_FEWEST_ELECTRODES: Final = 4


def rest_weights(names: Sequence[str]) -> Floats:
    """REST takes one weighted sum of the channels from each of them. These are its weights."""
    return _weights(tuple(names)).copy()


@functools.lru_cache(maxsize=8)
def _weights(names: tuple[str, ...]) -> Floats:
    lead = np.asarray(sphere_forward(names)["sol"]["data"], np.float64)
    # From the average-referenced voltages to the average that they have against infinity.
    average = lead.mean(axis=0) @ np.linalg.pinv(lead - lead.mean(axis=0), rtol=1e-6)
    return np.asarray(1 / len(names) - (average - average.mean()))


def sphere_forward(names: Sequence[str]) -> Any:
    """An `mne.Forward` for these electrodes of the 10-05 system, in this order."""
    import mne  # which takes a second, and which no other pipeline needs

    with mne.use_log_level("error"):
        montage = mne.channels.make_standard_montage("colin27_1005")
        spelling = {name_key(name): name for name in reversed(montage.ch_names)}
        if unknown := [name for name in names if name_key(name) not in spelling]:
            raise InputError(
                f"REST needs each electrode's place, and the 10-05 system has no {listed(unknown)}"
                "; leave those out with input.channels, or choose another reference"
            )
        if len(names) < _FEWEST_ELECTRODES:
            raise InputError(
                f"REST needs {_FEWEST_ELECTRODES} electrodes or more, all over the head; "
                "add some to input.channels, or choose another reference"
            )
        whole = mne.create_info(montage.ch_names, 100.0, "eeg").set_montage(montage)
        head = mne.make_sphere_model("auto", "auto", whole)
        grid = mne.setup_volume_source_space(sphere=head, pos=15.0, exclude=30.0)
        own = mne.pick_info(whole, [whole.ch_names.index(spelling[name_key(n)]) for n in names])
        return mne.make_forward_solution(own, None, grid, head, meg=False)
