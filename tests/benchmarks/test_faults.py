"""The live campaign: that it can fail, and a short slice of the real thing."""

import json
import os
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest

from benchmarks.campaign.injections import faults
from benchmarks.campaign.job import Injection, schedule
from benchmarks.campaign.judge import Wish, time_to_lock
from benchmarks.campaign.verdict import Asked, Verdict, judge
from benchmarks.faults import summarise
from tests.benchmarks.logs import log_of

GRASP = [(0, "limp", 0), (1, "active", 0), (2, "active", 0), (3, "active", 1), (5, "locked", 1)]
SQUEEZE = [*GRASP[:4], (3.1, "active", 1, 0.4), (5, "locked", 1, 0.4)]
ASKED = {"arms": [(0.9, 1.1)], "wishes": [Wish(1.2, 4, None)], "commands": [1.9], "releases": []}
ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize(
    ("corners", "asked", "movements", "releases", "own_errors"),
    [
        pytest.param(GRASP, {}, 0, 0, 0, id="a grasp as asked"),
        pytest.param([*GRASP, (7, "limp", 1)], {"releases": [(6.9, 7.1)]}, 0, 0, 0, id="a release"),
        pytest.param(GRASP, {"wishes": []}, 0, 0, 1, id="a command with no cue"),
        pytest.param(GRASP, {"wishes": [Wish(1.2, 4, False)]}, 0, 0, 1, id="the wrong way"),
        pytest.param(GRASP, {"commands": []}, 1, 0, 0, id="no command"),
        pytest.param(GRASP, {"commands": [2.5]}, 1, 0, 0, id="before the command"),
        pytest.param(GRASP, {"commands": [0.4], "arms": []}, 2, 0, 0, id="long after the command"),
        pytest.param(GRASP, {"arms": []}, 1, 0, 0, id="engaged unasked"),
        pytest.param([*GRASP, (7, "limp", 1)], {}, 0, 1, 0, id="went limp"),
        pytest.param([*GRASP, (7, "limp", 1)], {"releases": [(6, 6.5)]}, 0, 1, 0, id="limp later"),
        pytest.param([*GRASP, (7, "active", 1)], {"arms": [(0, 9)] * 2}, 1, 0, 0, id="no release"),
        pytest.param([*GRASP, (65, "locked", 0.985)], {}, 0, 1, 0, id="creep"),
        pytest.param(SQUEEZE, {}, 0, 0, 0, id="a squeeze as asked"),
        pytest.param(
            [*SQUEEZE, (6, "locked", 1, 0.4), (6.2, "locked", 1, 0.1)], {}, 0, 1, 0, id="eased off"
        ),
        pytest.param(
            [*GRASP, (5.2, "locked", 1), (5.4, "locked", 0.9)],
            {"commands": [1.9, 4.9]},
            0,
            1,
            0,
            id="moved in a lock",
        ),
        pytest.param(
            [*GRASP[:3], (2.5, "locked", 0.5), (2.56, "locked", 0.53)], {}, 0, 0, 0, id="settled"
        ),
        pytest.param([*GRASP[:4], (3.2, "active", 0.8)], {}, 0, 1, 0, id="turned back"),
        pytest.param(
            [*GRASP[:4], (3.2, "active", 0.8)], {"commands": [1.9, 3]}, 0, 0, 1, id="toggled twice"
        ),
        pytest.param(
            [*GRASP[:2], (1.3, "active", 0.3)], {"commands": [0.8]}, 1, 0, 0, id="before arming"
        ),
    ],
)
def test_the_judge(corners, asked, movements, releases, own_errors):
    verdict = judge(log_of(*corners), Asked(**ASKED | asked))
    found = verdict.movements, verdict.releases, verdict.own_errors
    assert tuple(map(len, found)) == (movements, releases, own_errors)


def test_an_empty_log_is_no_pass():
    with pytest.raises(ValueError, match="empty"):
        judge([], Asked())


def test_only_an_active_hand_that_locks_in_time_has_a_time():
    log = log_of(*GRASP)
    assert time_to_lock(log, 4.75, 6) == pytest.approx(0.25)
    assert time_to_lock(log, 3, 4) is None
    assert time_to_lock(log, 5.5, 6) is None


