"""The accuracy figures of the spectrum and affect studies. Give the folder of public recordings."""

import gc
import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

from bci.acquisition.simulation import EEG_RATE, simulate_recording
from bci.analysis.affect import decompose, estimate_affect, study_affect
from bci.analysis.affect.dipoles import standard_head
from bci.analysis.spectrum import Spectrum, compare_groups
from bci.recordings.reader import read_recording
from bci.recordings.recording import signal_in_memory
from bci.settings.load import load_settings
from bci.training.weak_bands import needed_shares
from devices.amplifiers.simulated.affect import SOURCES
from devices.amplifiers.wearer import SimulatedEeg
from tests.support.viewers import slowed, viewed

ROUNDS = 100


def weak_bands(data):
    def margin(recording, profile):
        return min(b.share / b.limit for b in needed_shares([recording], load_settings(profile)))

    def slow(recording):
        layout, samples = recording.signals[0].layout, recording.signals[0].read()
        return replace(recording, signals=(signal_in_memory(layout, slowed(samples, layout.rate)),))

    paths = sorted((data / "eeg-motor" / "eegmmidb").glob("*/*.edf"))
    real = [read_recording(path) for path in paths if path.stem[-2:] in ("08", "12")]
    wearers = [simulate_recording(SimulatedEeg(EEG_RATE, n, 1), ["move"], 4) for n in range(1, 7)]
    for name, group, profile in (
        ("eegmmidb R08, R12", real, "eegmmidb-switch"),
        ("simulated wearers", wearers, "simulated-switch"),
    ):
        for form, own in (("as they are", group), ("slowed", map(slow, group))):
            margins = np.array([margin(recording, profile) for recording in own])
            print(
                f"{name}, {form}: {(margins < 1).sum()} of {len(margins)} warn; the weakest band "
                f"is {margins.min():.2f} to {margins.max():.2f} times its limit"
            )


def spectrum_level(chance):
    def group():
        return [Spectrum(("a", "b"), chance.lognormal(size=(2, 45)), np.ones(2)) for _ in range(10)]

    found = [compare_groups(group(), group()) for _ in range(5 * ROUNDS)]
    for measure in ("absolute", "relative"):
        share = np.mean([getattr(each, measure).significant.any() for each in found])
        print(f"noise, {measure} power: any difference in {share:.1%} of {len(found)} comparisons")


def planted(people):
    study = study_affect(people)
    places = np.array([c.places.mean(axis=0) for c in study.clusters]) - standard_head().centre
    planted_clusters = []
    for source, band in zip(SOURCES, (0, 2, 1, 3), strict=False):
        distances = np.linalg.norm(places - source.place, axis=1)
        scale = "valence" if source.valence_slope else "arousal"
        planted_clusters.append((distances.argmin(), scale))
        own = [r for r in study.regressions if (r.cluster, r.scale) == planted_clusters[-1]]
        print(f"{source.rhythm_hz:g} Hz, {scale}: {1e3 * distances.min():.0f} mm off")
        for each in own:
            print(
                f"  {each.side}: slope {each.log_power_per_point[band]:+.2f} for "
                f"{source.valence_slope + source.arousal_slope:+.2f}; r {each.within.r:.2f} within "
                f"({each.within.beats_chance}), {each.across.r:.2f} across "
                f"({each.across.beats_chance})"
            )
    others = [r for r in study.regressions if (r.cluster, r.scale) not in planted_clusters]
    false = sum(r.within.beats_chance or r.across.beats_chance for r in others)
    print(f"{len(study.clusters)} clusters; {false} of {len(others)} other regressions beat chance")
    print("the model, validated:", np.round([o.r for o in study.model.description.outputs], 2))
    for step in (1, 2, 4):
        trials = viewed(7).of_channels(viewed(7).names[::step])
        r = estimate_affect(study.model, trials).r
        print(f"a new person on {len(trials.names)} electrodes:", np.round(r, 2))


def shuffled(people, chance):
    rows = {"within": [], "across": [], "model": []}
    for seed in range(ROUNDS):
        mixed = [replace(p, ratings=chance.permutation(p.ratings)) for p in people]
        study = study_affect(mixed, seed=seed)
        rows["within"].append([each.within for each in study.regressions])
        rows["across"].append([each.across for each in study.regressions])
        rows["model"].append(list(study.model_scores.values()))
    for name, families in rows.items():
        r = np.mean([score.r for family in families for score in family])
        by_t = sum(any(score.p_holm <= 0.025 for score in family) for family in families)
        by_both = sum(any(score.beats_chance for score in family) for family in families)
        print(
            f"shuffled, {name}: mean r {r:+.3f}; of {ROUNDS} studies, {by_t} pass the t test with "
            f"Holm, and {by_both} the shuffles too"
        )


def main():
    gc.freeze()  # statsmodels collects garbage in each Holm correction
    chance = np.random.default_rng(0)
    weak_bands(Path(sys.argv[1]))
    spectrum_level(chance)
    trials, began = [viewed(person) for person in range(1, 7)], time.process_time()
    people = [decompose(own, name=str(number)) for number, own in enumerate(trials)]
    print(f"ICA and dipoles: {(time.process_time() - began) / 6:.1f} s of CPU a person")
    planted(people)
    shuffled(people, chance)


if __name__ == "__main__":
    main()
