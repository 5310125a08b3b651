from pathlib import Path

import pytest

from bci.errors import InputError
from bci.settings.load import load_settings, profiles

SAMPLE = Path(__file__).parents[1] / "samples" / "settings-v1.toml"


def test_version_1_opens():
    settings = load_settings(SAMPLE)
    assert (settings.input.unit, settings.input.stream) == ("uV", "amplifier")
    assert (len(settings.input.channels), settings.classes["move"]) == (21, ("T1", "T2"))
    assert (settings.filters.notch_hz, settings.evidence.threshold) == ((60,), 0.8)
    assert (settings.safety.dropout_timeout_s, settings.safety.grip) == (1.5, "pinch")


@pytest.mark.parametrize("name", profiles())
def test_every_profile_loads_from_any_folder(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert load_settings(name) == load_settings(profiles()[name]) != load_settings()


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, encoding, newline):
    path = tmp_path / "saved.toml"
    path.write_text(SAMPLE.read_text("utf-8"), encoding, newline=newline)
    assert load_settings(path) == load_settings(SAMPLE)


def test_letter_case_and_pasted_spaces_change_nothing_but_the_users_own_names(tmp_path):
    path = tmp_path / "typed.toml"
    path.write_text(
        'Extends = "Band-Power"\n[Input]\nKIND\u00a0=\u00a0"EMG"\nStream = "My\u00a0Band"\n'
        '[SAFETY]\nGrip = "Pinch"\n[Actions]\nFist = "Close"',
        "utf-8",
    )
    settings = load_settings(path, ["filters.reference=Average"])
    assert (settings.input.kind, settings.input.stream) == ("emg", "My\u00a0Band")
    assert (settings.safety.grip, settings.actions) == ("pinch", {"Fist": "close"})
    assert settings.filters.reference == "average"


def test_overrides_need_no_quotes():
    overrides = [
        "input.channels=[C3, Cz]",
        "input.stream = a=b",
        "safety.max_speed=1",
        "input.source_id=007",
    ]
    settings = load_settings(SAMPLE, [*overrides, "input.labels=[1,2]"])
    assert (settings.input.channels, settings.input.stream) == (("C3", "Cz"), "a=b")
    assert (settings.safety.max_speed, settings.input.source_id) == (1.0, "007")
    assert settings.input.labels == ("1", "2")
    assert load_settings(None, ["input.stream=2026"]).input.stream == "2026"


def test_classes_and_actions_replace_those_of_the_base(tmp_path):
    path = tmp_path / "own.toml"
    path.write_text(
        'extends = "eegmmidb-switch"\nclasses = {a = ["1"], b = ["2"]}\nactions.b = "key"'
    )
    assert load_settings(path).actions == {"b": "key"}


@pytest.mark.parametrize(
    ("override", "words"),
    [
        ("safety.dropout_timout_s=1", "did you mean dropout_timeout_s"),
        ("xyz.a=1", "xyz is not a setting; known here: version"),
        (
            "safety.dropout_timeout_s=3",
            "dropout_timeout_s is 3: it should be less than or equal to 2",
        ),
        ("safety.dropout_timeout_s=true", "valid number"),
        ("safety.max_speed=1,5", "valid number"),
        ("safety.max_speed=nan", "finite"),
        ("filters.band_hz=[30, 8]", "lower edge"),
        ("input.channels=[C3, c3]", "twice"),
        ("input.unit=furlong", "uV"),
        ("actions.rest=open", "idle class"),
        ("actions.mvoe=open", "'mvoe' is no class"),
        ("actions.move=wave", "'toggle'"),
        ("classes.rest=[T1]", "two classes"),
        ("window.hop_s=0.2", "freshness_s"),
        ("version.x=1", "not a section"),
        ("nonsense", "section.key=value"),
    ],
)
def test_a_bad_setting_is_named_with_its_fix(override, words):
    with pytest.raises(InputError, match=words) as raised:
        load_settings("eegmmidb-switch", [override])
    assert "\n" not in str(raised.value)


@pytest.mark.rule("S4")
def test_a_window_that_cannot_refill_in_time_is_refused():
    with pytest.raises(InputError, match="refill"):
        load_settings("eegmmidb-switch", ["window.length_s=3"])
    shorter_timeout = ["window.length_s=3", "safety.dropout_timeout_s=1"]
    assert load_settings("eegmmidb-switch", shorter_timeout).window.length_s == 3


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"version = 2", "upgrade"),
        (b'version = "1"', "should be 1"),
        (b"# nothing", "no settings"),
        (b"[input]\n[Input]", "twice"),
        (b"[input\n", "line 1"),
        (b'extends = "own.toml"', "circle"),
        (b'extends = "nothing"', "eegmmidb-switch"),
        (b'extends = "gone.toml"', "does not exist"),
        (b'input.stream = "\xe9"', "UTF-8"),
        (b"#" * (2 << 20), "too large"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_file_is_named_with_its_fix(tmp_path, content, words):
    (tmp_path / "own.toml").write_bytes(content)
    with pytest.raises(InputError, match=words):
        load_settings(tmp_path / "own.toml")
