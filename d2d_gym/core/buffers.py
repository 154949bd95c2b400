"""The arrays of a batch of running episodes, on which a model's kernels work."""

from __future__ import annotations

from typing import NamedTuple

from .._jit.kernels import kernel
from ..arrays import Floats, Ints, Singles
from .outcomes import CREDIT, REFERENCE_UTILITY, REWARD, UTILITY

# Columns of `clocks`: the place in the chunk, the blocks played, the most that the source has.
CURSOR, PLAYED, LENGTH = range(3)
# How a step ended.
DONE, CHUNK_USED_UP, NO_ACTION = range(3)


class Buffers(NamedTuple):
    """The first three are chunks, (length, episodes, ...). The rest have a row for each episode."""

    true: Floats
    seen: Floats
    reference: Floats  # Its utility and credit.
    clocks: Ints
    present: Floats  # The CSI of the block about to be decided.
    state: Floats
    plans: Floats  # Of the last step, like the results.
    results: Floats
    observations: Singles


@kernel
def finish_block(buffers: Buffers, row: int, reward_unit: float) -> bool:
    """Turn a row's outcome into its result, and move on. Tell whether its chunk has more."""
    cursor, result = buffers.clocks[row, CURSOR], buffers.results[row]
    result[REFERENCE_UTILITY] = buffers.reference[cursor, row, UTILITY]
    result[REWARD] = (result[CREDIT] - buffers.reference[cursor, row, CREDIT]) / reward_unit
    buffers.clocks[row, CURSOR] += 1
    buffers.clocks[row, PLAYED] += 1
    return bool(cursor + 1 < len(buffers.true))
