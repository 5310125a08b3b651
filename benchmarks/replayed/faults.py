"""What is common to the faults of the signal, the link and the hand."""

from dataclasses import dataclass
from typing import Final

_SLACK_S: Final = 0.25
DROPOUT_S: Final = 2.0 + _SLACK_S
"""S3, for a fault that shows at once."""
LINK_S: Final = 0.5 + _SLACK_S
"""S7's 250 ms for the host to give up on the answers, and again for the hand on the frames."""


@dataclass(frozen=True)
class Terms:
    """One drawn fault, and what the rules ask of the hand."""

    words: str
    seconds: float
    locks_within_s: float | None = None
    must_go_on: bool = False
