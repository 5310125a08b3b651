"""What a task's markers mean, live and in recordings."""

import re
from typing import Final, Literal

Transition = Literal["switch", "repeat"]
TRANSITIONS: Final[tuple[Transition, ...]] = ("switch", "repeat")
USUAL_STIMULI: Final = (("left", "right"), ("t1", "t2"), ("769", "770"), ("go",), ("square",))
"""Ours, PhysioNet's, GDF's and EEGLAB's, in lower case."""
RESPONSE: Final = "response"
_BREAK: Final = re.compile(r"pause|end|boundary|new segment.*|(bad|edge) boundary", re.I)


def is_break(label: str) -> bool:
    """The trial after a break is neither a switch nor a repeat."""
    return _BREAK.fullmatch(label) is not None


def transition_of(before: str | None, stimulus: str) -> Transition | None:
    if before is None:
        return None
    return "repeat" if before == stimulus else "switch"
