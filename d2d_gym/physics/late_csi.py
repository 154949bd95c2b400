"""Channel state information (CSI) that reaches the policies some blocks after it was measured."""

from __future__ import annotations

import numpy as np

from ..arrays import Floats, Ints


class LateCsi:
    """A delay line for each episode, with the channel estimates that policies have not yet seen.

    Args:
        episodes: the number of episodes that run side by side.
        delay_blocks: how many blocks an estimate takes to reach the policies.
        block_shape: the shape of one block's estimate.
    """

    def __init__(self, episodes: int, delay_blocks: int, block_shape: tuple[int, ...]) -> None:
        self._waiting = np.zeros((episodes, delay_blocks, *block_shape))

    def start(self, rows: Ints, estimates: Floats) -> None:
        """Fill the delay lines of episodes that begin.

        Args:
            rows: the episodes that begin.
            estimates: those made before their first block, (len(rows), delay_blocks, ...).
        """
        self._waiting[rows] = estimates

    def delay(self, rows: Ints, estimates: Floats) -> Floats:
        """Take in the estimates made in the next blocks, and return those seen in these blocks.

        Args:
            rows: the episodes that advance.
            estimates: the estimate made in each block, (len(rows), length, *block_shape).

        Returns:
            A new array of the same shape, with estimates that are `delay_blocks` older.
        """
        length = estimates.shape[1]
        oldest_first = np.concatenate([self._waiting[rows], estimates], axis=1)
        self._waiting[rows] = oldest_first[:, length:]
        return np.ascontiguousarray(oldest_first[:, :length])
