"""What `bci acquire` asks of a device. A plug-in needs nothing but this module."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from devices.errors import DeviceError


class AmplifierLostError(DeviceError):
    """The device is out of reach just now. Unlike any other error, this one is worth a retry."""


@dataclass(frozen=True)
class Battery:
    percent: float | None
    """None if the device only says whether it is low."""
    is_low: bool = False
    """The device's own warning."""

    @classmethod
    def reported(cls, percent: float, *, is_low: bool = False) -> "Battery":
        return cls(percent if 0 <= percent <= 100 else None, is_low)


@dataclass(frozen=True)
class Input:
    """One channel. What the device does not say stays empty, for the user to state."""

    label: str = ""
    kind: str = ""
    unit: str = ""


@dataclass(frozen=True)
class Description:
    rate: float
    inputs: tuple[Input, ...]
    simulated: bool = False
    usual_kind: str = "eeg"
    """Of the inputs that have no kind, unless the user names another."""
    identity: str = ""
    """What tells this device from others of its kind, also after a restart: a serial number,
    say. If it is empty, the address has to."""


@dataclass(frozen=True)
class Reading:
    samples: NDArray[np.float64]
    """`(time, channel)` without a hole, in the units of the description. It may have no rows."""
    lost_before: int = 0
    events: Sequence[tuple[int, str]] = ()
    """Each with its sample, counted from the first row. That may lie outside these rows."""
    battery: Battery | None = None
    warning: str | None = None


class Amplifier(Protocol):
    def open(self) -> Description:
        """Connect and start. Called again after each `close`."""

    def read(self, timeout: float) -> list[Reading]:
        """Return all that has come, waiting up to `timeout` seconds for some."""

    def close(self) -> None:
        """Also called after `open` has failed."""


@dataclass(frozen=True)
class Request:
    """What the user has said of the device."""

    device: str
    check_size: Callable[[int, float], None]
    """Refuses a count of channels or a rate. Call it before you allocate by either."""
    address: str | None = None
    rate: float | None = None
    n_channels: int | None = None
    options: Mapping[str, str] = field(default_factory=dict)

    def allow_options(self, *known: str) -> None:
        if unknown := self.options.keys() - known:
            offered = ", ".join(known) or "none"
            raise DeviceError(f"{self.device} has no option {min(unknown)!r}; it has: {offered}")

    def stated_rate(self) -> float:
        if self.rate is None:
            raise DeviceError(f"{self.device} does not tell its rate; state it with --rate, in Hz")
        return self.rate

    def whole_number(self, option: str, default: int, least: int, most: int) -> int:
        text = self.options.get(option, str(default)).strip()
        if not (re.fullmatch(r"-?[0-9]{1,10}", text) and least <= int(text) <= most):
            raise DeviceError(f"{option} is {text!r:.40}; use a whole number, {least} to {most}")
        return int(text)


def split_at_losses(samples: NDArray[np.float64], lost: NDArray[np.int64]) -> list[Reading]:
    """`lost` holds, for each row, how many samples are missing just before it."""
    starts = sorted({0, *np.flatnonzero(lost).tolist()}) if len(samples) else []
    return [
        Reading(samples[start:end], int(lost[start]))
        for start, end in zip(starts, [*starts[1:], len(samples)], strict=False)
    ]
