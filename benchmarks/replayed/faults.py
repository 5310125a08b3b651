"""What is common to the faults of the signal, the link and the hand."""

from dataclasses import dataclass
from typing import Final

from benchmarks.campaign.judge import SLACK_S

DROPOUT_S: Final = 2.0 + SLACK_S
"""S3, for a fault that shows at once."""


@dataclass(frozen=True)
class Terms:
    """One drawn fault, and what the rules ask of the hand."""

    words: str
    seconds: float
    locks_within_s: float | None = None
    must_go_on: bool = False
