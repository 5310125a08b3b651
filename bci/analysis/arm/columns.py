"""Which channels hold the path and the muscles, and in what units."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Final

import numpy as np

from bci.analysis.arm.dynamics import Arm, is_in_reach, joint_angles
from bci.analysis.arm.reading import Sheet
from bci.arrays import Floats
from bci.channels import COUNTS, Channel, Layout, listed, name_key, to_si
from bci.errors import InputError
from bci.study_models.joint_torque import JOINTS, MUSCLES

ANGLE_UNITS: Final = {
    **dict.fromkeys(("rad", "radian", "radians"), 1.0),
    **dict.fromkeys(("deg", "degree", "degrees", "°"), math.pi / 180),
}
LENGTH_UNITS: Final = {
    **dict.fromkeys(("m", "metre", "metres", "meter", "meters"), 1.0),
    "cm": 1e-2,
    "mm": 1e-3,
}
_FILLERS: Final = {"angle", "joint", "hand", "pos", "position"}
_NUMBERED_MUSCLE: Final = re.compile(r"(?:s?emg|u)[ _-]?(\d{1,3})(?!\d).*", re.IGNORECASE)


def _named(channel: Channel) -> tuple[str, str]:
    """`Elbow angle (deg)` is `elbow` in `deg`."""
    words = [w for w in re.findall(r"[^\W_]+|°", channel.name.casefold()) if w not in _FILLERS]
    if words[1:] and words[-1] in ANGLE_UNITS | LENGTH_UNITS:
        return " ".join(words[:-1]), words[-1]
    return " ".join(words), channel.unit.casefold()


def path_columns(layout: Layout) -> list[int]:
    """The angles, or failing those the hand's position."""
    names = [_named(channel)[0] for channel in layout.channels]
    for pair in JOINTS, ("x", "y"):
        if twice := [name for name in pair if names.count(name) > 1]:
            raise InputError(f"{layout.name} has two columns for {twice[0]}; rename one")
        if all(name in names for name in pair):
            return [names.index(name) for name in pair]
    raise InputError(
        f"{layout.name} needs the columns shoulder and elbow (radians), or x and y (metres); "
        f"its columns of numbers are {listed(layout.names)}"
    )


def emg_columns(layout: Layout, wanted: Sequence[str]) -> list[int]:
    """Without `wanted`, all that are marked as EMG, by their numbers if they have any."""
    keys = [name_key(name) for name in layout.names]
    if unclear := [name for name in wanted if keys.count(name_key(name)) != 1]:
        raise InputError(
            f"{layout.name} has no single column {unclear[0]}; give --emg six of "
            f"{listed(layout.names, 16)}"
        )
    if wanted:
        return [keys.index(name_key(name)) for name in wanted]
    numbers = {
        at: int(match[1]) if match else math.inf
        for at, channel in enumerate(layout.channels)
        if (match := _NUMBERED_MUSCLE.fullmatch(channel.name)) or channel.kind == "emg"
    }
    return sorted(numbers, key=numbers.__getitem__)


def angles_of(sheet: Sheet, arm: Arm, unit: str | None, shoulder_at: Sequence[float]) -> Floats:
    """From the sheet's first two channels. `unit` counts for more than their headings."""
    values, named = sheet.complete([0, 1]), [_named(c) for c in sheet.layout.channels[:2]]
    are_angles = named[0][0] in JOINTS
    known = ANGLE_UNITS if are_angles else LENGTH_UNITS
    if unit and unit not in known:
        fitting = "rad or deg" if are_angles else "m, cm or mm"
        raise InputError(f"--unit {unit} does not fit {named[0][0]}; use {fitting}")
    factors = [known.get(unit or own, 1.0) for _, own in named]
    values = values * factors
    if are_angles:
        if abs(values).max() > 2 * math.pi and not all((unit or u) in known for _, u in named):
            row, joint = np.unravel_index(abs(values).argmax(), values.shape)
            raise InputError(
                f"{sheet.place(int(row))}: {JOINTS[joint]} is {values[row, joint]:g}, which looks "
                "like degrees, not radians; give --unit deg (or --unit rad if it is right)"
            )
        return values
    hand = values - np.multiply(shoulder_at, factors)
    if not (reached := is_in_reach(arm, hand)).all():
        (upper, fore), at = arm.lengths, int(reached.argmin())
        raise InputError(
            f"{sheet.place(at)}: the hand is out of reach, {np.hypot(*hand[at]):.4g} m from the "
            f"shoulder, where the arm reaches {abs(upper - fore):.4g} to {upper + fore:.4g} m; "
            "check --unit, --shoulder-at and --lengths"
        )
    return joint_angles(hand, arm=arm)


def emg_of(sheet: Sheet, columns: Sequence[int], unit: str | None) -> tuple[Layout, Floats]:
    """In volts. A channel whose unit nobody states keeps its numbers, and has no unit."""
    channels = [sheet.layout.channels[at] for at in columns]
    if len(channels) != len(MUSCLES):
        raise InputError(
            f"{sheet.layout.name} has {len(channels)} EMG columns, and the torque model takes "
            f"{len(MUSCLES)}; name them with --emg"
        )
    scales = [to_si(c.unit, "emg") or to_si(unit or "", "emg") or ("", 1.0) for c in channels]
    if any(si not in ("V", COUNTS, "") for si, _ in scales):
        raise InputError(f"{sheet.layout.name}: EMG is in V, mV, uV or counts; correct its unit")
    converted = (Channel(c.name, "emg", si) for c, (si, _) in zip(channels, scales, strict=True))
    layout = replace(sheet.layout, channels=tuple(converted))
    return layout, sheet.complete(columns) * [factor for _, factor in scales]
