import io
import json
import zipfile
from pathlib import Path

import numpy as np
import pytest

from bci.decoders.model import Model, load_model, save_model
from bci.errors import InputError
from bci.pipeline.chain import DecodingChain
from bci.pipeline.offline import decode
from tests.support.brains import acted, chances, score_on, settings_with, trained, turns

SAMPLE = Path(__file__).parents[1] / "samples" / "model-v1.bcimodel"
"""Trained on the simulated wearer. Later releases must read it as it is."""


def rewritten(folder, describe=None, **arrays):
    with zipfile.ZipFile(SAMPLE) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    description = json.loads(members["model.json"])
    if describe:
        describe(description)
    members["model.json"] = json.dumps(description)
    for name, array in arrays.items():
        np.save(buffer := io.BytesIO(), array, allow_pickle=True)
        members[f"{name}.npy"] = buffer.getvalue()
    with zipfile.ZipFile(folder / "model", "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return folder / "model"


def test_a_saved_model_decodes_exactly_as_before(tmp_path):
    settings, model = trained()
    save_model(model, tmp_path / "model")
    loaded, recording = load_model(tmp_path / "model"), acted(*turns(1))
    assert (loaded.identity, loaded.description) == (model.identity, model.description)
    np.testing.assert_array_equal(
        *(chances(decode(recording, settings, m)) for m in (model, loaded))
    )


def test_the_stored_version_1_model_still_decodes():
    score = score_on(acted(*turns(3)), settings_with(), load_model(SAMPLE))
    assert (score.hits, score.rest_false) == (3, 0)


def test_a_setting_newer_than_the_model_must_keep_its_default(tmp_path):
    def from_another_release(description):
        del description["settings"]["decoder.shrinkage"]
        description["settings"]["decoder.since_removed"] = 1
        description["since_added"] = True

    model = load_model(rewritten(tmp_path, from_another_release))
    assert score_on(acted(*turns(1)), settings_with(), model).hits == 1
    with pytest.raises(InputError, match=r"decoder\.shrinkage = 0\.01, but the settings say 0\.2"):
        DecodingChain(settings_with("decoder.shrinkage=0.2"), model)


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("window.length_s=2.0", "window.length_s = 1.0"),
        ("filters.reference=average", "filters.reference"),
        ("decoder.features=[csp]", "decoder.features"),
        ("input.kind=meg", "input.kind"),
        ("input.channels=[C3, C4]", "other channels"),
        ("classes={a=['a'], b=['b']}", "tells apart rest, move"),
    ],
)
def test_settings_unlike_those_of_training_are_refused(override, message):
    with pytest.raises(InputError, match=message):
        DecodingChain(settings_with(override), load_model(SAMPLE))


@pytest.mark.parametrize(
    ("describe", "arrays", "message"),
    [
        (lambda d: d.update(version=3), {}, "version 3; upgrade"),
        (lambda d: d.update(threshold=0.0), {}, "damaged"),
        (lambda d: d.update(classes=["rest", "rest"]), {}, "damaged"),
        (lambda d: d["layout"]["channels"].pop(), {}, "damaged"),
        (lambda d: d["layout"]["channels"][0].update(kind="other"), {}, "damaged"),
        (None, {"amplitudes": np.array([{}], dtype=object)}, "damaged"),
        (None, {"amplitudes": np.zeros(7)}, "damaged"),
        (None, {"decoder/weights": np.full((2, 56), np.nan)}, "damaged"),
        (None, {"decoder/weights": np.ones((3, 56))}, "damaged"),
        (None, {"decoder/drift_range": np.float64(1)}, "damaged"),
    ],
)
def test_a_model_that_is_wrong_inside_is_refused_before_use(tmp_path, describe, arrays, message):
    with pytest.raises(InputError, match=message):
        DecodingChain(settings_with(), load_model(rewritten(tmp_path, describe, **arrays)))


def test_a_model_that_lacks_an_array_is_refused():
    model = load_model(SAMPLE)
    arrays = {name: array for name, array in model.arrays.items() if name != "decoder/limits"}
    with pytest.raises(InputError, match="damaged"):
        DecodingChain(settings_with(), Model(model.description, arrays))


def test_a_cut_or_flipped_file_is_refused_or_unharmed(tmp_path):
    data, random, refused = SAMPLE.read_bytes(), np.random.default_rng(0), 0
    cuts = [data[:length] for length in range(0, len(data), 499)]
    flips = [
        data[:at] + bytes([data[at] ^ 0xFF]) + data[at + 1 :]
        for at in random.integers(len(data), size=150)
    ]
    identity = load_model(SAMPLE).identity
    for damaged in cuts + flips:
        (tmp_path / "model").write_bytes(damaged)
        try:
            model = load_model(tmp_path / "model")
            if model.identity != identity:
                DecodingChain(settings_with(), model)
        except InputError:
            refused += 1
        else:
            assert model.identity == identity
    assert refused > len(cuts) + 100
