"""Simulated MEG: dipoles in a sphere, seen through MNE's lead field. Nothing here was measured.

Over a 1/f background there is occipital alpha, and a mu and a beta rhythm in each hand area, which
imagery of the other hand damps. A cue evokes a response in the opposite visual cortex at 100 ms,
and a weaker one in the opposite hand area at 250 ms. The output does not depend on chunking.
"""

from typing import Any, Final

import numpy as np

from devices.amplifiers.simulated.helmet import HEAD_CENTRE, simulated_sensors
from devices.amplifiers.simulated.shaping import Floats, resonator, smoother

HAND_AREAS: Final = ((-0.04, 0.0, 0.09), (0.04, 0.0, 0.09))
VISUAL_AREAS: Final = ((-0.02, -0.06, 0.05), (0.02, -0.06, 0.05))
"""Left and right, in metres and head coordinates."""
_ALPHA_AREAS: Final = ((-0.015, -0.045, 0.075), (0.015, -0.045, 0.075))
_ENGAGED: Final = {"left": (0.0, 1.0), "right": (1.0, 0.0)}
_BACKGROUND_SOURCES: Final = 150
_SENSOR_NOISE: Final = {"mag": 3e-15, "grad": 3e-13}
"""For the root of a hertz."""


class SimulatedMeg:
    CUES = tuple(_ENGAGED)
    CUE_S = 3.0
    RATE = 250.0
    FILE_S = 240.0

    def __init__(self, rate: float, person: int, session: int) -> None:
        anatomy = np.random.default_rng([person, 20])
        self.rate, self.mne_info = rate, simulated_sensors(rate)
        self.names = tuple(self.mne_info["ch_names"])
        self.kinds = tuple(self.mne_info.get_channel_types())
        self.units = tuple("T" if kind == "mag" else "T/m" for kind in self.kinds)
        self._noise = np.random.default_rng([person, 21, session])
        self._sensor_sd = np.array([_SENSOR_NOISE[kind] for kind in self.kinds]) * (rate / 2) ** 0.5
        outward = anatomy.standard_normal((_BACKGROUND_SOURCES, 3))
        depths = anatomy.uniform(0.04, 0.065, (_BACKGROUND_SOURCES, 1))
        scattered = HEAD_CENTRE + depths * outward / np.linalg.norm(outward, axis=1, keepdims=True)
        places = np.vstack([HAND_AREAS, _ALPHA_AREAS, HAND_AREAS, VISUAL_AREAS, scattered])
        self._lead = _tangential_lead(self.mne_info, places, anatomy)
        self._background = [resonator(0.0, width, rate, _BACKGROUND_SOURCES) for width in (4, 32)]
        self._alpha = resonator(anatomy.uniform(9.5, 11.5), 1.5, rate, 4)
        self._beta = resonator(anatomy.uniform(19, 23), 4.0, rate, 2)
        self._engagement = smoother(0.25, rate, 2)
        self._cue, self._since_cue = "rest", 0

    def generate(self, count: int, cue: str) -> Floats:
        """The next samples, as `(time, channel)` in T and T/m."""
        widths = [_BACKGROUND_SOURCES, _BACKGROUND_SOURCES, 4, 2, len(self.names)]
        noise = self._noise.standard_normal((count, sum(widths)))
        *slow, alpha, beta, sensors = np.split(noise, np.cumsum(widths)[:-1], axis=1)
        background = sum(pole(part).real for pole, part in zip(self._background, slow, strict=True))
        sides = np.array(_ENGAGED.get(cue, (0.0, 0.0)))
        areas = 12e-9 * self._alpha(alpha).real
        areas[:, :2] += 6e-9 * self._beta(beta).real
        areas[:, :2] *= 1 - 0.75 * self._engagement(np.tile(sides, (count, 1)))

        if cue != self._cue:
            self._cue, self._since_cue = cue, 0
        seconds = (self._since_cue + np.arange(count)[:, np.newaxis]) / self.rate
        self._since_cue += count
        motor = 15e-9 * sides * np.exp(-(((seconds - 0.25) / 0.03) ** 2))
        visual = 40e-9 * sides * np.exp(-(((seconds - 0.1) / 0.025) ** 2))
        currents = np.column_stack([areas, motor, visual, 1.5e-9 * background])
        return np.asarray(currents @ self._lead + sensors * self._sensor_sd)


def _tangential_lead(info: Any, places: Floats, anatomy: np.random.Generator) -> Floats:
    """`(source, channel)`. A radial current makes no field outside a sphere."""
    import mne

    along = np.cross(places - HEAD_CENTRE, anatomy.standard_normal(places.shape))
    along /= np.linalg.norm(along, axis=1, keepdims=True)
    with mne.use_log_level("error"):
        sources = mne.setup_volume_source_space(pos={"rr": places, "nn": along})
        sphere = mne.make_sphere_model(HEAD_CENTRE, None)
        gain = mne.make_forward_solution(info, None, sources, sphere, eeg=False)["sol"]["data"]
    return np.asarray(np.einsum("cso,so->sc", gain.reshape(len(gain), -1, 3), along))
