"""How often `network` finds what is planted, and how often it finds something in noise.

python -m benchmarks.network_truth [RUNS]
"""

import sys

import numpy as np

from bci.analysis.network import find_networks
from tests.support.oscillators import NOISES, PLANTED, kuramoto_trials, noise_trials


def false_findings(runs):
    """Shuffling is slow, so it is tried in every fourth run."""
    rotated, shuffled = (dict.fromkeys(NOISES, 0) for _ in range(2))
    for run in range(1, runs + 1):
        for number, kind in enumerate(NOISES):
            trials = noise_trials(np.random.default_rng([number, run]), kind, 4, 20)
            rotated[kind] += find_networks(trials, seed=run).clusters[0].p <= 0.05
            if run % 4 == 0:
                clusters = find_networks(trials, null="shuffle", seed=run).clusters
                shuffled[kind] += any(cluster.spans_s for cluster in clusters)
    print(f"Findings in noise. Rotated, of {runs}: {rotated}; shuffled, of {runs // 4}: {shuffled}")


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
    false_findings(int(sys.argv[1]) if sys.argv[1:] else 100)
