import subprocess
import sys
from pathlib import Path

import pytest

from bci.cli import operating


@pytest.mark.parametrize(
    ("options", "asked"),
    [
        ("", [("stop", None, None, False)]),
        ("--json --run-dir a", [("stop", None, Path("a"), True)]),
        ("--run-dir=a --json", [("stop", None, Path("a"), True)]),
        ("--help", []),
        ("now", []),
        ("--run-dir", []),
        ("--run-dir --help", []),
    ],
)
def test_a_plain_stop_skips_the_parser_and_any_other_is_left_to_it(monkeypatch, options, asked):
    done = []
    monkeypatch.setattr(operating, "operate", lambda *given: done.append(given))
    assert operating.stop_at_once(options.split()) == bool(asked)
    assert done == asked


def test_a_stop_loads_nothing_heavy(tmp_path):
    command = [
        sys.executable,
        "-X",
        "importtime",
        "-m",
        "bci",
        "ctl",
        "stop",
        "--run-dir",
        tmp_path,
    ]
    told = subprocess.run(command, capture_output=True, text=True).stderr
    loaded = {line.rpartition("|")[2].strip() for line in told.splitlines()}
    assert "no service is running" in told and "zmq" in loaded
    assert not loaded & {"typer", "pydantic", "numpy", "rich"}
