"""The functions that judge one report agree with the supervisor, once that report has lasted."""

from dataclasses import replace

import pytest

from safety import hazards, interlocks
from safety.hand import Action, Drive, HandReport
from safety.machine import Mode
from safety.policy import Policy
from tests.support.rig import OPEN, Rig

POLICY, SOUND = Policy(), HandReport(Action.POLL, Drive.LIMP, OPEN)
HOT = POLICY.max_motor_temperature_c


@pytest.mark.rule("S10", "S11")
@pytest.mark.parametrize(
    ("reading", "codes", "bars_arming"),
    [
        ({}, [], False),
        ({"load_kgf": POLICY.max_load_kgf}, [], False),
        ({"load_kgf": POLICY.max_load_kgf + 0.1}, ["overload"], False),
        ({"leakage": True}, ["power-cut"], True),
        ({"battery_temperature_c": POLICY.max_battery_temperature_c}, ["power-cut"], True),
        ({"power_cut": True}, ["power-cut"], True),
        ({"motor_temperatures_c": (30, HOT, 30, 30, 30, 30)}, ["motor-hot"], True),
        ({"charger_plugged": True}, ["charger"], False),
        ({"battery_percent": POLICY.low_battery_percent}, ["hand-battery"], False),
    ],
)
def test_one_report_gives_the_supervisors_alarms_and_fault(reading, codes, bars_arming):
    rig, report = Rig(), replace(SOUND, **reading)
    rig.set_hand(**reading)
    rig.run(0.6)
    stopped = hazards.motors_to_stop(report, frozenset(), True, POLICY)
    alarms = hazards.hand_alarms(report, stopped, POLICY)
    assert [alarm.code for alarm in alarms] == codes
    assert [alarm.message for alarm in alarms] == [rig.alarms[code].message for code in codes]
    fault = interlocks.standing_fault(report, stopped, POLICY)
    assert (fault, bool(fault)) == (rig.unmet.get("faults"), bars_arming)


@pytest.mark.rule("S11")
@pytest.mark.parametrize(("may_restart", "expected"), [(True, {0, 1}), (False, {0, 1, 2})])
def test_only_a_cooled_motor_restarts_and_only_when_it_may(may_restart, expected):
    report = replace(SOUND, motor_temperatures_c=(HOT, HOT - 14, HOT - 15, HOT - 1, 30, 30))
    assert hazards.motors_to_stop(report, frozenset({1, 2}), may_restart, POLICY) == expected


@pytest.mark.rule("S8")
def test_a_silent_hand_is_neither_sound_nor_limp():
    assert "unknown" in interlocks.standing_fault(None, frozenset(), POLICY)
    assert "not confirmed" in interlocks.advice(Mode.SETTING, None)
    assert interlocks.advice(Mode.SETTING, SOUND) == interlocks.ADVICE[Mode.SETTING]


@pytest.mark.rule("S13")
def test_a_device_may_say_itself_that_its_battery_is_low():
    assert hazards.battery_alarms("amplifier", None, POLICY) == []
    [alarm] = hazards.battery_alarms("amplifier", None, POLICY, says_low=True)
    assert alarm.code == "amplifier-battery"
