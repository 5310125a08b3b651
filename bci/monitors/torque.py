"""The monitor `torque`: shoulder and elbow torque from the EMG of six muscles."""

from pathlib import Path
from typing import Final

import numpy as np

from bci.arrays import Floats
from bci.channels import Layout
from bci.dsp.muscle_envelope import CausalEnvelope
from bci.errors import InputError
from bci.monitors import Row
from bci.preprocessing.channel_map import map_channels
from bci.runtime.panels import Panel
from bci.settings.monitors.torque import Own
from bci.settings.root import Settings
from bci.settings.source import InputSettings
from bci.study_models.joint_torque import JOINTS, MUSCLES, load_torque_model

_PANEL_PERIOD_S: Final = 0.1


class Monitor:
    """A row without usable signal is NaN, so that the rate stays regular."""

    row_type = "Torque"
    row_labels = (*JOINTS, *(f"{joint}-sd" for joint in JOINTS))

    def __init__(self, layout: Layout, settings: Settings, own: Own) -> None:
        if own.model is None:
            raise InputError(
                "it needs a torque model; make one with `bci analyze arm FILE --out arm.json`, "
                "and give it as in --set monitors.torque.model=arm.json"
            )
        self._model = load_torque_model(Path(own.model).expanduser())
        self._channel_map = map_channels(layout, InputSettings(kind="emg"), self._model.layout)
        self._envelope = CausalEnvelope(layout.rate, len(MUSCLES))
        self.row_rate = self._envelope.rate
        self._rows, self._rows_a_panel = 0, round(_PANEL_PERIOD_S * self.row_rate)

    def push(self, samples: Floats) -> list[Panel | Row]:
        outputs: list[Panel | Row] = []
        for used, found in self._envelope.push(self._channel_map.admit(samples)):
            envelope = np.full(len(MUSCLES), np.nan) if found is None else found
            values = self._model.predict(envelope)
            outputs.append(Row(values, len(samples) - used))
            self._rows += 1
            if self._rows % self._rows_a_panel == 0:
                effort = 100 * envelope / self._model.full_effort
                outputs += [
                    Panel("series", "Joint torque from EMG", JOINTS, values[: len(JOINTS)], "N m"),
                    Panel("series", "Muscle effort", MUSCLES, effort, "%"),
                ]
        return outputs

    def resume_at(self, t: float) -> None:
        self._envelope.restart()
