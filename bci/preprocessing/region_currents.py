"""The stage between the sensors and the regions: one matrix."""

from dataclasses import replace

import numpy as np

from bci.arrays import Floats
from bci.channels import SI_UNITS, Channel, Layout, listed, name_key
from bci.dsp.sliding_sum import SlidingRms
from bci.errors import InputError
from bci.preprocessing.stored_inverse import StoredInverse


class RegionCurrents:
    """`scales` is what one unit of each channel is in SI units, as the hops come."""

    def __init__(self, inverse: StoredInverse, sensors: Layout, scales: Floats, hops: int) -> None:
        self.inverse = inverse
        about = inverse.description
        regions = tuple(Channel(name, "region", about.unit) for name in about.regions)
        self.layout = replace(sensors, channels=regions)
        self._weights = np.zeros((len(sensors.channels), len(regions)))
        self._weights[_columns(inverse, sensors)] = inverse.matrix.T / inverse.noise
        self._weights *= scales[:, np.newaxis]
        self._rms = SlidingRms(hops, len(regions))
        self.amplitudes: Floats = np.zeros(len(regions))
        """Each region's RMS over the newest window, in the inverse's unit."""

    def push(self, hop: Floats) -> Floats:
        """`(time, region)`, in multiples of each region's noise."""
        currents = hop @ self._weights
        self.amplitudes = self._rms.push(currents) * self.inverse.noise
        return currents

    def restart(self) -> None:
        self._rms.restart()


def _columns(inverse: StoredInverse, layout: Layout) -> list[int]:
    sensors = inverse.description.sensors
    columns = {name_key(name): at for at, name in enumerate(layout.names)}
    if missing := [name for name in sensors if name_key(name) not in columns]:
        raise InputError(
            f"the inverse needs the sensors {listed(missing, 4)}, which are not in use; "
            "leave input.channels out, or make an inverse for these sensors"
        )
    for name, kind in sensors.items():
        if (unit := layout.channels[columns[name_key(name)]].unit) != SI_UNITS[kind]:
            raise InputError(
                f"the inverse takes {name} in {SI_UNITS[kind]}, but {layout.name} gives it in "
                f"{unit}; state each kind's unit where the signal is acquired"
            )
    return [columns[name_key(name)] for name in sensors]
