"""A group's networks in one condition and band, and their test against surrogates."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Final, TypeAlias

import mne
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from bci.analysis.epoching import Trials, as_trials
from bci.analysis.network.clusters import cluster_curves, cluster_means
from bci.analysis.network.curves import ALPHA_HZ, Pair, curves_at, pairs_of, samples_nearest
from bci.analysis.nulls import Null
from bci.analysis.progress import Progress, unheard
from bci.analysis.statistics import corrected, p_against_null
from bci.arrays import Floats, Integers
from bci.channels import listed, name_key
from bci.dsp.event_wpli import (
    CYCLES,
    MOST_CHANNELS,
    POINTS,
    Wavelets,
    epoch_times,
    rotated_curves,
    shuffled_curves,
    z_curves,
)
from bci.errors import InputError

People: TypeAlias = "Iterable[mne.BaseEpochs | Trials] | mne.BaseEpochs | Trials"
LEVEL: Final = 0.05
RESPONSE_EPOCH_S: Final = (-0.8, 0.4)
FEWEST_ROUNDS: Final = 19
"""With fewer, no p can be as low as the level."""
_RISE_POINTS: Final = 25
_MOST_CURVES: Final = 200_000
"""Pairs times rounds, in all the groups held at once: 640 MB."""


@dataclass(frozen=True)
class Cluster:
    pairs: tuple[Pair, ...]
    mean: Floats
    """The pairs' mean z-wPLI, at `Networks.times`."""
    response_mean: Floats | None
    """At `Networks.response_times`, against the baseline before the stimulus."""
    peak_z: float
    peak_s: float
    rise: float
    """The mean over its highest 0.2 s, with the baseline SD pooled over all pairs. One pair's own
    SD is often tiny by chance, so that noise gives peaks of z that would hide real ones."""
    p: float
    """The share of surrogate rounds in which any cluster, at any time, had such a rise."""
    spans_s: tuple[tuple[float, float], ...]
    """Where the mean is above the surrogates'. With the null `rotate`, `p` must pass too."""


@dataclass(frozen=True)
class Networks:
    channels: tuple[str, ...]
    band_hz: tuple[float, float]
    trials: tuple[int, ...]
    """Of each person."""
    pairs: tuple[Pair, ...]
    times: Floats
    response_times: Floats
    z_wpli: Floats
    """`(pair, time)`, the mean over people."""
    pseudo_f: dict[int, float]
    clusters: tuple[Cluster, ...]
    """The greatest rise first."""
    surrogate_rises: Floats
    """The greatest of each round."""


