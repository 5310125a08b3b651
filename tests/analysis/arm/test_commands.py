import json

import numpy as np
import pytest
import typer

from bci.cli.app import build_app
from bci.errors import InputError
from bci.study_models.joint_torque import load_torque_model
from tests.support.arms import WEIGHTS, closed_form, hand_of, swinging

TIMES, MOTION = swinging(100, 1)
TABLE = np.c_[TIMES, MOTION[0]]
HEADING = "time,shoulder,elbow"


@pytest.fixture(scope="module")
def app():
    return typer.main.get_command(build_app())


@pytest.fixture
def bci(app, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(line):
        app.main(line.split(), standalone_mode=False)
        out, run.told = capsys.readouterr()
        return json.loads(out) if "--json" in line else out

    return run


def write(table=TABLE, heading=HEADING, name="a.csv", fmt="%.9f"):
    np.savetxt(name, table, fmt, ",", header=heading, comments="")


@pytest.mark.parametrize(
    ("table", "heading", "options"),
    [
        (TABLE, HEADING, ""),
        (np.c_[TABLE[:, ::-1], TIMES * np.nan], "Elbow,SHOULDER,Time,spare", ""),
        (np.c_[TIMES, hand_of(MOTION[0])], "time,x,y", ""),
        (np.c_[TIMES, hand_of(MOTION[0]) * 100 + 7], "t,x,y", "--unit cm --shoulder-at 7,7"),
        (1000 * np.c_[TIMES, hand_of(MOTION[0])], "time (ms),hand_x_mm,Y [mm]", ""),
        (np.c_[TIMES, np.degrees(MOTION[0])], "time,shoulder angle (deg),elbow (°)", ""),
        (np.c_[TIMES, np.degrees(MOTION[0])], f"{HEADING}\ns,deg,deg", ""),
        (np.c_[TIMES + 1.7e9, MOTION[0], TIMES], f"{HEADING},emg", ""),
        (MOTION[0], "shoulder,elbow", "--set file.rate=100"),
    ],
)
def test_each_form_of_table_gives_the_torque_of_each_row(bci, table, heading, options):
    write(table, heading)
    found = bci(f"analyze arm a.csv --json {options}")
    assert np.array(found["torque"]) == pytest.approx(closed_form(*MOTION), abs=0.01)


def test_a_spreadsheet_s_table_and_one_s_own_arm(bci, tmp_path):
    write()
    saved = (tmp_path / "a.csv").read_text().replace(",", ";").replace(".", ",")
    (tmp_path / "a.csv").write_text(saved, encoding="utf-16")
    found = bci("analyze arm a.csv --json --masses 2,1.5 --viscosity 0,0,0")
    expected = closed_form(*MOTION, b=(0, 0, 0), m2=1.5)
    assert np.array(found["torque"]) == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize(
    ("rate", "fmt"), [(60, "%.2f"), (120, "%.3f"), (1024, "%.3f"), (2000, "%.3f"), (300, "%g")]
)
def test_rounded_time_stamps_are_even(bci, rate, fmt):
    times, motion = swinging(rate, 1)
    write(np.c_[times + 99.5, motion[0]], fmt=[fmt, "%.9f", "%.9f"])
    assert bci("analyze arm a.csv --json")["files"][0]["rate"] == pytest.approx(rate, rel=1e-3)


def changed(row, column, value):
    table = TABLE.copy()
    table[row, column] = value
    return table


@pytest.mark.parametrize(
    ("table", "heading", "words"),
    [
        (np.delete(TABLE, 50, axis=0), HEADING, "uneven time stamps: line 52 comes 0.02 after"),
        (np.insert(TABLE, 50, TABLE[50], axis=0), HEADING, "uneven time stamps: line 53"),
        (changed(9, 0, 0.093), HEADING, "uneven time stamps"),
        (TABLE[::-1], HEADING, "do not rise"),
        (TABLE * [1000, 1, 1], HEADING, "time_unit=ms"),
        (TABLE * [1, 57, 57], HEADING, "looks like degrees"),
        (TABLE, "time,x,y", "line 2: the hand is out of reach"),
        (changed(9, 2, np.nan), HEADING, "line 11: the value of elbow is missing"),
        (changed(9, 0, np.nan), HEADING, "line 11: its time is missing"),
        (TABLE, "time,shoulder,y", "needs the columns shoulder and elbow"),
        (TABLE[:, 1:], "shoulder,elbow", "no time column"),
        (TABLE[:2], HEADING, "too few rows"),
    ],
)
def test_a_bad_table_is_refused_with_its_cause(bci, table, heading, words):
    write(table, heading)
    with pytest.raises(InputError, match=words):
        bci("analyze arm a.csv")


def test_planned_figures_are_read_back_and_compared(bci):
    for ratio in 2, 3:
        bci(f"analyze arm-plan --figure double-ellipse --size-ratio {ratio} --out {ratio}.csv")
    found = bci("analyze arm 2.csv 3.csv --json")
    planned = np.loadtxt("2.csv", delimiter=",", skiprows=1)[:, -2:]
    assert np.array(found["torque"][: len(planned)]) == pytest.approx(planned, abs=0.005)
    loops = [file["loops"] for file in found["files"]]
    assert [each["size_ratio"] for each in loops] == pytest.approx([2, 3], rel=0.05)
    assert [each["dctc_ratio"] for each in loops] == pytest.approx([1, 1], rel=0.05)
    duration, dctc = found["comparisons"]
    assert duration["t"]["p"] < 0.05 and dctc["tost"]["p"] < 0.05


def test_envelopes_in_any_column_order_give_their_weights(bci):
    times, motion = swinging(200, 4)
    u = 1 + 0.5 * np.sin(times[:, None] * [3, 5, 7, 11, 13, 17])
    torque, c = closed_form(*motion), WEIGHTS
    u[:, 0] = (torque[:, 0] + c[1] * u[:, 1] - c[2] * u[:, 2] + c[3] * u[:, 3]) / c[0]
    u[:, 4] = (torque[:, 1] + c[5] * u[:, 5] - c[6] * u[:, 2] + c[7] * u[:, 3]) / c[4]
    write(np.c_[times, motion[0], u[:, ::-1]], f"{HEADING},u6,u5,u4,u3,u2,u1")
    (model,) = bci("analyze arm a.csv --json --emg-form envelope")["emg"]
    assert model["weights"] == pytest.approx(WEIGHTS, rel=1e-3)
    with pytest.raises(InputError, match="fitted on raw EMG"):
        bci("analyze arm a.csv --emg-form envelope --out model.json")


def test_a_simulated_recording_gives_a_report_and_a_live_model(bci, tmp_path):
    bci("simulate --wearer arm --seconds 20 --rate 500 --out arm.xdf")
    shown = bci("analyze arm arm.xdf --mvc arm.xdf --out arm.json --report arm.html")
    assert "figure-eight 2.0:1" in shown and "its peak in arm.xdf" in shown
    assert (tmp_path / "arm.html").read_text().count("<img") == 2
    model = load_torque_model(tmp_path / "arm.json")
    assert model.layout.simulated and model.layout.rate == 500
    assert model.predict(np.array([1e-4, 0, 0, 0, 0, 0]))[:2] == pytest.approx([1.8, 0], abs=0.2)
