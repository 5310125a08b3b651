"""The example in docs/extending.md, installed as another package would be."""

import re
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest

from bci.decoders.model import load_model, save_model
from bci.errors import InputError
from bci.monitors.actor import find_monitor
from bci.training.fitting import train
from devices.errors import DeviceError
from tests.support.brains import acted, score_on, settings_with, turns

PAGE = Path(__file__).parents[2] / "docs" / "extending.md"


@pytest.fixture
def example(tmp_path, monkeypatch):
    decoding, entry_points, monitor, *_ = re.findall(
        r"```(?:python|toml)\n(.*?)```", PAGE.read_text("utf-8"), re.DOTALL
    )
    (tmp_path / "line_length.py").write_text(decoding + monitor, "utf-8")
    groups = tomllib.loads(entry_points)["project"]["entry-points"]
    groups["bci_hand.monitors"] = {"peaks": "line_length:Peaks"}
    groups["bci_hand.decoders"]["wrong"] = "line_length:LineLength"
    info = tmp_path / "line_length-1.0.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: line-length\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text(
        "".join(
            f"[{group}]\n" + "".join(f"{name} = {target}\n" for name, target in points.items())
            for group, points in groups.items()
        )
    )
    monkeypatch.syspath_prepend(tmp_path)
    yield
    sys.modules.pop("line_length", None)


@pytest.mark.parametrize("kind", ["linear", "nearest"])
def test_the_documented_feature_and_decoder_work(example, tmp_path, kind):
    settings = settings_with("decoder.features=[line-length]", f"decoder.kind={kind}")
    save_model(train([acted(*turns(6), session=0)], settings), tmp_path / "model")
    score = score_on(acted(*turns(4)), settings, load_model(tmp_path / "model"))
    assert score.hits == 4


def test_the_documented_monitor_works(example):
    signal = acted(*turns(1)).signals[0]
    settings = settings_with("monitors.mine.kind=peaks")
    monitor = find_monitor("peaks")(signal.layout, settings, settings.monitors["mine"])
    (panel,) = monitor.push(signal.read())
    assert panel.values == pytest.approx(1e6 * np.ptp(signal.read(), axis=0))


@pytest.mark.parametrize(
    ("override", "error", "message"),
    [
        ("decoder.features=[tangnet]", DeviceError, "no feature called 'tangnet'.*line-length"),
        ("decoder.kind=deep", DeviceError, "no decoder called 'deep'.*nearest"),
        ("decoder.kind=wrong", InputError, "no subclass"),
    ],
)
def test_a_wrong_name_is_explained(example, override, error, message):
    with pytest.raises(error, match=message):
        train([acted(*turns(3))], settings_with(override))
