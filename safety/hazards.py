"""Rules S10 to S14: what the hand's telemetry and the model's age call for."""

from datetime import datetime, timedelta
from typing import Final

from safety.hand import JOINTS, Drive, HandReport
from safety.lasting import Lasting
from safety.messages import Alarm
from safety.policy import MODEL_LIFETIME_DAYS, MODEL_WARNING_DAYS, Policy

_COOLING_MARGIN_C: Final = 15.0
_RECHARGED_BY_PERCENT: Final = 5.0
_LEAKAGE: Final = "leakage current"
_HOT_BATTERY: Final = "the battery is overheating"


class BatteryWatch:
    """A level that wavers about the limit raises one alarm, not many."""

    def __init__(self, device: str, policy: Policy) -> None:
        self._device, self._limit, self._low = device, policy.low_battery_percent, Lasting()

    def read(self, percent: float | None, now: float, *, says_low: bool = False) -> None:
        limit = self._limit + _RECHARGED_BY_PERCENT * self._low.holds
        self._low.read(says_low or (percent is not None and percent <= limit), now)

    def alarms(self) -> list[Alarm]:
        message = f"the {self._device}'s battery is low; change it, or take it off to charge"
        return [Alarm(code=f"{self._device}-battery", message=message)] if self._low.holds else []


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
        is_hot = (report.battery_temperature_c or 0) >= self._policy.max_battery_temperature_c
        self._leakage.read(report.leakage, now)
        self._hot_battery.read(is_hot, now)
        self._overload.read((report.load_kgf or 0) > self._policy.max_load_kgf, now)
        self._charger.read(report.charger_plugged, now)
        self._battery.read(report.battery_percent, now)
        self._read_motors(report, now)
        if self.power_hazard or report.power_cut:
            self.power_cut_for = (
                self.power_hazard
                or self.power_cut_for
                or _power_hazard(report.leakage, is_hot)
                or "the battery overheated or current leaked"
            )
        else:
            self.power_cut_for = None

    def hot_motors(self, report: HandReport) -> str:
        """The names of those that are stopped."""
        return ", ".join(JOINTS[at] for at in sorted(self.stopped_motors | report.stopped_motors))

    def alarms(self, report: HandReport) -> list[Alarm]:
        hot, cut_for, most_kgf = (
            self.hot_motors(report),
            self.power_cut_for,
            self._policy.max_load_kgf,
        )
        stuck = ", ".join(JOINTS[at] for at in sorted(report.stuck_joints))
        raised = [
            (self.is_overloaded, "overload", f"load over {most_kgf:g} kgf; put it down"),
            (hot, "motor-hot", f"overheated and stopped: {hot}; let it cool in setting mode"),
            (stuck, "finger-stuck", f"stuck or hot: {stuck}; reverse the movement, then try again"),
            (cut_for, "power-cut", f"drive power is cut: {cut_for}; take the hand off"),
            (self._charger.holds, "charger", "the charger is plugged in; unplug it before use"),
        ]
        alarms = [Alarm(code=code, message=message) for holds, code, message in raised if holds]
        return alarms + self._battery.alarms()

    def _read_motors(self, report: HandReport, now: float) -> None:
        """A cooled motor restarts only in a limp hand, or it would jump to the old target."""
        limit = self._policy.max_motor_temperature_c
        for joint, degrees in enumerate(report.motor_temperatures_c):
            hot, warm = self._motors[joint]
            hot.read(degrees >= limit, now)
            warm.read(degrees > limit - _COOLING_MARGIN_C, now)
            if hot.holds:
                self.stopped_motors |= {joint}
            elif report.drive is Drive.LIMP and not warm.holds:
                self.stopped_motors -= {joint}


def _power_hazard(leaks: bool, is_battery_hot: bool) -> str | None:
    return _LEAKAGE if leaks else _HOT_BATTERY if is_battery_hot else None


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
