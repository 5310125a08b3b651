from datetime import timedelta

import pytest

from safety.hand import Action, Drive
from safety.machine import Mode
from tests.support.rig import CLOSED, TICK_S, TODAY, Rig

rule = pytest.mark.rule


def temperatures(middle, thumb=30.0):
    return {"motor_temperatures_c": (30.0, middle, 30.0, 30.0, thumb, 30.0)}


@rule("S10")
@pytest.mark.parametrize(("load", "over"), [(None, False), (30.0, False), (30.1, True)])
def test_overload_lights_the_lamp_and_raises_an_alarm(load, over):
    rig = Rig().grasping()
    rig.set_hand(load_kgf=load)
    rig.run(0.25)
    assert (rig.commands[-1].lamp, rig.commands[-1].buzzer) == (over, False)
    assert [(code, alarm.audible) for code, alarm in rig.alarms.items()] == [
        ("overload", True)
    ] * over
    assert (rig.mode, rig.hand.position) == (Mode.NORMAL, CLOSED)


@rule("S11")
def test_a_hot_motor_stops_while_the_others_keep_the_grip():
    rig = Rig().grasping()
    rig.set_hand(**temperatures(69.9))
    assert not rig.run(0.25).alarms
    rig.set_hand(**temperatures(70, 90))
    command = rig.run(0.25).commands[-1]
    assert (command.action, command.target, command.stopped_motors) == (Action.MOVE, CLOSED, {1, 4})
    assert command.buzzer and rig.mode is Mode.NORMAL
    assert rig.alarms["motor-hot"].message.startswith("overheated and stopped: middle, thumb;")


@rule("S11")
def test_a_cooled_motor_restarts_only_when_limp():
    rig = Rig().grasping()
    rig.set_hand(**temperatures(70))
    rig.run(0.25).set_hand(**temperatures(30))
    assert rig.run(1).commands[-1].stopped_motors == {1}
    rig.set_hand(**temperatures(55.1, 60))
    rig.run(0.25)
    rig.ask("setting")
    assert "overheated: middle;" in rig.run(1).ask("arm")
    rig.set_hand(**temperatures(55, 60))
    assert not rig.armed().commands[-1].stopped_motors


@rule("S11")
def test_a_motor_that_the_hand_stopped_itself_is_reported():
    rig = Rig()
    rig.set_hand(stopped_motors=frozenset({0}), **temperatures(70))
    assert "index, middle" in rig.run(1).alarms["motor-hot"].message
    assert "index, middle" in rig.ask("arm")


@rule("S12")
@pytest.mark.parametrize("mode", Mode)
@pytest.mark.parametrize(
    ("hazard", "cause"),
    [
        ({"leakage": True}, "leakage current"),
        ({"battery_temperature_c": 55}, "the battery is overheating"),
    ],
)
def test_a_hot_battery_or_leakage_cuts_the_drive_power(mode, hazard, cause):
    rig = Rig().brought_to(mode)
    rig.set_hand(**hazard)
    command = rig.run(0.25).commands[-1]
    assert cause in rig.alarms["power-cut"].message
    assert (command.action, command.buzzer, rig.hand.drive) == (Action.CUT_POWER, True, Drive.LIMP)
    assert rig.mode is (Mode.SETTING if mode is Mode.SETTING else Mode.MANUAL_EMERGENCY)
    assert (cause in rig.logged("mode")) == (mode in (Mode.NORMAL, Mode.HOLD))
    assert cause in rig.unmet["faults"]
    assert rig.ask("stop") is None


@rule("S12")
def test_power_comes_back_only_by_a_manual_act():
    rig = Rig()
    rig.set_hand(battery_temperature_c=60)
    rig.run(1).set_hand(battery_temperature_c=54.9)
    assert "power was cut" in rig.run(1).ask("arm")
    assert "power-cut" in rig.alarms
    assert rig.ask("setting") is None
    assert not rig.armed().alarms


READINGS = {
    "power-cut": {"leakage": True},
    "power-cut by heat": {"battery_temperature_c": 90},
    "motor-hot": temperatures(120),
    "overload": {"load_kgf": 50},
    "charger": {"charger_plugged": True},
    "hand-battery": {"battery_percent": 0},
}


def flicker(rig, reading, on, off, times):
    """`on` and `off` count reports."""
    for _ in range(times):
        healthy = {name: getattr(rig.hand, name) for name in reading}
        rig.set_hand(**reading)
        rig.run(on * TICK_S).set_hand(**healthy)
        rig.run(off * TICK_S)
    return rig


def holding_with_sensors():
    rig = Rig()
    rig.set_hand(battery_temperature_c=30, load_kgf=1, battery_percent=90, **temperatures(30))
    return rig.grasping()


