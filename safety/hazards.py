"""Rules S10 to S14: what the hand's telemetry and the model's age call for.

The functions judge one report. The supervisor uses the watches, which wait until a reading lasts.
"""

from datetime import datetime, timedelta
from typing import Final

from safety.hand import JOINTS, Drive, HandReport
from safety.lasting import Lasting
from safety.messages import Alarm
from safety.policy import MODEL_LIFETIME_DAYS, MODEL_WARNING_DAYS, Policy

_COOLING_MARGIN_C: Final = 15.0
_RECHARGED_BY_PERCENT: Final = 5.0
_CUT_BY_THE_HAND: Final = "the battery overheated or current leaked"


def is_overloaded(report: HandReport, policy: Policy) -> bool:
    return (report.load_kgf or 0) > policy.max_load_kgf


def power_hazard(report: HandReport, policy: Policy) -> str | None:
    """Why the drive power must be cut."""
    return _power_hazard(report.leakage, _is_battery_hot(report, policy))


def motors_to_stop(
    report: HandReport, stopped: frozenset[int], may_restart: bool, policy: Policy
) -> frozenset[int]:
    hot, warm = _hot_and_warm(report, policy)
    return (stopped & warm if may_restart else stopped) | hot


def name_motors(joints: frozenset[int]) -> str:
    return ", ".join(JOINTS[joint] for joint in sorted(joints))


def hand_alarms(report: HandReport, stopped: frozenset[int], policy: Policy) -> list[Alarm]:
    cut_for = power_hazard(report, policy) or (_CUT_BY_THE_HAND if report.power_cut else None)
    overloaded, charging = is_overloaded(report, policy), report.charger_plugged
    alarms = _hand_alarms(report, stopped, policy, cut_for, overloaded, charging)
    return alarms + battery_alarms("hand", report.battery_percent, policy)


def battery_alarms(
    device: str, percent: float | None, policy: Policy, *, says_low: bool = False
) -> list[Alarm]:
    return _battery_alarms(device, says_low or _is_low(percent, policy.low_battery_percent))


class BatteryWatch:
    """A level that wavers about the limit raises one alarm, not many."""

    def __init__(self, device: str, policy: Policy) -> None:
        self._device, self._limit, self._low = device, policy.low_battery_percent, Lasting()

    def read(self, percent: float | None, now: float, *, says_low: bool = False) -> None:
        limit = self._limit + _RECHARGED_BY_PERCENT * self._low.holds
        self._low.read(says_low or _is_low(percent, limit), now)

    def alarms(self) -> list[Alarm]:
        return _battery_alarms(self._device, self._low.holds)


class HazardWatch:
    """A reading counts once it has lasted. What the hand says that it has done counts at once."""

    def __init__(self, policy: Policy) -> None:
        self.stopped_motors: frozenset[int] = frozenset()
        self.power_cut_for: str | None = None
        """Why the drive power is off, whether the hand cut it or was told to."""
        self._policy = policy
        self._leakage, self._hot_battery = Lasting(), Lasting()
        self._overload, self._charger = Lasting(), Lasting()
        self._motors = [(Lasting(), Lasting()) for _ in JOINTS]
        self._battery = BatteryWatch("hand", policy)

    @property
    def power_hazard(self) -> str | None:
        """Why the drive power must be cut."""
        return _power_hazard(self._leakage.holds, self._hot_battery.holds)

    @property
    def is_overloaded(self) -> bool:
        return self._overload.holds

    def read(self, report: HandReport, now: float) -> None:
        self._leakage.read(report.leakage, now)
        self._hot_battery.read(_is_battery_hot(report, self._policy), now)
        self._overload.read(is_overloaded(report, self._policy), now)
        self._charger.read(report.charger_plugged, now)
        self._battery.read(report.battery_percent, now)
        self._read_motors(report, now)
        if self.power_hazard or report.power_cut:
            self.power_cut_for = (
                self.power_hazard
                or self.power_cut_for
                or power_hazard(report, self._policy)
                or _CUT_BY_THE_HAND
            )
        else:
            self.power_cut_for = None

    def alarms(self, report: HandReport) -> list[Alarm]:
        lasting = self.power_cut_for, self.is_overloaded, self._charger.holds
        alarms = _hand_alarms(report, self.stopped_motors, self._policy, *lasting)
        return alarms + self._battery.alarms()

    def _read_motors(self, report: HandReport, now: float) -> None:
        """A cooled motor restarts only in a limp hand, or it would jump to the old target."""
        hot, warm = _hot_and_warm(report, self._policy)
        for joint in range(len(report.motor_temperatures_c)):
            is_hot, is_warm = self._motors[joint]
            is_hot.read(joint in hot, now)
            is_warm.read(joint in warm, now)
            if is_hot.holds:
                self.stopped_motors |= {joint}
            elif report.drive is Drive.LIMP and not is_warm.holds:
                self.stopped_motors -= {joint}


