"""The sum of the last so many vectors, at a fixed cost a step and without ever subtracting.

A running total that adds the new and subtracts the old drifts, and one huge value ruins it for
good. Here the steps are grouped in blocks of half a window. The window is then the tail of an old
block, one whole block and the head of the newest. While the newest fills, the one before it is
turned into tail sums, one row a step. A value leaves no trace once it has left the window.
"""

import numpy as np

from bci.arrays import Floats
from bci.dsp.compiled import compiled


class SlidingSum:
    def __init__(self, length: int, size: int) -> None:
        self._length = length
        self._blocks = np.zeros((3, max(length // 2, 1), size))
        self._heads = np.zeros((2, size))
        self._total = np.zeros(size)
        self._steps = 0

    @property
    def is_full(self) -> bool:
        return self._steps >= self._length

    def restart(self) -> None:
        """Old values need no clearing: none is read once the window is full again."""
        self._steps = 0

    def push(self, values: Floats) -> Floats:
        """Return the sum, which means something once `is_full`. The next step overwrites it."""
        if self._length == 1:
            self._total[:] = values
        else:
            _step(values, self._blocks, self._heads, self._steps, self._length % 2, self._total)
        self._steps += 1
        return self._total


class SlidingRms:
    """Each channel's root mean square over the last so many hops."""

    def __init__(self, hops: int, n_channels: int) -> None:
        self._squares, self._hops = SlidingSum(hops, n_channels), hops

    @property
    def is_full(self) -> bool:
        return self._squares.is_full

    def restart(self) -> None:
        self._squares.restart()

    def push(self, hop: Floats) -> Floats:
        return np.sqrt(self._squares.push(_shares_of_mean_square(hop, self._hops)))


@compiled
def _shares_of_mean_square(hop: Floats, hops: int) -> Floats:
    shares = np.zeros(hop.shape[1])
    for time in range(len(hop)):
        for channel in range(len(shares)):
            shares[channel] += hop[time, channel] ** 2
    for channel in range(len(shares)):
        shares[channel] /= hops * len(hop)
    return shares


@compiled
def _step(
    values: Floats, blocks: Floats, heads: Floats, step: int, odd: int, total: Floats
) -> None:
    rows, size = blocks.shape[1], blocks.shape[2]
    block, row = step // rows, step % rows
    slot, head, whole = blocks[block % 3, row], heads[block % 2], heads[(block + 1) % 2]
    if row == 0:
        head[:] = 0.0
    for i in range(size):
        slot[i] = values[i]
    for i in range(size):
        head[i] += values[i]
        total[i] = head[i] + whole[i]
    if row + 1 - odd < rows:
        tail = blocks[(block + 1) % 3, row + 1 - odd]
        for i in range(size):
            total[i] += tail[i]
    if row < rows - 1:
        previous = blocks[(block + 2) % 3]
        earlier, later = previous[rows - 2 - row], previous[rows - 1 - row]
        for i in range(size):
            earlier[i] += later[i]
