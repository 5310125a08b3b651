"""A simulated viewer of pictures, whose cues are their ratings. Nothing here was measured.

Four dipoles in a three-shell sphere each make one rhythm, whose log power is a straight line in
valence or in arousal. A fifth follows nothing. The effects are far stronger than any in people.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Final

import numpy as np
from numpy.polynomial import legendre

from devices.amplifiers.simulated.shaping import Filter, Floats

HEAD_RADIUS_M: Final = 0.095
_RIGHT_SIDE: Final = {
    "Fp2": (90, 18), "AF4": (74, 23), "F4": (60, 39), "F8": (90, 54), "FC2": (32, 45),
    "FC6": (71, 69), "C4": (45, 90), "T8": (90, 90), "CP2": (32, 135), "CP6": (71, 111),
    "P4": (60, 141), "P8": (90, 126), "PO4": (74, 157), "O2": (90, 162),
}  # fmt: skip
_ANGLES: Final = {
    **{name[:-1] + str(int(name[-1]) - 1): (a, -b) for name, (a, b) in _RIGHT_SIDE.items()},
    **{"Fz": (45, 0), "Cz": (0, 0), "Pz": (45, 180), "Oz": (90, 180)},
    **_RIGHT_SIDE,
}
"""Degrees down from the vertex, and round from the nose to the right."""
_BRAIN, _SKULL, _SKULL_CONDUCTIVITY = 0.87, 0.92, 0.0125
_BACKGROUND_SOURCES: Final = 60
_PAUSE_S: Final = 1.0


@dataclass(frozen=True)
class Source:
    place: tuple[float, float, float]
    """In metres from the head's centre: to the right, to the nose, and up."""
    rhythm_hz: float
    valence_slope: float = 0.0
    arousal_slope: float = 0.0
    """Natural logarithm of the rhythm's power, for each point of the rating."""


SOURCES: Final = (
    Source((0.0, 0.045, 0.040), 5.5, valence_slope=0.5),
    Source((0.050, -0.005, 0.035), 21.0, valence_slope=-0.4),
    Source((0.0, -0.055, 0.025), 10.5, arousal_slope=-0.5),
    Source((-0.052, -0.010, 0.030), 37.0, arousal_slope=0.4),
    Source((0.0, -0.015, 0.060), 11.0),
)
_RATINGS: Final = {
    f"valence={valence} arousal={arousal}": (valence, arousal)
    for valence, arousal in itertools.product((1, 2, 3, 4, 6, 7, 8, 9), repeat=2)
}


def _fields(places: Floats, moments: Floats) -> Floats:
    """`(source, electrode)`, each of unit peak: the Legendre series of a three-shell sphere."""
    down, around = np.radians(list(_ANGLES.values())).T
    sites = np.array([np.sin(down) * np.sin(around), np.sin(down) * np.cos(around), np.cos(down)])
    n, ratio = np.arange(1, 41), _SKULL_CONDUCTIVITY
    shells = (
        ((n + 1) * ratio + n) * (n * ratio / (n + 1) + 1)
        + (1 - ratio) * ((n + 1) * ratio + n) * (_BRAIN ** (2 * n + 1) - _SKULL ** (2 * n + 1))
        - n * (1 - ratio) ** 2 * (_BRAIN / _SKULL) ** (2 * n + 1)
    )
    fields = []
    for place, moment in zip(places, moments, strict=True):
        distance = np.linalg.norm(place)
        cosines, radial = place @ sites / distance, place @ moment / distance
        terms = (2 * n + 1) ** 3 / (n * (n + 1) * shells) * (distance / HEAD_RADIUS_M) ** (n - 1)
        along = legendre.legval(cosines, [0, *(n * terms)])
        across = legendre.legval(cosines, legendre.legder([0, *terms]))
        field = radial * along + (moment @ sites - radial * cosines) * across
        fields.append(field / np.abs(field).max())
    return np.array(fields)