def _hot_and_warm(report: HandReport, policy: Policy) -> tuple[set[int], set[int]]:
    limit, temperatures = (
        policy.max_motor_temperature_c,
        dict(enumerate(report.motor_temperatures_c)),
    )
    hot = {joint for joint, degrees in temperatures.items() if degrees >= limit}
    warm = {joint for joint, degrees in temperatures.items() if degrees > limit - _COOLING_MARGIN_C}
    return hot, warm


def _is_battery_hot(report: HandReport, policy: Policy) -> bool:
    return (report.battery_temperature_c or 0) >= policy.max_battery_temperature_c


def _is_low(percent: float | None, limit: float) -> bool:
    return percent is not None and percent <= limit


def _power_hazard(leaks: bool, is_battery_hot: bool) -> str | None:
    return "leakage current" if leaks else "the battery is overheating" if is_battery_hot else None


def _battery_alarms(device: str, is_low: bool) -> list[Alarm]:
    message = f"the {device}'s battery is low; change it, or take it off to charge"
    return [Alarm(code=f"{device}-battery", message=message)] if is_low else []


def _hand_alarms(
    report: HandReport,
    stopped: frozenset[int],
    policy: Policy,
    cut_for: str | None,
    overloaded: bool,
    charging: bool,
) -> list[Alarm]:
    hot, stuck = name_motors(stopped | report.stopped_motors), name_motors(report.stuck_joints)
    raised = [
        (overloaded, "overload", f"load over {policy.max_load_kgf:g} kgf; put it down"),
        (hot, "motor-hot", f"overheated and stopped: {hot}; let it cool in setting mode"),
        (stuck, "finger-stuck", f"stuck or hot: {stuck}; reverse the movement, then try again"),
        (cut_for, "power-cut", f"drive power is cut: {cut_for}; take the hand off"),
        (charging, "charger", "the charger is plugged in; unplug it before use"),
    ]
    return [Alarm(code=code, message=message) for holds, code, message in raised if holds]


def model_alarms(trained_at: datetime | None, today: datetime) -> list[Alarm]:
    if trained_at is None or (today - trained_at).days < MODEL_WARNING_DAYS:
        return []
    last_day = (trained_at + timedelta(days=MODEL_LIFETIME_DAYS)).date()
    message = f"the decoder can be armed until {last_day}; renew it with the wearer's clinic"
    return [Alarm(code="model-age", message=message)]


def model_problem(trained_at: datetime | None, today: datetime) -> str | None:
    if trained_at is None:
        return "no model is in use; calibrate or train one"
    days = (today - trained_at).days
    if days > MODEL_LIFETIME_DAYS:
        return f"the model is {days} days old, past its {MODEL_LIFETIME_DAYS}; calibrate again"
    if days < -1:
        return "the model was trained in the future; set this computer's date, or calibrate again"
    return None
