"""A MEG recording with its sensors' places, its reference sensors and its EOG."""

from dataclasses import replace
from pathlib import Path

import mne
import numpy as np

from bci.analysis.continuous import Raw, raw_of
from bci.analysis.sources.fif import Info, read_fif
from bci.analysis.sources.head import rows_of
from bci.channels import name_key, to_si
from bci.errors import InputError
from bci.preprocessing.channel_map import choose_signal
from bci.recordings.recording import Recording
from bci.settings.source import InputSettings
from devices.amplifiers.simulated.helmet import simulated_sensors


def read_sensors(path: Path) -> Info:
    return read_fif(path, "description of sensors", mne.io.read_info)


def meg_raw(
    recording: Recording, source: InputSettings | None = None, sensors: Info | None = None
) -> Raw:
    """`sensors` gives the places and projectors for a format that stores none, such as XDF."""
    source = (source or InputSettings()).model_copy(update={"kind": "meg"})
    signal = choose_signal(recording, source)
    meg = raw_of(replace(recording, signals=(replace(signal, mne_info=None),)), source)
    known = sensors or signal.mne_info
    if signal.layout.simulated and sensors is None:
        known = simulated_sensors()
    if known is None:
        raise InputError(
            f"{recording.name} does not say where its sensors are; name a FIF file of the same "
            "session with --sensors"
        )
    rows = rows_of(meg.ch_names, known["ch_names"], "the description of the sensors")
    known_rows = {name_key(name): at for at, name in enumerate(known["ch_names"])}
    kinds = known.get_channel_types()
    columns, factors = [], []
    for column, channel in enumerate(signal.layout.channels):
        row = known_rows.get(name_key(channel.name))
        if row is not None and row not in rows and kinds[row] in ("ref_meg", "eog"):
            rows.append(row)
            columns.append(column)
            factors.append((to_si(channel.unit, kinds[row]) or ("", 1.0))[1])
    data = meg.get_data()
    if columns:
        others = np.concatenate([block.samples[:, columns] for block in signal.blocks()])
        data = np.vstack([data, np.nan_to_num(others * factors, posinf=0, neginf=0).T])
    with mne.use_log_level("error"):
        # An Info's rate cannot be set, but one can be made with another.
        picked, rate = mne.pick_info(known, rows), meg.info["sfreq"]
        info = mne.Info({**picked, "sfreq": rate, "lowpass": min(picked["lowpass"], rate / 2)})
        info["description"] = recording.name
        return mne.io.RawArray(data, info).set_annotations(meg.annotations)
