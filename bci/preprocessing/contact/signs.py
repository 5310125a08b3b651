"""How a sign of bad contact comes to count as a fault.

At first it is a doubt, which only stops commands, since the wearer may have caused it. It counts
up while it shows and down while it does not, and is a fault from the top until it is at nought.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Final, NamedTuple

import numpy as np

from bci.arrays import Flags, Integers
from bci.dsp.compiled import compiled

Finding = tuple[Flags, str]
"""Which channels, and what is wrong with them."""
GAIN_FIX: Final = "check the amplifier's gain and input.unit, or calibrate again"


@dataclass(frozen=True)
class Sign:
    what: str
    lasts_s: float
    fix: str | None
    """None if it may be muscle. Then the channel is left out if there is room, but never costs
    the signal."""


class Tally(NamedTuple):
    """Each is `(sign, channel)`, but for `tops`."""

    tops: Integers
    counts: Integers
    is_fault: Flags
    is_doubt: Flags


def new_tally(signs: Sequence[Sign], n_channels: int, hop_s: float) -> Tally:
    shape = len(signs), n_channels
    tops = np.array([max(round(sign.lasts_s / hop_s), 1) for sign in signs], np.intp)
    return Tally(tops, np.zeros(shape, np.intp), np.zeros(shape, bool), np.zeros(shape, bool))


@compiled
def note(tally: Tally, sign: int, channel: int, shows: bool, clears_by: int, doubt: bool) -> None:
    """With `clears_by` 0, a count stays where it is while the sign does not show."""
    count = tally.counts[sign, channel] + (1 if shows else -clears_by)
    tally.counts[sign, channel] = count = min(max(count, 0), tally.tops[sign])
    was_fault = tally.is_fault[sign, channel]
    tally.is_fault[sign, channel] = count == tally.tops[sign] or (was_fault and count > 0)
    tally.is_doubt[sign, channel] = doubt


@compiled
def note_for_all(tally: Tally, sign: int, shows: bool, clears_by: int, doubt: bool) -> None:
    for channel in range(tally.counts.shape[1]):
        note(tally, sign, channel, shows, clears_by, doubt)
