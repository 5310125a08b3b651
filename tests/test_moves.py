"""A program written against the release keeps working."""

import importlib
import pickle
from pathlib import Path
from pkgutil import resolve_name

import pytest

from bci.moves import MOVED, RENAMED

LISTING = (Path(__file__).parent / "samples" / "released-names.txt").read_text()
RELEASED = {module: names for module, *names in map(str.split, LISTING.splitlines())}


def test_every_module_and_name_of_the_release_imports():
    missing = [
        f"{module}.{name}"
        for module, names in RELEASED.items()
        for found in [importlib.import_module(module)]
        for name in names
        if not hasattr(found, name)
    ]
    assert missing == []


def test_each_row_of_the_table_leads_from_the_release_to_the_very_same_object():
    assert RENAMED.keys() <= MOVED.keys() <= RELEASED.keys()
    for old, new in MOVED.items():
        module = importlib.import_module(old)
        assert module is importlib.import_module(new) and module.__name__ == new
        for name, now in RENAMED.get(old, {}).items():
            assert name in RELEASED[old]
            assert getattr(module, name) is resolve_name(now if ":" in now else f"{new}:{now}")


def test_old_paths_work_in_every_form_of_import(monkeypatch):
    import bci.runtime.monitors.rhythm

    from bci.decoders import training
    from bci.training import fitting

    scope = {}
    exec("from bci.decoders.pipeline import *", scope)
    assert {"Pipeline", "Update", "decode"} <= scope.keys()
    assert bci.runtime.monitors.rhythm.Monitor.__module__ == "bci.monitors.rhythm"
    assert pickle.loads(b"cbci.decoders.training\ntrain\n.") is fitting.train
    monkeypatch.setattr(training, "MOST_CLASSES", 3)
    assert fitting.MOST_CLASSES == 3
    with pytest.raises(ImportError):
        from bci.decoders.training import nothing  # noqa: F401
