import re
import shlex
import sys
import tomllib
from importlib import metadata
from pathlib import Path

import pytest

from devices.extras import extra_hint

ROOT = Path(__file__).parents[2]
EXTRAS = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["optional-dependencies"]


def command(hint):
    return shlex.split(re.findall("`(.*?)`", hint)[1])


def test_a_hint_installs_the_extras_own_requirements_with_this_interpreter(monkeypatch):
    lines = ["numpy>=2", "a[b]>=1; extra == 'dask'", 'c<3; extra == "dask"', "d; extra == 'dask2'"]
    monkeypatch.setattr(metadata, "requires", lambda _: lines)
    monkeypatch.setattr(sys, "executable", "/my tools/python")
    hint = extra_hint("dask")
    assert "extra `dask`" in hint
    assert command(hint) == ["/my tools/python", "-m", "pip", "install", "a[b]>=1", "c<3"]


@pytest.mark.parametrize("extra", ["brainflow", "fieldtrip", "dask"])
def test_the_installed_metadata_gives_each_extras_packages(extra):
    def names(requirements):
        return {line.partition(">=")[0] for line in requirements}

    assert names(command(extra_hint(extra))[4:]) == names(EXTRAS[extra])


def test_a_clone_that_is_not_installed_is_told_to_install_itself(monkeypatch):
    def absent(name):
        raise metadata.PackageNotFoundError(name)

    monkeypatch.setattr(metadata, "requires", absent)
    assert command(extra_hint("dask"))[-1] == ".[dask]"
    assert extra_hint("dask").endswith("in the clone")


def test_no_message_writes_its_own_hint():
    sources = [path for top in ("bci", "devices") for path in (ROOT / top).rglob("*.py")]
    own = re.compile(r"pip install \W?(\.|bci-hand)\[")
    assert [path for path in sources if own.search(path.read_text("utf-8"))] == []