class Group:
    """Sums people's curves as they come, so that no one's trials need be kept."""

    def __init__(
        self, band_hz: tuple[float, float], cycles: float, rounds: int, null: Null | str, seed: int
    ) -> None:
        if null not in list(Null):
            raise InputError(f"there is no null {null!r}; use {' or '.join(Null)}")
        if rounds and rounds < FEWEST_ROUNDS:
            raise InputError(f"the test needs {FEWEST_ROUNDS} rounds or more; give 0 for no test")
        self._band_hz, self._cycles, self._rounds = band_hz, cycles, rounds
        self._null, self._chance = Null(null), np.random.default_rng(seed)
        self._times, self._response_times = epoch_times(), epoch_times(RESPONSE_EPOCH_S)
        self._names: tuple[str, ...] = ()
        self._trials: list[int] = []
        self._responders = 0

    def add(self, trials: Trials, at_response: Trials | None = None) -> Floats:
        """Return this person's z-wPLI."""
        if not self._names:
            self._begin(trials.names)
        trials = trials.of_channels(self._names)
        wavelets = Wavelets(trials.rate, self._band_hz, self._cycles)
        kept, before = samples_nearest(trials, self._times), self._times < 0
        curves = curves_at(trials, wavelets, kept)
        scaled = _scaled(curves, before)
        self._sum += scaled
        self._trials.append(len(trials.data))
        if at_response is not None:
            # The floor of wPLI falls with the number of trials, so other trials' baseline is wrong.
            if (len(at_response.data), at_response.rate) != (len(trials.data), trials.rate):
                raise InputError(
                    f"{len(trials.data)} trials are locked to the stimulus and "
                    f"{len(at_response.data)} to the response; give the same trials, at one rate"
                )
            own = at_response.of_channels(self._names)
            late = curves_at(own, wavelets, samples_nearest(own, self._response_times))
            self._response_sum += z_curves(late, curves[:, before])
            self._responders += 1
        surrogates = self._surrogates(trials.data, wavelets, kept)
        for total, surrogate in zip(self._surrogate_sums, surrogates, strict=True):
            total += _scaled(surrogate, before)
        return np.asarray(scaled[0])

    def networks(self, dtw_band: int, progress: Progress) -> Networks:
        if not self._trials:
            raise InputError("there are no people; give the trials of one or more")
        if not 0 <= dtw_band < POINTS:
            raise InputError(f"the DTW band is {dtw_band}; use 0 to {POINTS - 1} points")
        (z, pooled), after = self._sum / len(self._trials), self._times >= 0
        labels, scores = cluster_curves(z, dtw_band)
        means, rises = cluster_means(z, labels), _rises(pooled[:, after], labels)
        null, surrogate_rises = [], np.zeros(self._rounds)
        for at, total in enumerate(self._surrogate_sums):
            null_z, null_pooled = total / len(self._trials)
            null_labels, _ = cluster_curves(null_z, dtw_band)
            null.append(cluster_means(null_z, null_labels)[:, after])
            surrogate_rises[at] = _rises(null_pooled[:, after], null_labels).max()
            progress("Surrogates", at + 1, self._rounds)
        p, is_above = np.full(len(means), np.nan), np.zeros(means.shape, bool)
        if null:
            p = p_against_null(rises, surrogate_rises)
            pointwise = p_against_null(means[:, after], np.concatenate(null))
            is_above[:, after] = corrected(pointwise, "fdr_bh") <= LEVEL
            if self._null == "rotate":
                is_above[p > LEVEL] = False
        late = cluster_means(self._response_sum / max(self._responders, 1), labels)
        pairs = pairs_of(self._names)
        clusters = tuple(
            Cluster(
                pairs=tuple(pairs[at] for at in np.flatnonzero(labels == own)),
                mean=means[own],
                response_mean=late[own] if self._responders else None,
                peak_z=float(means[own, after].max()),
                peak_s=float(self._times[after][means[own, after].argmax()]),
                rise=float(rises[own]),
                p=float(p[own]),
                spans_s=self._spans(np.flatnonzero(np.diff(is_above[own], prepend=0, append=0))),
            )
            for own in np.argsort(-rises)
        )
        return Networks(
            channels=self._names,
            band_hz=self._band_hz,
            trials=tuple(self._trials),
            pairs=pairs,
            times=self._times,
            response_times=self._response_times,
            z_wpli=z,
            pseudo_f=scores,
            clusters=clusters,
            surrogate_rises=surrogate_rises,
        )

    def _begin(self, names: Sequence[str]) -> None:
        if not 3 <= len(names) <= MOST_CHANNELS:
            raise InputError(
                f"networks need 3 to {MOST_CHANNELS} channels, and there are {len(names)}: "
                f"{listed(names, 80)}; choose others"
            )
        n_pairs = len(pairs_of(names))
        check_rounds(self._rounds, n_pairs)
        self._names = tuple(names)
        self._sum, self._response_sum = np.zeros((2, n_pairs, POINTS)), np.zeros((n_pairs, POINTS))
        self._surrogate_sums = np.zeros((self._rounds, *self._sum.shape))

    def _surrogates(self, trials: Floats, wavelets: Wavelets, kept: Integers) -> Iterable[Floats]:
        if self._null == "rotate" and self._rounds:
            turns = self._chance.integers(2 * POINTS, size=(self._rounds, len(trials)))
            return rotated_curves(trials, wavelets, kept, turns)
        return (shuffled_curves(trials, wavelets, kept, self._chance) for _ in range(self._rounds))

    def _spans(self, edges: Iterable[np.intp]) -> tuple[tuple[float, float], ...]:
        runs = np.reshape(list(edges), (-1, 2))
        return tuple((float(self._times[a]), float(self._times[b - 1])) for a, b in runs)


def check_rounds(rounds: int, curves: int) -> None:
    if curves * rounds > _MOST_CURVES:
        raise InputError(
            f"{rounds} rounds of {curves} curves are too many; use {_MOST_CURVES // curves} rounds "
            "at most, or fewer channels, bands or conditions"
        )


def find_networks(
    people: People,
    *,
    at_response: "People | None" = None,
    band_hz: tuple[float, float] = ALPHA_HZ,
    cycles: float = CYCLES,
    dtw_band: int = 15,
    rounds: int = 50,
    null: Null | str = Null.ROTATE,
    seed: int = 0,
    progress: Progress = unheard,
) -> Networks:
    """Cluster the pairs' z-wPLI curves, averaged over people, and test each cluster's rise.

    Each person's trials are of one condition and cover -0.4 to 1.2 s; half a second more at each
    end keeps the wavelets off the edges. `at_response` has the same trials locked to the
    response, from -0.8 to 0.4 s.
    """
    group = Group(band_hz, cycles, rounds, null, seed)
    late = None if at_response is None else iter(_each(at_response))
    for trials in _each(people):
        own = None if late is None else next(late, None)
        if late is not None and own is None:
            raise InputError("at_response has too few people; give the trials of each")
        group.add(trials, own)
    return group.networks(dtw_band, progress)


def cosine_similarity(first: Networks, second: Networks) -> Floats:
    """`(cluster of the first, cluster of the second)`, between their adjacency matrices."""
    rows, columns = (
        [{frozenset(map(name_key, pair)) for pair in cluster.pairs} for cluster in own.clusters]
        for own in (first, second)
    )
    return np.array([[len(a & b) / np.sqrt(len(a) * len(b)) for b in columns] for a in rows])


def _scaled(curves: Floats, before: NDArray[np.bool_]) -> Floats:
    """z-wPLI, and the same with one baseline SD for all pairs."""
    baseline = curves[:, before]
    pooled_sd = np.sqrt(baseline.var(axis=1).mean()) or np.inf
    rise = curves - baseline.mean(axis=1, keepdims=True)
    return np.array([z_curves(curves, baseline), rise / pooled_sd])


def _rises(curves: Floats, labels: Integers) -> Floats:
    stretches = sliding_window_view(cluster_means(curves, labels), _RISE_POINTS, axis=1)
    return np.asarray(stretches.mean(axis=2).max(axis=1))


def _each(people: People) -> Iterable[Trials]:
    return map(as_trials, [people] if isinstance(people, Trials | mne.BaseEpochs) else people)