@rule("S1", "S10", "S11", "S12", "S13")
@pytest.mark.parametrize("reading", READINGS.values(), ids=READINGS)
@pytest.mark.parametrize(("on", "off"), [(1, 4), (6, 32), (12, 64)])
def test_glitches_of_a_sensor_change_nothing(reading, on, off):
    rig = holding_with_sensors()
    since = len(rig.commands)
    flicker(rig, reading, on, off, 10)
    assert set(rig.commands[since:]) == {rig.commands[since - 1]}
    assert (rig.mode, rig.logged("alarm")) == (Mode.NORMAL, [])


@rule("S10", "S11", "S12", "S13")
@pytest.mark.parametrize("code", READINGS)
@pytest.mark.parametrize(("on", "off", "times"), [(13, 0, 1), (3, 1, 6), (1, 1, 26)])
def test_a_reading_that_lasts_or_flickers_is_believed_and_told_once(code, on, off, times):
    rig = flicker(holding_with_sensors(), READINGS[code], on, off, times)
    assert list(rig.alarms) == code.split()[:1]
    flicker(rig, READINGS[code], on, off, 20)
    assert (len(rig.logged("alarm")), rig.logged("alarm cleared")) == (1, [])


@rule("S12")
def test_one_reading_after_a_silence_is_a_glitch_too():
    rig = Rig().grasping()
    rig.now += 0.24
    rig.report(leakage=True)
    assert rig.run(0.1).hand.drive is Drive.ACTIVE


@rule("S12")
@pytest.mark.parametrize(("reading", "cause"), [({"leakage": True}, "leakage"), ({}, " or ")])
def test_a_hand_that_cut_its_own_power_is_believed_at_once(reading, cause):
    rig = Rig().grasping()
    rig.set_hand(drive=Drive.LIMP, power_cut=True)
    rig.report(**reading)
    assert cause in rig.status.cause
    assert cause in rig.run(1).alarms["power-cut"].message


@rule("S11")
def test_a_cool_glitch_does_not_restart_a_hot_motor():
    rig = Rig()
    rig.set_hand(**temperatures(80))
    rig.run(1).set_hand(**temperatures(60))
    assert flicker(rig.run(1), temperatures(0), 3, 16, 3).commands[-1].stopped_motors == {1}


@rule("S13")
def test_a_battery_level_that_wavers_raises_one_alarm():
    rig = Rig()
    for percent in (20, 25, 19, 22):
        assert "amplifier-battery" in rig.run(1, amplifier_battery_percent=percent).alarms
    assert not rig.run(1, amplifier_battery_percent=25.1).alarms


@rule("S13")
def test_the_charger_sounds_a_warning_and_changes_no_mode():
    rig = Rig().grasping()
    rig.set_hand(charger_plugged=True)
    assert rig.run(0.25).alarms["charger"].audible
    assert rig.commands[-1].buzzer and rig.mode is Mode.NORMAL


@rule("S13")
@pytest.mark.parametrize(("percent", "low"), [(20.1, False), (20.0, True)])
def test_both_batteries_are_shown(percent, low):
    rig = Rig().grasping()
    rig.set_hand(battery_percent=percent)
    status = rig.run(0.25, amplifier_battery_percent=percent - 0.05 * (not low)).status
    assert status.hand.battery_percent == percent
    assert status.amplifier_battery_percent == pytest.approx(percent, abs=0.06)
    assert set(rig.alarms) == ({"hand-battery", "amplifier-battery"} if low else set())
    assert "amplifier-battery" in rig.run(0.25, amplifier_battery_low=True).alarms


@rule("S14")
@pytest.mark.parametrize(
    ("days", "warns", "refusal"),
    [
        (-1.01, False, "future"),
        (-1, False, None),
        (46.99, False, None),
        (47, True, None),
        (61.99, True, None),
        (62, True, "62 days old"),
    ],
)
def test_a_model_is_renewed_every_two_months(days, warns, refusal):
    rig = Rig()
    rig.trained_at = TODAY - timedelta(days=days)
    assert ("model-age" in rig.run(1).alarms) == warns
    answer = rig.ask("arm")
    assert refusal in answer if refusal else answer is None


@rule("S14")
def test_age_never_stops_a_running_hand():
    rig = Rig().grasping()
    rig.today += timedelta(days=100)
    assert rig.run(3).mode is Mode.NORMAL
    assert "until 2030-07-31" in rig.alarms["model-age"].message


@rule("S8")
def test_without_a_model_the_hand_cannot_be_armed():
    assert "no model" in Rig().run(1, model_trained_at=None).ask("arm")
