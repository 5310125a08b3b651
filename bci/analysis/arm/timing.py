"""A table's rate. Derivatives need evenly spaced rows, but their stamps may have been rounded."""

from typing import Final

import numpy as np

from bci.arrays import Floats, Integers
from bci.errors import InputError

_JITTER: Final = 0.02
"""Of a period."""


def even_period(source: str, stamps: Floats, lines: Integers) -> float:
    """In the unit of `stamps`."""
    rows, elapsed = np.arange(len(stamps)), stamps - stamps[0]
    period, start = np.polyfit(rows, elapsed, 1)
    allowed = _JITTER * period + 0.75 * _rounding(stamps, period)
    if (largest := abs(stamps).max()) < 1e6 * period:
        # Six significant digits, or 32-bit floats, grow coarser along the file.
        allowed += min(1e-5 * largest, period / 5)
    if period > 0 and abs(elapsed - start - period * rows).max() <= allowed:
        return float(period)
    steps = np.diff(stamps)
    if (usual := np.median(steps)) <= 0 and period <= 0:
        raise InputError(f"{source}: its time stamps do not rise; sort the rows by time")
    at = int(abs(steps - usual).argmax())
    raise InputError(
        f"{source} has uneven time stamps: line {lines[at + 1]} comes {steps[at]:.4g} after the "
        f"one before, where {usual:.4g} is usual; resample it to one rate, or give "
        "--set file.rate=HZ if only the stamps are uneven"
    )


def _rounding(stamps: Floats, period: float) -> float:
    """The last decimal place of the stamps, or 0 if rounding to it cannot explain them."""
    slack = 4 * np.spacing(abs(stamps).max())
    exact = (d for d in range(10) if abs(stamps - stamps.round(d)).max() <= slack)
    place = 10.0 ** -next(exact, 10)
    if place < period / 2.5:
        return place
    # So coarse a place also fits a lost or doubled row. Rounding shows itself again and again.
    steps = np.round(np.diff(stamps) / place)
    rarer = np.count_nonzero(steps != np.sort(steps)[len(steps) // 2])
    return place if rarer >= max(3, 0.02 * len(steps)) else 0.0