def test_the_summary_names_each_failure_and_keeps_the_times_apart():
    injections = [
        Injection(0, "stop-request", "stop request", 10, 11, None, 0.02, lock_s=0.004),
        Injection(1, "burn-cpu", None, 20, 22, 21, 1.25, lock_s=1.05),
        Injection(2, "unplug", None, 30, 40, None, 0.25),
        Injection(3, "cut-signal", "signal loss", 50, 60, None, 2.0, lock_s=2.6),
    ]
    verdict = Verdict(movements=[20.5], own_errors=[1, 2, 3], active_s=60)
    summary = summarise([(injections, verdict)], 0.5)
    assert summary["findings"] == [
        "moved unasked at t = 20.500, 0.50 s after burn-cpu (#2)",
        "no lock after unplug (#3)",
        "late lock after cut-signal (#4): 2.60 s, due by 2.00 s",
    ]
    assert summary["decoder_errors"] == 3
    assert summary["to_lock"]["stop request"]["worst_s"] == 0.004
    assert summary["to_lock"]["stop request during a fault"]["worst_s"] == pytest.approx(0.05)


def test_the_schedule_is_seeded_and_leaves_out_no_kind():
    catalogue = faults(["supervisor", "control", "launcher", "recorder"])
    kinds = schedule(catalogue, 200, 1)
    assert kinds == schedule(catalogue, 200, 1) != schedule(catalogue, 200, 2)
    assert min(Counter(kinds)[kind] for kind in catalogue) >= 6


def start_campaign(model, *kinds, **environment):
    """The slack is generous, since other tests share the machine."""
    options = ["--json", "--jobs", "1", "--slack", "1", "--model", model, "--count", len(kinds)]
    return subprocess.Popen(
        [sys.executable, "-m", "benchmarks.faults", *map(str, options), "--only", *kinds],
        cwd=ROOT,
        env=os.environ | environment,
        stdout=subprocess.PIPE,
        text=True,
    )


def planted(folder, **plants):
    """A `PYTHONPATH` on which each of these processes starts with its faults."""
    folder.mkdir()
    lines = ["import sys"]
    for process, names in plants.items():
        lines += [f"if 'bci.control.{process}' in sys.orig_argv:"]
        lines += ["    from tests.benchmarks import plants"]
        lines += [f"    plants.{name}(setattr)" for name in names]
    (folder / "sitecustomize.py").write_text("\n".join(lines))
    return os.pathsep.join([str(folder), str(ROOT)])


def test_planted_faults_are_caught(simulated_model, tmp_path):
    restless = planted(tmp_path / "a", actor=["toggling"], supervisor_process=["slow_stop"])
    careless = planted(tmp_path / "b", supervisor_process=["letting_go", "late_lock"])
    with (
        start_campaign(simulated_model, *["stop-request"] * 2, PYTHONPATH=restless) as first,
        start_campaign(simulated_model, "cut-signal", PYTHONPATH=careless) as second,
    ):
        found = [" ".join(json.load(each.stdout)["findings"]) for each in (first, second)]
    assert (first.returncode, second.returncode) == (1, 1)
    assert "the decoder moved the hand" in found[0]
    assert "late lock after stop-request" in found[0]
    assert "let go unasked" in found[1]
    assert "late lock after cut-signal" in found[1]


@pytest.mark.rule("S1", "S2", "S3", "S6", "S7", "S16")
def test_a_slice_of_the_campaign(simulated_model):
    kinds = [
        "stop-request",
        "stop-switch",
        "cut-signal",
        "freeze-supervisor",
        "freeze-control",
        "repeat",
        "fill-disk",
    ]
    with start_campaign(simulated_model, *kinds) as campaign:
        summary = json.load(campaign.stdout)
    assert campaign.returncode == 0, summary["findings"]
    assert (summary["kinds"].keys(), summary["findings"]) == (set(kinds), [])
    assert summary["requested_movements"] >= 3
    for times in summary["to_lock"].values():
        assert 0 < times["worst_s"] < (times["target_s"] or 0) + 1
