from dataclasses import replace

import mne
import numpy as np
import pytest

from bci.analysis.affect import decompose, estimate_affect, study_affect
from bci.analysis.affect.clusters import find_clusters
from bci.analysis.affect.dipoles import fit_dipoles, standard_head
from bci.analysis.affect.regression import across_people, judged, standardised, with_shuffles
from bci.analysis.affect.transfer import _Pool
from bci.channels import name_key
from bci.errors import InputError
from devices.amplifiers.simulated.affect import SOURCES, SimulatedAffect
from tests.support.viewers import RATE, decomposed, studied, viewed

PEOPLE = range(1, 7)


@pytest.fixture(autouse=True)
def _no_collections(monkeypatch):
    """statsmodels collects garbage in each Holm correction, which takes most of the time."""
    monkeypatch.setattr("gc.collect", lambda: 0)


def cluster_at(clusters, source):
    places = np.array([cluster.places.mean(axis=0) for cluster in clusters])
    distances = np.linalg.norm(places - standard_head().centre - source.place, axis=1)
    assert distances.min() < 0.015
    return distances.argmin()


@pytest.mark.parametrize("number", range(4))
def test_a_planted_source_and_its_slope_are_recovered(number):
    study, source, band = studied(), SOURCES[number], [0, 2, 1, 3][number]
    cluster = cluster_at(study.clusters, source)
    assert len(study.clusters[cluster].members) == 6
    regressions = [each for each in study.regressions if each.cluster == cluster]
    assert len(regressions) == 4
    for each in regressions:
        planted = getattr(source, f"{each.scale}_slope")
        assert each.log_power_per_point[band] == pytest.approx(planted, abs=0.12)
        assert each.within.beats_chance == each.across.beats_chance == bool(planted)
        assert not planted or each.slopes.sum() * planted > 0


def test_shuffled_ratings_score_chance():
    chance, families = np.random.default_rng(0), []
    for _ in range(4):
        people = map(decomposed, PEOPLE)
        study = study_affect([replace(p, ratings=chance.permutation(p.ratings)) for p in people])
        within, across = zip(*((r.within, r.across) for r in study.regressions), strict=True)
        families.append((within, across, study.model_scores.values()))
    for scheme in zip(*families, strict=True):
        assert abs(np.mean([score.r for family in scheme for score in family])) < 0.08
        # At a level of 0.025, two of four families reject once in 280 times.
        assert sum(any(score.beats_chance for score in family) for family in scheme) <= 1


def test_across_people_the_level_is_kept_where_the_t_test_alone_exceeds_it():
    chance, scores = np.random.default_rng(0), []
    for _ in range(150):
        samples = {
            name: (
                standardised(chance.normal(size=(12, 2))),
                standardised(chance.normal(size=(12, 200))),
            )
            for name in "abcdef"
        }
        scores += judged([across_people(samples)])
    assert np.mean([score.p_holm <= 0.025 for score in scores]) > 0.05
    # 8 of 150 is the 99th percentile at a true rate of 0.025.
    assert sum(score.beats_chance for score in scores) <= 8


def test_each_shuffle_holds_the_same_ratings():
    columns = with_shuffles(np.arange(12.0), np.random.default_rng(0))
    assert (np.sort(columns, axis=0) == columns[:, :1]).all()
    assert np.unique(columns, axis=1).shape[1] == 1000


def test_the_weights_carry_over_to_a_new_person_with_other_electrodes():
    model, trials = studied().model, viewed(9)
    assert all(output.beats_chance for output in model.description.outputs)
    fewer = trials.of_channels([name.lower() for name in trials.names[::-2]])
    found = estimate_affect(model, fewer)
    assert len(found.electrodes) == 16 and min(found.r) > 0.6
    offset = replace(fewer, data=fewer.data - fewer.data[:, :1])
    assert estimate_affect(model, offset).values == pytest.approx(found.values, abs=1e-6)
    with pytest.raises(InputError, match=r"has 3 of the model's electrodes.*it has Fz, Cz, Pz"):
        estimate_affect(model, trials.of_channels(["Fz", "Cz", "Pz"]))


def test_the_validation_sees_the_features_that_the_model_is_used_on():
    study = studied()
    pool = _Pool([decomposed(person) for person in PEOPLE], study.clusters)
    used = standardised(estimate_affect(study.model, viewed(1)).log_power).reshape(64, -1)
    assert pool.standard_power(None)["p1"] == pytest.approx(used, abs=1e-3)
    assert not np.allclose(pool.standard_power("p1")["p1"], used, atol=1e-2)


def test_mne_epochs_of_low_rank_with_a_dead_and_an_unknown_channel_are_decomposed():
    trials = viewed(1)
    data, names = trials.data[:20, :16].copy(), [*trials.names[:15], "EOG1"]
    data[:, 0], data[:, 1] = 0, data[:, 2]
    epochs = mne.EpochsArray(data, mne.create_info(names, RATE, "eeg"), verbose="error")
    found = decompose(epochs, np.full((20, 2), 7))
    assert (found.electrodes, found.rank) == (trials.names[1:15], 12)
    with pytest.raises(InputError, match="nobody has 10 trials with differing ratings"):
        study_affect([found])
    with pytest.raises(InputError, match=r"0 usable trials with a rating.*1 \(20\)"):
        decompose(epochs)
    with pytest.raises(InputError, match="has 3 among"):
        decompose(trials.of_channels(["Fz", "Cz", "Pz"]))


def test_dipoles_agree_with_mne_and_an_electrodes_own_noise_is_not_in_the_brain():
    head, names = standard_head(), SimulatedAffect.names
    maps = decomposed(1).maps[:1]
    found = fit_dipoles(np.vstack([maps, np.eye(32)[6]]), names)
    with mne.use_log_level("error"):
        sites = {name: head.electrodes[name_key(name)] for name in names}
        evoked = mne.EvokedArray(maps.T, mne.create_info(names, RATE, "eeg"))
        evoked.set_montage(mne.channels.make_dig_montage(sites, coord_frame="head"))
        evoked.set_eeg_reference(projection=True)
        peer, _ = mne.fit_dipole(evoked, mne.make_ad_hoc_cov(evoked.info), head.sphere, min_dist=0)
    assert np.linalg.norm(found.places[0] - peer.pos[0]) < 0.002
    assert found.residual_variance[0] == pytest.approx(1 - peer.gof[0] / 100, abs=0.002)
    assert found.is_inside.tolist() == [True, False]


def test_clusters_ignore_signs_and_drop_the_far_and_the_rare():
    chance, first = np.random.default_rng(0), decomposed(1)

    def alike(number, rows):
        sign = (-1) ** number
        places = first.places[rows] + chance.normal(0, 0.001, (len(rows), 3))
        places[0, 0] += 0.02 * (number == 7)
        own = {"maps": sign * first.maps[rows], "evoked": sign * first.evoked[rows]}
        return replace(first, name=str(number), places=places, **own)

    people = [alike(number, [0, 1, 2] if number < 4 else [0, 1]) for number in range(10)]
    clusters = find_clusters(people, 3, 0)
    assert sorted(len(cluster.members) for cluster in clusters) == [9, 10]
    assert all(np.allclose(cluster.maps, cluster.maps[0]) for cluster in clusters)
