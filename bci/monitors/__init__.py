"""The built-in kinds of monitor. Each kind's module has a `Monitor(layout, settings, own)`."""

from dataclasses import dataclass
from typing import Protocol, runtime_checkable

from bci.arrays import Floats
from bci.runtime.panels import Panel


@dataclass(frozen=True)
class Mark:
    """Sent as a marker on the LSL stream `STREAM-NAME`, by a monitor that sets `sends_marks`."""

    label: str
    lag: float
    """How many samples before the last of this push it happened."""


@dataclass(frozen=True)
class Row:
    """Sent as a sample on the LSL stream `STREAM-NAME`, by a monitor that `SendsRows`."""

    values: Floats
    lag: float


Output = Panel | Mark | Row


@runtime_checkable
class SendsRows(Protocol):
    row_type: str
    row_labels: tuple[str, ...]
    row_rate: float


@runtime_checkable
class TakesMarkers(Protocol):
    def mark(self, label: str, lag: int) -> None:
        """A marker fell `lag` samples before the last one pushed; 0 is that sample itself."""
