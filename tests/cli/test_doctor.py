import json
import os

import pytest

from bci.cli import checkup
from tests.support.amplifiers import plugged_in
from tests.support.processes import assert_bad_input, run_bci


def with_first_on_path(folder):
    paths = filter(None, [str(folder), os.environ.get("PYTHONPATH")])
    return os.environ | {"PYTHONPATH": os.pathsep.join(paths)}


def problems(result):
    checks = json.loads(result.stdout)["checks"]
    assert all(check["fix"] for check in checks if check["status"] != "ok")
    return {check["name"]: check["fix"] for check in checks if check["status"] == "problem"}


def test_a_sound_install_passes(tmp_path):
    with plugged_in(tmp_path / "port", lambda *_: None):
        result = run_bci("doctor", "--run-dir", tmp_path / "run", "--port", tmp_path / "port")
    assert result.returncode == 0, result.stdout
    assert "ok      LSL round trip" in result.stdout
    assert f"ok      port {tmp_path / 'port'}" in result.stdout


def test_without_liblsl_files_still_work_and_live_use_names_the_fix(tmp_path):
    (tmp_path / "pylsl.py").write_text("raise RuntimeError('LSL binary library file not found')")
    (table := tmp_path / "made.csv").write_text("C3,C4\n1,2\n3,4\n")
    stated = ("--set", "file.rate=160", "--set", "file.unit=uV")
    broken = with_first_on_path(tmp_path)
    assert run_bci("--help", env=broken).returncode == 0
    assert run_bci("inspect", table, *stated, env=broken).returncode == 0
    assert_bad_input(run_bci("streams", env=broken), "LSL library is missing", "pip install")
    result = run_bci("doctor", "--json", env=broken)
    assert result.returncode == 1
    assert "pylsl" in problems(result)["LSL library"]


def test_the_unrelated_safety_package_is_reported_even_when_it_hides_ours(tmp_path):
    (tmp_path / "safety").mkdir()
    (tmp_path / "safety/__init__.py").touch()
    result = run_bci("doctor", "--json", env=with_first_on_path(tmp_path))
    assert "off the path" in problems(result)["safety package"]


def test_the_unrelated_safety_package_is_reported_when_it_shares_our_folder(tmp_path, monkeypatch):
    (tmp_path / "safety-3.2.dist-info").mkdir()
    (tmp_path / "safety-3.2.dist-info/METADATA").write_text("Name: safety\nVersion: 3.2\n")
    monkeypatch.syspath_prepend(tmp_path)
    [problem] = [check for check in checkup.check_install() if check.status == "problem"]
    assert "pip uninstall safety" in problem.fix


def test_missing_and_old_packages_are_named(monkeypatch):
    wanted = ["numpy>=1.9", "scipy>=999", "not-installed>=1", "absent; extra == 'dev'"]
    monkeypatch.setattr(checkup.metadata, "requires", lambda _: wanted)
    [problem] = [check for check in checkup.check_install() if check.status == "problem"]
    assert problem.fix.endswith(" -m pip install 'scipy>=999' 'not-installed>=1'`")


@pytest.mark.parametrize(
    ("name", "found"),
    [("absent", "does not exist"), ("file", "no serial port"), ("port", "permission denied")],
)
def test_each_fault_of_a_port_is_named(tmp_path, monkeypatch, name, found):
    (tmp_path / "file").touch()
    access = os.access  # root may open anything, so the refusal is played
    monkeypatch.setattr(os, "access", lambda path, mode: mode == os.F_OK and access(path, mode))
    with plugged_in(tmp_path / "port", lambda *_: None):
        [check] = checkup.check_ports([str(tmp_path / name)])
    assert check.status == "problem"
    assert found in check.found


def test_a_run_folder_that_cannot_be_made_is_a_problem(tmp_path):
    (tmp_path / "file").touch()
    assert checkup.check_folder(tmp_path / "file" / "run").status == "problem"
