"""What healthy contact looked like in calibration. All is in the scale of the hops."""

import itertools
from collections.abc import Iterable
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Final, Self

import numpy as np
from scipy.ndimage import uniform_filter1d

from bci.arrays import Flags, Floats, Integers
from bci.channels import Layout
from bci.dsp.riemann import shrink
from bci.errors import InputError
from bci.preprocessing.contact.meter import BRAIN_BANDS_HZ, ContactMeter, bands_of, is_muscle

_BRAIN_EDGES_HZ: Final = (0.0, 2.0, 4.0, 8.0, 12.0, 20.0, 30.0, 45.0, np.inf)
_MUSCLE_EDGES_HZ: Final = (0.0, 20.0, 45.0, 70.0, 100.0, 160.0, 250.0, 450.0, np.inf)
_SEGMENT_S: Final = 0.5
_FEWEST_SEGMENTS: Final = 4
_QUIETEST_PERCENT: Final = 1
_REST_PERCENT: Final = 3
_DAMPED_PERCENT, _DAMPED_SLACK = 5, 1.2
"""With no effort behind it, that percentile lies about so far below the median."""
_MOST_LEVEL_ERROR: Final = 0.75
_COARSE_WITHIN: Final = 10
_NOISE_PER_STEP: Final = 0.9
_TINY: Final = 1e-100


@dataclass(frozen=True)
class Baseline:
    usual: Floats
    """`(band, channel)`: the median level."""
    damped: Floats
    """The same, or less where an effort damps the rhythm for seconds on end."""
    floor: Floats
    """Each channel's level at its quietest."""
    rest: Floats
    """The steady levels at rest in rising order, so that a turned armband gives the same."""
    noise: Floats
    """One value: the amplifier's own level, as far as the calibration shows it."""
    hum: Floats
    """Each channel's median level of mains."""
    deepest_dip: Floats
    """One value: the least that any channel had of its quieter neighbour's level."""
    edges_hz: Floats
    spectra: Floats
    """`(bin, channel, channel)`: the usual covariance between each two of `edges_hz`."""
    log_mean: Floats
    log_covariance: Floats
    """How the logarithms of the channels' newest levels vary together."""

    @classmethod
    def stored(cls, arrays: dict[str, Floats], layout: Layout) -> Self:
        n, bins = len(layout.channels), arrays.get("edges_hz", np.empty(0)).size - 1
        shapes = dict.fromkeys(("floor", "rest", "hum", "log_mean"), (n,)) | {
            **dict.fromkeys(("usual", "damped"), (max(len(bands_of(layout)), 1), n)),
            "noise": (1,),
            "deepest_dip": (1,),
            "edges_hz": (bins + 1,),
            "spectra": (bins, n, n),
            "log_covariance": (n, n),
        }
        for name, shape in shapes.items():
            if np.shape(arrays.get(name, 0)) != shape or not _is_sound(name, arrays[name]):
                raise InputError(f"the model is damaged (its {name}); restore it or train again")
        return cls(**{name: arrays[name] for name in shapes})

    def arrays(self) -> dict[str, Floats]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def predict_levels(self, missing: Flags) -> tuple[Floats, bool]:
        """`(other, missing)` weights for log levels, and whether the others tell enough."""
        weights = regression(self.log_covariance, missing)
        own = self.log_covariance[:, missing]
        errors = np.diag(own[missing] - own[~missing].T @ weights)
        return weights, bool(errors.max(initial=0.0) < _MOST_LEVEL_ERROR**2)

    @cached_property
    def _alike(self) -> tuple[Integers, Floats, Floats]:
        return _neighbours(self.spectra, self.edges_hz, has_bands=len(self.usual) > 1)

    @property
    def neighbours(self) -> Integers:
        """`(channel, neighbour)`: the channels most like each."""
        return self._alike[0]

    @property
    def shared(self) -> Floats:
        return self._alike[1]

    @property
    def likeness(self) -> Floats:
        return self._alike[2]


def _is_sound(name: str, values: Floats) -> bool:
    if name == "spectra":
        return bool(np.diag(values.sum(axis=0)).min() > 0)
    if name == "log_covariance":
        return bool(np.linalg.eigvalsh(values).min() > 0)
    return name not in ("usual", "damped", "floor", "rest", "noise") or bool(values.min() > 0)


def regression(covariance: Floats, missing: Flags) -> Floats:
    """`(other, missing)`"""
    known = covariance[~missing]
    return np.asarray(np.linalg.solve(known[:, ~missing], known[:, missing]), np.float64)