class _Resonators:
    """Each column of unit white noise becomes a rhythm of unit power."""

    def __init__(self, centres_hz: list[float], width_hz: float, rate: float, each: int) -> None:
        poles = np.exp(2 * np.pi * (1j * np.array(centres_hz) - width_hz / 2) / rate)
        gains = [math.sqrt((1 - abs(pole) ** 2) * (2 if pole.imag else 1)) for pole in poles]
        self._filters = [
            Filter([gain], [1, -pole], each) for gain, pole in zip(gains, poles, strict=True)
        ]

    def __call__(self, noise: Floats) -> Floats:
        parts = np.split(noise, len(self._filters), axis=1)
        return np.hstack([own(part) for own, part in zip(self._filters, parts, strict=True)]).real


class SimulatedAffect:
    """`person` seeds the anatomy and `session` the noise. Any other cue is a neutral 5 and 5."""

    CUES = tuple(_RATINGS)
    CUE_S = 6.0
    FILE_S = len(CUES) * (_PAUSE_S + CUE_S)
    names = tuple(_ANGLES)

    def __init__(self, rate: float, person: int, session: int) -> None:
        anatomy, n = np.random.default_rng([person, 20]), len(SOURCES)
        self.rate = rate
        self.places = np.array([s.place for s in SOURCES]) + anatomy.normal(0, 0.003, (n, 3))
        """Where this person's `SOURCES` are."""
        self._map = _fields(self.places, self.places + anatomy.normal(0, 0.008, (n, 3)))
        self._map *= anatomy.uniform(8e-6, 14e-6, (n, 1))
        scattered, moments = anatomy.normal(size=(2, _BACKGROUND_SOURCES, 3))
        scattered *= 0.07 / np.linalg.norm(scattered, axis=1, keepdims=True)
        self._background_map = 1.5e-6 * _fields(scattered, moments)
        self._noise = np.random.default_rng([person, 21, session])
        self._rhythms = _Resonators([source.rhythm_hz for source in SOURCES], 1.5, rate, 1)
        self._bursts = _Resonators([0.0], 2.0, rate, n)
        self._floors = _Resonators([0.0], 20.0, rate, n)
        self._background = _Resonators([0.0], 8.0, rate, _BACKGROUND_SOURCES)
        self._slopes = np.array([(s.valence_slope, s.arousal_slope) for s in SOURCES])
        self._order = [self.CUES[at] for at in anatomy.permutation(len(self.CUES))]
        self._cue, self._since_cue = "", 0

    def schedule(self) -> Iterator[tuple[str, float]]:
        """Each pair of ratings once, in this person's own order, and so on for ever."""
        for cue in itertools.cycle(self._order):
            yield from ((cue, self.CUE_S), ("rest", _PAUSE_S))

    def generate(self, count: int, cue: str) -> Floats:
        """The next samples, as `(time, channel)` in volts."""
        if not count:
            return np.empty((0, len(self.names)))
        widths = [*[len(SOURCES)] * 3, _BACKGROUND_SOURCES, len(self.names)]
        rhythms, bursts, floors, background, sensors = np.split(
            self._noise.standard_normal((count, sum(widths))), np.cumsum(widths)[:-1], axis=1
        )
        if cue != self._cue:
            self._cue, self._since_cue = cue, 0
        seconds = (self._since_cue + np.arange(count)[:, np.newaxis]) / self.rate
        self._since_cue += count
        gains = np.exp(self._slopes @ (np.array(_RATINGS.get(cue, (5, 5))) - 5) / 2)
        ongoing = gains * self._rhythms(rhythms) + 0.3 * self._floors(floors)
        latencies = np.linspace(0.1, 0.4, len(SOURCES))
        evoked = np.exp(-(((seconds - latencies) / 0.05) ** 2)) * (cue in _RATINGS)
        # Bursts make the sources other than Gaussian, without which ICA could not part them.
        sources = ongoing * np.exp(0.35 * self._bursts(bursts)) + evoked
        return np.asarray(
            sources @ self._map
            + self._background(background) @ self._background_map
            + 0.7e-6 * sensors
        )
