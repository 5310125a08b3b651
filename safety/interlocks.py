"""Rule S8: what must hold before the hand is armed, released or opened."""

from collections.abc import Mapping

from safety.advice import ADVICE as ADVICE
from safety.advice import in_mode
from safety.hand import Action, Drive, HandReport
from safety.hazards import name_motors, power_hazard
from safety.policy import Policy

advice = in_mode


def latch(report: HandReport) -> str | None:
    """Why this report counts as a stop."""
    if report.stop_pressed or report.stop_latched:
        return report.stop_cause or "the stop switch on the hand was pressed"
    # Reports still on their way when a release was sent say "locked" and mean nothing new.
    unasked = report.answers in (Action.POLL, Action.ENGAGE, Action.MOVE, Action.OPEN)
    if unasked and report.drive is Drive.LOCKED:
        return f"the hand locked itself: {report.lock_cause}"
    if report.answers is Action.POLL and report.drive is Drive.ACTIVE:
        return "the hand is driven although it should be limp"
    return None


def release_problem(report: HandReport | None, link_problem: str) -> str | None:
    """The signal plays no part here: a dead amplifier must never trap the wearer."""
    if report is None:
        return f"{link_problem}; reconnect it, or use the release switch on the hand"
    if report.stop_pressed:
        return report.stop_cause or "the stop switch is still pressed or its wire broken; free it"
    if report.stop_latched:
        return "the hand was stopped by its own switch; use the release switch on the hand"
    return None


def hand_problem(report: HandReport | None, link_problem: str) -> str | None:
    if report is None:
        return f"{link_problem}; check its cable and power"
    if report.drive is not Drive.LIMP:
        return "the hand is not limp yet"
    return release_problem(report, link_problem)


def engaging_problem(report: HandReport, hazard: str | None) -> str | None:
    """Why the hand cannot switch its motors on."""
    if hazard:
        return f"{hazard}; take the hand off and have it checked"
    if report.power_cut:
        return "the drive power was cut; have the hand checked, then ask for setting mode again"
    return report.cannot_arm or None


def fault(report: HandReport | None, stopped: frozenset[int], hazard: str | None) -> str | None:
    """What bars arming, given the stopped motors and the power hazard that are believed."""
    if report is None:
        return "faults are unknown until the hand answers"
    hot = name_motors(stopped | report.stopped_motors)
    overheated = f"overheated: {hot}; let the hand cool" if hot else None
    return engaging_problem(report, hazard) or overheated


def standing_fault(
    report: HandReport | None, stopped: frozenset[int], policy: Policy
) -> str | None:
    """By this one report."""
    return fault(report, stopped, power_hazard(report, policy) if report else None)


def gaps_problem(gaps: Mapping[str, str], policy: Policy) -> str | None:
    open_gaps = [
        f'"{name}" ({why})' for name, why in gaps.items() if name not in policy.accepted_gaps
    ]
    if not open_gaps:
        return None
    return f"to use this hand, list its gaps in safety.accepted_gaps: {'; '.join(open_gaps)}"