def _neighbours(spectra: Floats, edges: Floats, has_bands: bool) -> tuple[Integers, Floats, Floats]:
    low, high = BRAIN_BANDS_HZ[0] if has_bands else (0.0, np.inf)
    covariance = spectra[(edges[:-1] >= low) & (edges[1:] <= high)].sum(axis=0)
    levels = np.sqrt(np.diag(covariance) + _TINY)
    correlation = covariance / np.outer(levels, levels)
    order = np.argsort(2 * np.eye(len(levels)) - abs(correlation), axis=1, kind="stable")
    nearest = np.ascontiguousarray(order[:, : min(4 if has_bands else 2, len(levels) - 1)])
    return nearest, *(np.take_along_axis(m, nearest, 1) for m in (covariance, correlation))  # type: ignore[return-value]


class _Spectra:
    """Each segment counts alike, so that neither a blink nor a strong grip outweighs the rest."""

    def __init__(self, layout: Layout, length: int) -> None:
        wanted = _MUSCLE_EDGES_HZ if is_muscle(layout) else _BRAIN_EDGES_HZ
        self.edges_hz = np.unique(np.minimum(wanted, layout.rate / 2))
        cuts = np.searchsorted(np.fft.rfftfreq(length, 1 / layout.rate), self.edges_hz)
        self._bins = [slice(*pair) for pair in itertools.pairwise(cuts)]
        taper = np.hanning(length + 2)[1:-1]
        self._taper = (taper * np.sqrt(2 / (length * (taper**2).sum())))[:, np.newaxis]
        self._sums = np.zeros((len(self._bins), len(layout.channels), len(layout.channels)))
        self.powers: list[Floats] = []

    def add(self, segment: Floats) -> None:
        lines = np.fft.rfft(segment * self._taper, axis=0)
        own = np.array([(lines[part].conj().T @ lines[part]).real for part in self._bins])
        self.powers.append(np.trace(own, axis1=1, axis2=2) + _TINY)
        self._sums += own / self.powers[-1][:, np.newaxis, np.newaxis]

    def usual(self) -> Floats:
        scale = np.median(self.powers, axis=0) / len(self.powers)
        return np.asarray(self._sums * scale[:, np.newaxis, np.newaxis])


def learn_baseline(
    layout: Layout, hop_samples: int, hops: Iterable[tuple[Floats, Floats] | None]
) -> Baseline | None:
    """From raw and filtered hops, with None for each break. None if they are too few."""
    n = len(layout.channels)
    meter = ContactMeter(layout, hop_samples, np.empty((n, 0), np.intp))
    per_segment, per_second = meter.hops(_SEGMENT_S), meter.hops(1.0)
    spectra, seen, steady = _Spectra(layout, per_segment * hop_samples), [], []
    segment: list[Floats] = []
    step, unbroken = np.inf, 0
    for hop in hops:
        if hop is None:
            meter.restart()
            segment, unbroken = [], 0
            continue
        unbroken += 1
        segment.append(hop[1])
        if len(segment) == per_segment:
            spectra.add(np.concatenate(segment))
            steps = abs(np.diff(hop[0], axis=0))
            segment, step = [], steps[steps > 0].min(initial=step)
        if measures := meter.push(*hop):
            seen.append(measures)
            steady += [measures.steady_levels] * (unbroken >= per_second)
    if len(spectra.powers) < _FEWEST_SEGMENTS or not steady:
        return None
    levels, usual = np.array([measures.levels for measures in seen]), spectra.usual()
    logarithms = np.log([measures.newest_levels for measures in seen])
    rest = np.percentile(np.sort(steady, axis=1), _REST_PERCENT, axis=0)
    # A wearer who never relaxed hides the amplifier's noise, but a coarse converter tells it.
    is_coarse = rest[0] < _COARSE_WITHIN * step
    nearest = _neighbours(usual, spectra.edges_hz, has_bands=levels.shape[1] > 1)[0]
    dips = levels[:, 0] / levels[:, 0][:, nearest].min(axis=2, initial=np.inf)
    median, lasting = np.median(levels, axis=0), uniform_filter1d(levels, 2 * per_second, axis=0)
    return Baseline(
        usual=median,
        damped=np.minimum(median, _DAMPED_SLACK * np.percentile(lasting, _DAMPED_PERCENT, axis=0)),
        floor=np.percentile(levels[:, 0], _QUIETEST_PERCENT, axis=0),
        rest=rest,
        noise=np.array([min(rest[0], _NOISE_PER_STEP * step) if is_coarse else rest[0]]),
        hum=np.median([measures.hum for measures in seen], axis=0),
        deepest_dip=np.array([dips.min()]),
        edges_hz=spectra.edges_hz,
        spectra=usual,
        log_mean=logarithms.mean(axis=0),
        log_covariance=shrink(np.cov(logarithms.T).reshape(n, n), 0.01) + 1e-6 * np.eye(n),
    )
