"""The arrays of a batch of running episodes. `parts.py` says what blocks and plans are."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._jit.kernels import kernel
from ..arrays import Floats, Ints, Singles
from .outcomes import CREDIT, REFERENCE_UTILITY, REWARD, UTILITY
from .parts import Dynamics

# The columns of `clocks`: the present block's place in its chunk, how many blocks the episode has
# played, and after how many it ends.
CURSOR, PLAYED, LENGTH = range(3)

# How a step ended. With CHUNK_USED_UP, the block was played, and some row needs its next chunk.
# With NEEDS_DECODING, the actions could not be used as they are, and nothing has changed.
DONE, CHUNK_USED_UP, NEEDS_DECODING = range(3)


class Buffers(NamedTuple):
    """Everything that a step reads and writes, in a form that a compiled kernel can take.

    Attributes:
        true: a chunk of coming blocks, (chunk_length, rows, *block_shape).
        seen: the same blocks as policies see them. With perfect CSI it is the same array.
        reference: the reference baseline's utility and credit on them, (chunk_length, rows, 2).
        clocks: (rows, 3).
        present: the block about to be decided, as policies see it, (rows, *block_shape).
        state: (rows, state size).
        plans: the last step's, (rows, *plan_shape).
        results: the last step's, (rows, outcome_size + 2).
        observations: those of the present block, (rows, ...).
    """

    true: Floats
    seen: Floats
    reference: Floats
    clocks: Ints
    present: Floats
    state: Floats
    plans: Floats
    results: Floats
    observations: Singles


def new_buffers(dynamics: Dynamics, rows: int, chunk_length: int, imperfect_csi: bool) -> Buffers:
    """Return buffers for `rows` episodes, each in the problem's first state."""
    # Time is the first axis, so that one step reads one stretch of memory.
    true = np.zeros((chunk_length, rows, *dynamics.block_shape))
    space = dynamics.observation_space
    return Buffers(
        true=true,
        seen=np.zeros(true.shape) if imperfect_csi else true,
        reference=np.zeros((chunk_length, rows, 2)),
        clocks=np.zeros((rows, 3), dtype=np.int64),
        present=np.zeros((rows, *dynamics.block_shape)),
        state=np.tile(dynamics.first_state, (rows, 1)),
        plans=np.zeros((rows, *dynamics.plan_shape)),
        results=np.zeros((rows, dynamics.outcome_size + 2)),
        observations=np.zeros((rows, *space.shape), dtype=space.dtype),
    )


def true_blocks(buffers: Buffers) -> Floats:
    """Return a copy of each row's true block that is about to be decided."""
    rows = np.arange(len(buffers.clocks))
    return buffers.true[buffers.clocks[:, CURSOR], rows]


@kernel
def finish_block(buffers: Buffers, row: int, reward_unit: float) -> bool:
    """Add the reward to a row's outcome, and move its clocks on to the next block.

    Returns:
        Whether the row's chunk holds that next block.
    """
    cursor = buffers.clocks[row, CURSOR]
    result = buffers.results[row]
    result[REFERENCE_UTILITY] = buffers.reference[cursor, row, UTILITY]
    result[REWARD] = (result[CREDIT] - buffers.reference[cursor, row, CREDIT]) / reward_unit
    buffers.clocks[row, CURSOR] += 1
    buffers.clocks[row, PLAYED] += 1
    return bool(cursor + 1 < len(buffers.true))
