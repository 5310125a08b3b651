"""Faults to rehearse with. Their times are seconds in the recording."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Final

import numpy as np

from bci.arrays import Floats
from bci.channels import Layout, name_key
from bci.errors import InputError

_SPAN: Final = r"([0-9]+\.?[0-9]*|\.[0-9]+):([0-9]+\.?[0-9]*|\.[0-9]+)"
_NOISE_GAIN: Final = 100.0


@dataclass(frozen=True)
class Span:
    start: float = 0.0
    length: float = math.inf

    @classmethod
    def parse(cls, text: str) -> "Span":
        parts = re.fullmatch(_SPAN, text.strip())
        if not parts or float(parts[2]) == 0:
            raise InputError(f"{text!r:.40} is no span; give START:LENGTH in seconds, as in 10:2.5")
        return cls(float(parts[1]), float(parts[2]))

    def covers(self, seconds: Floats) -> np.ndarray:
        since = seconds - self.start + 1e-9  # rounding must not move an edge by a sample
        return (since >= 0) & (since < self.length)


@dataclass(frozen=True)
class BadChannel:
    name: str
    fault: str
    span: Span = Span()

    @classmethod
    def parse(cls, text: str) -> "BadChannel":
        parts = re.fullmatch(r"(.+?):(flat|nan|noise)(?::(.*))?", text.strip(), re.IGNORECASE)
        if not parts:
            raise InputError(
                f"--bad {text!r:.40} must be CHANNEL:flat, CHANNEL:nan or CHANNEL:noise, "
                "with :START:LENGTH after it if you like"
            )
        return cls(parts[1], parts[2].lower(), Span() if parts[3] is None else Span.parse(parts[3]))

    def columns(self, layout: Layout) -> list[int]:
        return [at for at, name in enumerate(layout.names) if name_key(name) == name_key(self.name)]


@dataclass(frozen=True)
class Faults:
    dropouts: Sequence[Span] = ()
    bad_channels: Sequence[BadChannel] = ()
    jitter_s: float = 0.0
    """Each send, and its stamps with it, is late by up to this."""
    burst_s: float = 0.0
    """Samples are held, and sent together this often."""
    seed: int = 0

    def check(self, layouts: Sequence[Layout]) -> None:
        for bad in self.bad_channels:
            if not any(bad.columns(layout) for layout in layouts):
                raise InputError(
                    f"the recording has no channel {bad.name!r}; `bci inspect` lists those it has"
                )

    def spoil(
        self, layout: Layout, samples: Floats, seconds: Floats, random: np.random.Generator
    ) -> tuple[Floats, Floats]:
        """Return the samples that are left, and their times."""
        if self.bad_channels:
            samples = samples.astype(np.float64)
        for bad in self.bad_channels:
            rows = bad.span.covers(seconds)
            for column in bad.columns(layout):
                values = samples[:, column]
                if bad.fault == "noise":
                    size = _NOISE_GAIN * np.nan_to_num(values).std()
                    values[rows] += random.normal(0, size, rows.sum())
                else:
                    values[rows] = 0.0 if bad.fault == "flat" else np.nan
        for dropout in self.dropouts:
            kept = ~dropout.covers(seconds)
            samples, seconds = samples[kept], seconds[kept]
        return samples, seconds
