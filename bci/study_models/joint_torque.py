"""Joint torque from six muscles (Yokoyama et al. 2018), and the file that keeps the model.

shoulder = c1 u1 - c2 u2 + c3 u3 - c4 u4        elbow = c5 u5 - c6 u6 + c7 u3 - c8 u4
"""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Final, Literal

import numpy as np
from pydantic import Field, ValidationError

from bci.arrays import Floats
from bci.channels import HIGHEST_RATE_HZ, Channel, Layout
from bci.dsp.bayesian_regression import NormalInverseGamma
from bci.dsp.muscle_envelope import LOWEST_EMG_RATE_HZ
from bci.errors import InputError
from bci.files import replacing, require_file
from bci.settings.section import Section

JOINTS: Final = ("shoulder", "elbow")
MUSCLES: Final = (
    "shoulder flexor", "shoulder extensor", "two-joint flexor", "two-joint extensor",
    "elbow flexor", "elbow extensor",
)  # fmt: skip
PULLS: Final = np.eye(len(MUSCLES))[[[0, 1, 2, 3], [4, 5, 2, 3]]].mT * [1, -1, 1, -1]
"""`(joint, muscle, weight)`: turns envelopes into each joint's regressors."""
_FORMAT: Final = "bci-hand torque model"
_VERSION: Final = 1
_MOST_BYTES: Final = 1 << 20


@dataclass(frozen=True)
class TorqueModel:
    layout: Layout
    """The EMG that it was fitted on, in the order of `MUSCLES`."""
    full_effort: Floats
    """The envelope that counts as 1, for each muscle."""
    joints: tuple[NormalInverseGamma, ...]

    def predict(self, envelope: Floats) -> Floats:
        """Shoulder and elbow torque, then the SD of each, in N m."""
        inputs = (envelope / self.full_effort) @ PULLS
        pairs = [joint.predict(own) for joint, own in zip(self.joints, inputs, strict=True)]
        return np.transpose(pairs).ravel()


_Positive = Annotated[float, Field(gt=0)]
_Four = tuple[float, float, float, float]


class _Muscle(Section):
    channel: str = Field(min_length=1)
    unit: Literal["V", "counts"]
    full_effort: _Positive


class _Joint(Section):
    mean: _Four
    covariance: tuple[_Four, _Four, _Four, _Four]
    shape: float = Field(gt=1)
    scale: _Positive


class _Stored(Section):
    format: str
    version: int
    rate: float = Field(ge=LOWEST_EMG_RATE_HZ, le=HIGHEST_RATE_HZ)
    simulated: bool
    muscles: tuple[_Muscle, ...] = Field(min_length=len(MUSCLES), max_length=len(MUSCLES))
    joints: tuple[_Joint, _Joint]


def save_torque_model(model: TorqueModel, path: Path) -> None:
    stored = {
        "format": _FORMAT,
        "version": _VERSION,
        "rate": model.layout.rate,
        "simulated": model.layout.simulated,
        "muscles": [
            {"channel": channel.name, "unit": channel.unit, "full_effort": effort}
            for channel, effort in zip(model.layout.channels, model.full_effort, strict=True)
        ],
        "joints": [vars(joint) for joint in model.joints],
    }
    with replacing(path) as draft:
        text = json.dumps(stored, indent=1, default=np.ndarray.tolist, allow_nan=False)
        draft.write_text(text + "\n", encoding="utf-8")


def load_torque_model(path: Path) -> TorqueModel:
    require_file(path, "torque model", _MOST_BYTES)
    remedy = "make one with `bci analyze arm FILE --out MODEL.json`"
    try:
        found = json.loads(path.read_bytes())
    except (ValueError, RecursionError):
        found = None
    if not isinstance(found, dict) or found.get("format") != _FORMAT:
        raise InputError(f"{path} is no torque model; {remedy}")
    if found.get("version") != _VERSION:
        raise InputError(
            f"{path} has version {found.get('version')!r:.20}; this release reads version "
            f"{_VERSION}, so upgrade it"
        )
    try:
        stored = _Stored.model_validate(found)
    except ValidationError as error:
        place = ".".join(map(str, error.errors()[0]["loc"]))
        raise InputError(f"{path} is damaged at {place:.60}; {remedy}") from error
    joints = tuple(
        NormalInverseGamma(
            np.array(joint.mean), np.array(joint.covariance), joint.shape, joint.scale
        )
        for joint in stored.joints
    )
    if any(np.linalg.eigvalsh(joint.covariance)[0] < 0 for joint in joints):
        raise InputError(f"{path} is damaged at a covariance; {remedy}")
    channels = tuple(Channel(muscle.channel, "emg", muscle.unit) for muscle in stored.muscles)
    layout = Layout(f"the torque model {path.name}", stored.rate, channels, stored.simulated)
    return TorqueModel(layout, np.array([muscle.full_effort for muscle in stored.muscles]), joints)
