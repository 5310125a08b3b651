"""Sends streams with a full description. Times are given on the monotonic clock."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Final

import numpy as np

from bci.arrays import Floats
from bci.channels import Channel, Layout
from bci.streams.discovery import NO_UNIT
from bci.streams.identity import source_id
from bci.streams.lsl import library, monotonic_minus_lsl
from devices.amplifiers.amplifier import Battery

_STREAM_TYPES: Final = {"eeg": "EEG", "emg": "EMG", "mag": "MEG", "grad": "MEG"}


def stream_type(layout: Layout) -> str:
    kinds = Counter(_STREAM_TYPES[c.kind] for c in layout.channels if c.kind in _STREAM_TYPES)
    return kinds.most_common(1)[0][0] if kinds else "Misc"


class _Outlet:
    def __init__(
        self,
        name: str,
        stream_type: str,
        channels: Sequence[Channel],
        rate: float,
        number_format: str,
        simulated: bool,
        device: str = "",
        buffer_s: int = 10,
    ) -> None:
        pylsl = library()
        info = pylsl.StreamInfo(
            name, stream_type, len(channels), rate, number_format, source_id(name, device)
        )
        listing = info.desc().append_child("channels")
        for channel in channels:
            element = listing.append_child("channel")
            element.append_child_value("label", channel.name)
            element.append_child_value("type", channel.kind)
            # With one unit left empty, mne-lsl disregards them all.
            element.append_child_value("unit", channel.unit or NO_UNIT)
        if simulated:
            info.desc().append_child_value("simulated", "true")
        self._outlet = pylsl.StreamOutlet(info, max_buffered=buffer_s)
        self._offset = monotonic_minus_lsl()

    def has_reader(self) -> bool:
        return bool(self._outlet.have_consumers())

    def wait_for_reader(self, timeout: float) -> bool:
        return bool(self._outlet.wait_for_consumers(timeout))


class SampleOutlet(_Outlet):
    """Sends 64-bit floats, so that a replay gives the very numbers that are in the file."""

    def __init__(self, layout: Layout, device: str = "") -> None:
        # Lab software expects microvolts. A trigger's codes are no voltage, whatever a file says.
        in_volts = [c.unit == "V" and c.kind != "stim" for c in layout.channels]
        self._factors = np.where(in_volts, 1e6, 1.0)
        channels = [
            replace(channel, unit="microvolts") if scaled else channel
            for channel, scaled in zip(layout.channels, in_volts, strict=True)
        ]
        name, kind = layout.name, stream_type(layout)
        super().__init__(name, kind, channels, layout.rate, "double64", layout.simulated, device)

    def push(self, samples: Floats, times: Floats) -> None:
        self._outlet.push_chunk(samples * self._factors, (times - self._offset).tolist())


class ResultOutlet(_Outlet):
    """One row of numbers without a unit at each update."""

    def __init__(
        self, name: str, stream_type: str, labels: Sequence[str], rate: float, simulated: bool
    ) -> None:
        channels = [Channel(label, "misc", "") for label in labels]
        super().__init__(name, stream_type, channels, rate, "double64", simulated, buffer_s=4)
        self._unknown = np.full(len(labels), np.nan)

    def push(self, row: Floats | None, at: float) -> None:
        if self.has_reader():
            self._outlet.push_chunk(self._unknown if row is None else row, at - self._offset)


class BatteryOutlet(_Outlet):
    """The companion `NAME-battery` of an amplifier's stream. An unknown level is NaN."""

    def __init__(self, stream: str, *, simulated: bool = False, device: str = "") -> None:
        channels = [Channel("level", "misc", "percent"), Channel("low", "misc", "")]
        super().__init__(
            f"{stream}-battery", "Battery", channels, 0.0, "float32", simulated, device
        )

    def push(self, battery: Battery, at: float) -> None:
        percent = np.nan if battery.percent is None else battery.percent
        self._outlet.push_sample([percent, float(battery.is_low)], at - self._offset)


class MarkerOutlet(_Outlet):
    def __init__(self, name: str, *, simulated: bool = False, device: str = "") -> None:
        super().__init__(
            name, "Markers", [Channel("marker", "Markers", "")], 0.0, "string", simulated, device
        )

    def push(self, label: str, at: float) -> None:
        self._outlet.push_sample([label], at - self._offset)
