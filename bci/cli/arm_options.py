"""The options that describe one's own arm."""

import math
from typing import TYPE_CHECKING, Annotated

import typer

from bci.cli.findings import words
from bci.errors import InputError

if TYPE_CHECKING:
    from bci.analysis.arm import Arm

Lengths = Annotated[
    str | None, typer.Option(metavar="L1,L2", help="Of upper arm and forearm with hand, in m.")
]
Masses = Annotated[str | None, typer.Option(metavar="M1,M2", help="In kg.")]
Centres = Annotated[
    str | None, typer.Option(metavar="S1,S2", help="From each joint to the centre of mass, in m.")
]
Inertias = Annotated[str | None, typer.Option(metavar="I1,I2", help="About each joint, in kg m².")]
Viscosity = Annotated[str | None, typer.Option(metavar="B11,B12,B22", help="In N m s/rad.")]


def numbers(option: str, given: str, count: int | None = None) -> tuple[float, ...]:
    try:
        values = tuple(map(float, words(given)))
    except ValueError:
        values = ()
    if not values or len(values) != (count or len(values)) or not all(map(math.isfinite, values)):
        raise InputError(
            f"--{option} {given!r:.60} must be {count or 'some'} numbers, with decimal points and "
            "commas between them"
        )
    return values


def own_arm(**given: str | None) -> "Arm":
    """What is not given is as in the mean arm."""
    from bci.analysis.arm import Arm

    return Arm(**{name: numbers(name, text) for name, text in given.items() if text is not None})
