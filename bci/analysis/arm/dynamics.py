"""A two-link arm in the horizontal plane (Yokoyama et al. 2018, doi 10.1016/j.humov.2018.07.001).

The shoulder is the origin. Its angle runs anticlockwise from the x axis, and the elbow's from the
line of the upper arm. A `motion` is `(derivative, ..., joint)`: angle, speed, acceleration, jerk.
"""

from dataclasses import dataclass, replace
from typing import Any, Final

import numpy as np
from numpy.typing import NDArray

from bci.arrays import Floats
from bci.errors import InputError

_ROUNDING_M: Final = 1e-6
_RANGES: Final = {
    "lengths": (2, 0.01, 2, "m"),
    "masses": (2, 0, 100, "kg"),
    "centres": (2, 0, 2, "m"),
    "inertias": (2, 1e-6, 10, "kg m²"),
    "viscosity": (3, 0, 100, "N m s/rad"),
}


@dataclass(frozen=True, kw_only=True)
class Arm:
    """Pairs are upper arm, then forearm. The defaults are the means of the study's 15 people."""

    lengths: tuple[float, ...] = (0.2725, 0.3262)
    masses: tuple[float, ...] = (1.3456, 1.0576)
    centres: tuple[float, ...] = (0.1017, 0.1596)
    """From each link's joint to its centre of mass."""
    inertias: tuple[float, ...] = (0.0220, 0.0406)
    """About each link's joint."""
    viscosity: tuple[float, ...] = (0.7631, 0.1920, 0.8440)
    """B11, B12 and B22."""

    def __post_init__(self) -> None:
        for name, (count, low, high, unit) in _RANGES.items():
            values = getattr(self, name)
            if len(values) != count or not all(low <= value <= high for value in values):
                raise InputError(
                    f"the arm's {name} cannot be {', '.join(f'{v:g}' for v in values)}; "
                    f"give {count} numbers from {low:g} to {high:g}, in {unit}"
                )


MEAN_ARM: Final = Arm()


def torque(arm: Arm, motion: Floats) -> Floats:
    """`(..., joint)` in N m."""
    angle, speed, acceleration = motion[:3]
    return np.asarray(
        _linear(arm, acceleration, speed)
        + _coupled(arm, np.cos(angle[..., 1]), acceleration)
        + _whirled(arm, np.sin(angle[..., 1]), speed, speed)
    )


def torque_change(arm: Arm, motion: NDArray[Any]) -> NDArray[Any]:
    """The derivative of `torque` in time. The planner passes complex steps through it."""
    angle, speed, acceleration, jerk = motion
    cos, sin, bending = np.cos(angle[..., 1]), np.sin(angle[..., 1]), speed[..., 1]
    return np.asarray(
        _linear(arm, jerk, acceleration)
        + _coupled(arm, cos, jerk)
        + _coupled(arm, -sin * bending, acceleration)
        + _whirled(arm, cos * bending, speed, speed)
        + 2 * _whirled(arm, sin, speed, acceleration)
    )


def _linear(arm: Arm, acceleration: Floats, speed: Floats) -> Floats:
    (upper, fore), (b11, b12, b22) = arm.inertias, arm.viscosity
    whole = upper + fore + arm.masses[1] * arm.lengths[0] ** 2
    inertia, viscosity = np.array([[whole, fore], [fore, fore]]), np.array([[b11, b12], [b12, b22]])
    return np.asarray(acceleration @ inertia + speed @ viscosity)


def _coupled(arm: Arm, cos: Floats, acceleration: Floats) -> Floats:
    shoulder, elbow = np.moveaxis(acceleration, -1, 0)
    coupling = _coupling(arm) * cos
    return np.stack([coupling * (2 * shoulder + elbow), coupling * shoulder], axis=-1)


def _whirled(arm: Arm, sin: Floats, one: Floats, other: Floats) -> Floats:
    """Coriolis and centripetal torque, as a symmetric form of two speeds."""
    upper, fore = one[..., 0] * other[..., 0], one.sum(axis=-1) * other.sum(axis=-1)
    return _coupling(arm) * np.stack([sin * (upper - fore), sin * upper], axis=-1)


def _coupling(arm: Arm) -> float:
    return arm.masses[1] * arm.lengths[0] * arm.centres[1]


def with_viscosity_from(arm: Arm, motion: Floats) -> Arm:
    """Viscosity grows with the mean absolute torque that the movement would need without it."""
    shoulder, elbow = abs(torque(replace(arm, viscosity=(0, 0, 0)), motion)).mean(axis=0).tolist()
    return replace(
        arm, viscosity=(0.63 + 0.095 * shoulder, 0.175 + 0.0375 * elbow, 0.76 + 0.185 * elbow)
    )


def hand_position(arm: Arm, angles: Floats) -> Floats:
    headings = np.cumsum(angles, axis=-1)
    return np.stack([np.cos(headings) @ arm.lengths, np.sin(headings) @ arm.lengths], axis=-1)


def hand_speed(arm: Arm, motion: Floats) -> Floats:
    headings, turning = np.cumsum(motion[:2], axis=-1)
    return np.asarray(abs((turning * np.exp(1j * headings)) @ arm.lengths))


def is_in_reach(arm: Arm, hand: Floats) -> NDArray[np.bool_]:
    upper, fore = arm.lengths
    return np.asarray(abs(np.hypot(*hand.T) - max(upper, fore)) <= min(upper, fore) + _ROUNDING_M)


def joint_angles(hand: Floats, *, arm: Arm = MEAN_ARM) -> Floats:
    """`(time, 2)` metres to `(time, 2)` radians, with the elbow bent as a right arm's is."""
    hand = np.asarray(hand, np.float64)
    (x, y), (upper, fore) = hand.T, arm.lengths
    if not (reached := is_in_reach(arm, hand)).all():
        at = int(reached.argmin())
        raise InputError(
            f"point {at + 1} ({x[at]:g}, {y[at]:g}) is out of reach: the arm reaches from "
            f"{abs(upper - fore):.4g} to {upper + fore:.4g} m; give metres from the shoulder, "
            "or the arm's own --lengths"
        )
    elbow = np.arccos(np.clip((x**2 + y**2 - upper**2 - fore**2) / (2 * upper * fore), -1, 1))
    shoulder = np.arctan2(y, x) - np.arctan2(fore * np.sin(elbow), upper + fore * np.cos(elbow))
    return np.stack([np.unwrap(shoulder), elbow], axis=-1)
