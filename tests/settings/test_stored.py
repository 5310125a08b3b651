"""A model carries its settings, and outlives changes to the profiles and the defaults."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import pytest

from bci.decoders.model import load_model
from bci.errors import InputError
from bci.pipeline.offline import decode
from bci.settings import load
from bci.settings.load import load_settings, profiles
from bci.training.fitting import refresh, train
from tests.support.hybrid_wearer import CUES, wearer
from tests.support.muscles import commands, holds
from tests.support.processes import assert_bad_input, run_bci

SAMPLES = Path(__file__).parents[1] / "samples"
OWN = ["actions={close='toggle'}", "evidence.refractory_s=0.5"]
USERS = ["safety.max_torque=0.6", "hand.kind=ability", "lsl.scope=network", "input.source_id=a"]


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    path = tmp_path_factory.mktemp("stored") / "me.bcimodel"
    train([holds()], load_settings("emg-gestures", OWN + USERS)).save(path)
    return path


@pytest.fixture
def later_release(tmp_path, monkeypatch):
    """Changes what the EMG profiles decode and do."""

    def upgrade():
        copies = {name: Path(shutil.copy(own, tmp_path)) for name, own in profiles().items()}
        text = copies["emg-gestures"].read_text().replace("length_s = 0.25", "length_s = 0.1")
        text = text.replace("threshold = 0.7", "threshold = 0.99\ncarry_over = 3.0")
        copies["emg-gestures"].write_text(text + "[safety]\nmax_speed = 1.0\n")
        monkeypatch.setattr(load, "profiles", lambda: copies)
        assert load_settings("emg-force").window.length_s == 0.1

    return upgrade


@pytest.mark.rule("S9")
def test_a_model_carries_all_but_the_users_own_settings(path):
    model = load_model(path)
    assert model.settings().model_dump() == load_settings("emg-gestures", OWN).model_dump()
    assert model.settings(None, ["evidence.refractory_s=1.0"]).evidence.refractory_s == 1
    assert model.settings("emg-gestures") == load_settings("emg-gestures")


@pytest.mark.rule("S9")
@pytest.mark.parametrize("config", [None, "emg-gestures"])
def test_an_edited_model_cannot_set_limits_or_ports(path, config):
    model, planted = load_model(path), {"safety": {"max_torque": 0.6}, "hand": {"kind": "rh56"}}
    stored = model.stored.model_copy(
        update={
            "own": model.stored.own | planted | {"since_added": {}},
            "defaults": planted,
            "profiles": {"emg-gestures": planted},
        }
    )
    edited = replace(model, description=model.description.model_copy(update={"stored": stored}))
    settings, usual = edited.settings(config), load_settings()
    assert (settings.safety, settings.hand) == (usual.safety, usual.hand)


@pytest.mark.parametrize("profile", ["emg-gestures", "emg-force", "hybrid-grasp"])
def test_a_model_of_version_1_gets_its_profile_as_it_was(later_release, tmp_path, profile):
    model = load_model(SAMPLES / f"{profile}-v1.bcimodel")
    (mine := tmp_path / "mine.toml").write_text(f'extends = "{profile}"\n[emg]\nconfidence = 0.9')
    before = [model.settings(config) for config in (profile, mine)]
    partner = model.partner_settings(before[0])
    later_release()
    after = [model.settings(config) for config in (profile, mine)]
    for one, other in (
        *zip(before, after, strict=True),
        (partner, model.partner_settings(after[0])),
    ):
        assert not one or one.model_dump(exclude={"safety"}) == other.model_dump(exclude={"safety"})
    assert after[1].emg.confidence == 0.9
    assert after[0].safety.max_speed == (2.0 if profile == "hybrid-grasp" else 1.0)


def test_a_changed_default_does_not_reach_an_old_model(path):
    model = load_model(path)
    stored = model.stored.model_copy(update={"defaults": {"adaptation": {"time_s": 7.0}}})
    assert load_settings("emg-gestures", stored=stored).adaptation.time_s == 7


def test_a_refreshed_model_keeps_the_old_command_line(later_release):
    old = load_model(SAMPLES / "emg-gestures-v1.bcimodel")
    later_release()
    new = refresh(old, [holds(seed=2)], old.settings("emg-gestures"))
    for settings in (new.settings(), new.settings("emg-gestures")):
        assert commands(decode(holds(seed=1), settings, new)) == ["close", "open", "flexion"]


def test_a_hybrid_model_needs_no_file_for_its_emg(tmp_path):
    (own := tmp_path / "arm.toml").write_text('extends = "emg-gestures"\n[window]\nlength_s = 0.2')
    settings = load_settings("hybrid-grasp", [f"hybrid.emg={own}"])
    model = train([wearer(CUES * 4, CUES * 4, session=0)], settings)
    own.unlink()
    assert commands(decode(wearer(), model.settings(), model)) == ["close", "open"]


def test_a_model_of_version_1_asks_for_its_config():
    with pytest.raises(InputError, match=r"version 1.*name the profile"):
        load_model(SAMPLES / "emg-gestures-v1.bcimodel").settings()


def test_the_command_line_describes_a_model_and_needs_no_config(path):
    text = run_bci("inspect", path).stdout
    assert "close (1 trials) -> toggle" in text and "8 EMG channels at 200 Hz" in text
    about = json.loads(run_bci("inspect", path, "--json").stdout)
    assert about["carries"]["actions"] == {"close": "toggle"}
    assert_bad_input(run_bci("run", "--stream", "none"), "give a profile")
    assert run_bci("--version").stdout.startswith("bci-hand 0.")
