"""How often `network` finds what is planted, and how often it finds something in noise.

python -m benchmarks.network_truth [RUNS]
"""

import sys

import numpy as np

from bci.analysis.network import find_networks
from bci.analysis.network.clusters import cluster_curves, cluster_means
from bci.analysis.network.curves import ALPHA_HZ, samples_nearest
from bci.analysis.statistics import corrected, p_against_null
from bci.dsp.event_wpli import Wavelets, epoch_times, z_curves
from tests.support.oscillators import NOISES, PLANTED, kuramoto_trials, noise_trials


def published_test_rejects(trials, networks, chance):
    """One channel of each pair shuffled in time; pooled cluster means; Benjamini-Hochberg."""
    times, wavelets = epoch_times(), Wavelets(trials.rate, ALPHA_HZ)
    kept, (first, second) = samples_nearest(trials, times), np.triu_indices(len(trials.names), 1)

    def coefficients(data):
        return np.array([wavelets.coefficients(trial, kept) for trial in data], np.complex64)

    intact, null = coefficients(trials.data)[:, :, first].conj(), []
    for _ in range(50):
        lagged = (intact * coefficients(chance.permuted(trials.data, axis=-1))[:, :, second]).imag
        curves = (np.abs(lagged.sum(0)) / np.abs(lagged).sum(0)).mean(0, np.float64)
        z = z_curves(curves, curves[:, times < 0])
        null.append(cluster_means(z, cluster_curves(z, 15)[0])[:, times >= 0])
    means = np.array([cluster.mean[times >= 0] for cluster in networks.clusters])
    return (corrected(p_against_null(means, np.concatenate(null)), "fdr_bh") <= 0.05).any()


def false_findings(runs):
    """The published test is slow, so it is made in every fourth run."""
    ours, published = (dict.fromkeys(NOISES, 0) for _ in range(2))
    for run in range(1, runs + 1):
        for number, kind in enumerate(NOISES):
            chance = np.random.default_rng([number, run])
            trials = noise_trials(chance, kind, 4, 20)
            networks = find_networks(trials, seed=run)
            ours[kind] += networks.clusters[0].p <= 0.05
            if run % 4 == 0:
                published[kind] += int(published_test_rejects(trials, networks, chance))
        if run % 20 == 0 or run == runs:
            print(
                f"findings in {run} runs: {ours}; published, in {run // 4}: {published}", flush=True
            )


def planted_networks(groups=8):
    exact = mixed = significant = 0
    for group in range(groups):
        people = (kuramoto_trials(12 * group + person) for person in range(12))
        clusters = find_networks(people, band_hz=(28, 36), dtw_band=5, rounds=19).clusters
        found = [set(cluster.pairs) for cluster in clusters]
        truth = [*PLANTED, set().union(*found).difference(*PLANTED)]
        exact += all(own in truth for own in found)
        mixed += not all(any(own <= true for true in truth) for own in found)
        above = {pair for cluster in clusters if cluster.spans_s for pair in cluster.pairs}
        significant += above == set().union(*PLANTED)
    print(
        f"Kuramoto, {groups} groups of 12 people: exactly the three groups in {exact}, mixed in "
        f"{mixed}, just the planted pairs significant in {significant}"
    )


if __name__ == "__main__":
    planted_networks()
    false_findings(int(sys.argv[1]) if sys.argv[1:] else 200)
