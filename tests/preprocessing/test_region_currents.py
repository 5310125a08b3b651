from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from bci.analysis import study
from bci.analysis.people import Person
from bci.analysis.study_text import study_lines
from bci.errors import InputError
from bci.features.frontend import Frontend
from bci.monitors.sources import Monitor
from bci.pipeline.chain import DecodingChain
from bci.preprocessing.channel_map import map_channels
from bci.preprocessing.stored_inverse import load_inverse, save_inverse
from bci.settings.load import load_settings
from bci.training.fitting import train
from tests.support import meg


def settings_for(path, *overrides):
    return load_settings("meg-regions", [f"input.inverse={path}", *overrides])


@pytest.fixture(scope="module")
def settings(tmp_path_factory):
    path = tmp_path_factory.mktemp("inverse") / "head.bciinverse"
    save_inverse(meg.inverse(), path)
    return settings_for(path, "evidence.threshold=0.8")


@pytest.fixture(scope="module")
def model(settings):
    return train([meg.recording()], settings)


@pytest.fixture(scope="module")
def channel_map(settings):
    return map_channels(meg.recording().signals[0].layout, settings.input)


@pytest.fixture
def samples():
    return meg.recording().signals[0].read()[:256].copy()


def test_covariances_and_wpli_are_of_the_regions(settings, channel_map, samples):
    measures = Frontend(channel_map.layout, settings).push(channel_map.admit(samples))[-1].measures
    assert measures.covariances.shape == (2, 20, 20) and measures.wpli.shape == (3, 190)
    assert measures.amplitudes.shape == (305,)

    conditioner = Frontend(channel_map.layout, settings).conditioner
    hops = [conditioner.push(hop).samples for hop in np.split(channel_map.admit(samples), 32)]
    currents = (np.concatenate(hops[-16:]) * conditioner.typical) @ meg.inverse().matrix.T
    np.testing.assert_allclose(measures.region_amplitudes, np.sqrt((currents**2).mean(axis=0)))


def test_raw_sensors_are_judged_unless_the_inverse_leaves_them_out(
    settings, model, channel_map, samples
):
    samples[:, 0] = np.nan
    assert DecodingChain(settings, model).push(channel_map.admit(samples))[-1].probabilities
    samples[:, 1] = 0
    assert DecodingChain(settings, model).push(channel_map.admit(samples))[-1].left_out == (
        "MEG 0112",
    )
    samples[:, 1:40] = 0
    assert (
        "more: flat" in DecodingChain(settings, model).push(channel_map.admit(samples))[-1].problem
    )


def test_a_model_runs_with_its_own_inverse_alone_wherever_that_lies(model, tmp_path):
    path = tmp_path / "moved.bciinverse"
    with pytest.raises(InputError, match="bci analyze sources"):
        DecodingChain(settings_for(path), model)
    save_inverse(meg.inverse(), path)
    DecodingChain(settings_for(path), model)
    save_inverse(replace(meg.inverse(), matrix=meg.inverse().matrix[::-1]), path)
    for other in (settings_for(path), load_settings(None, ["input.kind=meg"])):
        with pytest.raises(InputError, match=f"trained with the inverse {meg.inverse().identity}"):
            DecodingChain(other, model)


def test_signal_that_the_inverse_was_not_made_for_is_refused(settings, channel_map):
    channels = channel_map.layout.channels
    with pytest.raises(InputError, match="needs the sensors MEG 0112"):
        Frontend(replace(channel_map.layout, channels=channels[1:]), settings)
    in_counts = tuple(replace(channel, unit="counts") for channel in channels)
    with pytest.raises(InputError, match="takes MEG 0112 in T/m"):
        Frontend(replace(channel_map.layout, channels=in_counts), settings)
    with pytest.raises(InputError, match="as it was recorded"):
        settings_for("any", "filters.reference=average")


def test_the_panels_show_imagery_as_a_dip_and_always_the_leakage(settings, channel_map):
    wearer, monitor = (
        meg.wearer(1),
        Monitor(channel_map.layout, settings, settings.monitors["regions"]),
    )

    def amplitudes(cue):
        panels = monitor.push(channel_map.admit(wearer.generate(8 * 128, cue)))
        assert [panel.kind for panel in panels] == ["series", "matrix"] * 32
        assert (panels[-1].values == meg.inverse().leakage).all()
        means = np.mean([panel.values for panel in panels[16::2]], axis=0)
        return dict(zip(panels[0].labels, means, strict=True))

    rest, left = amplitudes("rest"), amplitudes("left")
    assert left["right-sensorimotor"] < 0.7 * rest["right-sensorimotor"]
    assert left["left-sensorimotor"] > 0.7 * rest["left-sensorimotor"]
    assert np.isnan(monitor.push(np.full((32, 305), np.nan))[0].values).all()


def test_an_evaluation_carries_amplitudes_and_leakage(settings, monkeypatch):
    monkeypatch.setattr(study, "read_recording", lambda *_: meg.recording())
    quick = (
        "decoder.features=[csp]",
        "wpli.bands={}",
        "window.hop_s=0.125",
        "evidence.threshold=0.8",
    )
    method = study.Method(settings_for(settings.input.inverse, *quick), with_patterns=True)
    (result,) = study.evaluate_people([Person("one", (Path("meg"),), ())], method, 1, None)
    whole = study.Study("meg-regions", method, [result], [])
    assert result.scores.cued.balanced_accuracy > 0.9
    pattern = result.patterns["left against rest, 8-13 Hz (dB)"]
    assert min(pattern, key=pattern.get) == "right-sensorimotor"
    regions = whole.as_json()["people"][0]["regions"]
    curve = regions["amplitudes"]["left"][regions["names"].index("right-sensorimotor")]
    assert curve[-1] < 0.7 * curve[0]
    assert regions["leakage"] == meg.inverse().leakage.tolist()
    assert "Leaks in most" in "\n".join(study_lines(whole))


def test_the_simulated_wearer_does_not_depend_on_chunking():
    one, other = meg.wearer(2), meg.wearer(2)
    pieces = [other.generate(count, "left") for count in (1, 0, 20, 43)]
    np.testing.assert_allclose(np.concatenate(pieces), one.generate(64, "left"), atol=1e-24)


def test_an_inverse_of_version_1_still_loads(tmp_path):
    path = Path(__file__).parents[1] / "samples" / "inverse-v1.bciinverse"
    inverse = load_inverse(path)
    assert (inverse.description.regions, inverse.matrix.shape) == (("left", "right"), (2, 12))
    assert inverse.identity == "9ea49c06f21ff33c"
    (tmp_path / "cut").write_bytes(path.read_bytes()[:-50])
    with pytest.raises(InputError, match="damaged"):
        load_inverse(tmp_path / "cut")
