import re
from pathlib import Path

import mne
import numpy as np
import pytest
from mne_connectivity import spectral_connectivity_time
from pyriemann import estimation, tangentspace
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

from bci.errors import InputError
from bci.transformers import WPLI, TangentSpace

RATE = 128
LABELS = np.arange(20) % 2


def made_up(seconds=2):
    """In class 1, channel 1 follows channel 0 by a quarter of a cycle at 10.7 Hz."""
    epochs = np.random.default_rng(0).standard_normal((len(LABELS), 4, seconds * RATE))
    epochs[LABELS == 1, 1] += 3 * np.roll(epochs[LABELS == 1, 0], 3, axis=-1)
    return 1e-5 * epochs


def test_the_tangent_space_is_pyriemanns():
    theirs = make_pipeline(
        estimation.Covariances("scm"),
        estimation.Shrinkage(0.01),
        tangentspace.TangentSpace(metric={"mean": "euclid", "map": "riemann"}),
    )
    train, test = np.split(made_up(), 2)
    expected = theirs.fit(train).transform(test)
    assert TangentSpace().fit(train).transform(test) == pytest.approx(expected, abs=1e-7)


def test_wpli_agrees_with_mne_connectivity():
    epochs = made_up(20)[:4]
    theirs = spectral_connectivity_time(
        epochs, np.arange(9.0, 15.0), "wpli", sfreq=RATE, indices=np.triu_indices(4, 1),
        mode="cwt_morlet", n_cycles=4, faverage=True, verbose="error",
    ).get_data()[..., 0]  # fmt: skip
    ours = WPLI(RATE, [(8, 15)]).fit_transform(epochs)
    assert ours == pytest.approx(theirs, abs=0.15)
    assert ours[1, 0] > 0.9 > 0.3 > ours[0, 0]


def test_the_documented_pipeline_tells_the_classes_apart():
    page = (Path(__file__).parents[1] / "docs" / "extending.md").read_text("utf-8")
    names = {"epochs": made_up(), "labels": LABELS}
    exec(re.search(r"## Transformers.*?```python\n(.*?)```", page, re.DOTALL)[1], names)
    assert names["scores"].mean() == 1


@pytest.mark.parametrize("kind", [TangentSpace, WPLI])
def test_mne_epochs_go_through_a_grid_search_and_equal_their_array(kind):
    samples, info = made_up(), mne.create_info(5, RATE, ["eeg"] * 4 + ["stim"])
    epochs = mne.EpochsArray(np.pad(samples, [(0, 0), (0, 1), (0, 0)]), info, verbose="error")
    grid = {f"{kind.__name__.lower()}__bands": [[(8, 15)], [(8, 15), (16, 24)]]}
    search = GridSearchCV(make_pipeline(kind(), LogisticRegression()), grid, cv=2)
    assert search.fit(epochs, LABELS).best_score_ > 0.9
    own, expected = kind(bands=[(8, 15)]), kind(RATE, [(8, 15)]).fit_transform(samples)
    assert own.fit_transform(epochs) == pytest.approx(expected)
    assert own.transform(samples[3:4]) == pytest.approx(expected[3:4])
    assert clone(own).get_params()["sfreq"] is None
    with pytest.raises(InputError, match="at 128 Hz, not 250"):
        kind(250).fit(epochs)


@pytest.mark.parametrize("kind", [TangentSpace, WPLI])
def test_bad_input_is_explained(kind):
    epochs, own = made_up(), kind(RATE, [(8, 15)])
    with pytest.raises(NotFittedError):
        own.transform(epochs)
    for attempt, message in [
        (lambda: own.fit(epochs[0]), r"give \(epoch, channel, time\)"),
        (lambda: own.fit(epochs * np.nan), "not finite"),
        (lambda: own.fit(epochs).transform(epochs[:, :3]), "3 channels"),
        (lambda: kind(bands=[(8, 15)]).fit(epochs), "give sfreq"),
        (lambda: kind(RATE, (8, 15)).fit(epochs), "give pairs"),
        (lambda: kind(RATE, [(8, 80)]).fit(epochs), "does not fit a rate"),
    ]:
        with pytest.raises(InputError, match=message):
            attempt()


def test_an_average_reference_needs_shrinkage():
    epochs = made_up() - made_up().mean(axis=1, keepdims=True)
    assert np.isfinite(TangentSpace().fit_transform(epochs)).all()
    with pytest.raises(InputError, match="raise shrinkage"):
        TangentSpace(shrinkage=0).fit(epochs)
