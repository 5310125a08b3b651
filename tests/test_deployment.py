"""No Docker engine or systemd runs here: these check the files, and the commands in them."""

import configparser
import json
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import typer
import yaml

from bci.cli.app import build_app

DOCKER = Path(__file__).parents[1] / "docker"


def started_commands():
    dockerfile = (DOCKER / "Dockerfile").read_text()
    health, default = map(json.loads, re.findall(r"CMD (\[.*\])", dockerfile))
    compose = yaml.safe_load((DOCKER / "compose.yaml").read_text())
    unit = re.search(r"ExecStart=\S+ (.*)", (DOCKER / "bci-hand.service").read_text())
    return [health[1:], default, compose["services"]["service"]["command"], shlex.split(unit[1])]


def test_hadolint_finds_nothing():
    command = [Path(sys.executable).with_name("hadolint"), DOCKER / "Dockerfile"]
    result = subprocess.run(command, capture_output=True, text=True)
    assert (result.returncode, result.stdout) == (0, "")


@pytest.mark.parametrize("words", started_commands(), ids=["health", "image", "compose", "systemd"])
def test_each_command_is_one_that_bci_takes_and_none_arms(words):
    command = typer.main.get_command(build_app()).commands[words[0]]
    assert command.make_context(words[0], words[1:]).params.get("verb") != "arm"


def test_a_child_that_is_killed_for_memory_does_not_take_the_supervisor_with_it():
    unit = configparser.ConfigParser(interpolation=None)
    unit.read(DOCKER / "bci-hand.service")
    service = unit["Service"]
    assert (service["OOMPolicy"], service["ManagedOOMPreference"]) == ("continue", "omit")
    container = yaml.safe_load((DOCKER / "compose.yaml").read_text())["services"]["service"]
    # At -1000 a process that leaks could never be killed, and would take the machine down.
    assert -1000 < int(service["OOMScoreAdjust"]) == container["oom_score_adj"] < 0


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="needs systemd-analyze")
def test_systemd_knows_every_setting_of_the_unit(tmp_path):
    unit = tmp_path / "bci-hand.service"
    unit.write_text((DOCKER / unit.name).read_text().replace("/opt/bci/bin/bci", sys.executable))
    result = subprocess.run(["systemd-analyze", "verify", unit], capture_output=True, text=True)
    assert result.returncode == 0 and unit.name not in result.stderr, result.stderr
