"""The kernels of the cell's step. `StepKernels` in `core/compiled.py` explains their arguments."""

from __future__ import annotations

from collections.abc import Callable

from .._jit.kernels import kernel
from ..arrays import Bools, Floats, Ints
from ..core.buffers import CHUNK_USED_UP, CURSOR, DONE, NEEDS_DECODING, Buffers, finish_block
from ..core.outcomes import RATES
from .actions import all_finite, read_row
from .baselines import many_pairs, two_tier
from .observations import observe
from .packed import FACTS, Cell
from .rates import charge_switching, first_pair, link_count, write_outcome

# A reward is a credit in bit/s/Hz over this, which keeps it near 1.
REWARD_UNIT = 10.0


def _play_kernel(complete_plan: Callable[..., bool]) -> Callable[..., int]:
    """Return the step for one pair or for many, given the solver that fills in a plan's shares.

    Each has a kernel of its own, so that neither waits for the other's solver to compile.
    """

    @kernel
    def play_batch(
        start: int,
        stop: int,
        work: Floats,
        cells: Cell,
        actions: Floats | None,
        has_outcomes: bool,
        active: Bools,
        buffers: Buffers,
    ) -> int:
        """Play a block in each active row. The actions are those of `powers` or `full`."""
        cell = cells[0]
        status = DONE
        if actions is not None and not all_finite(actions, start, stop):
            return NEEDS_DECODING
        for row in range(start, stop):
            if not active[row]:
                continue
            cursor = buffers.clocks[row, CURSOR]
            seen = buffers.present[row]
            plan = buffers.plans[row]
            result = buffers.results[row]

            # Decode the action into a plan. `powers` has three scores for each pair and a power
            # for each link, and leaves the shares of the band to the solver.
            if actions is not None:
                no_shares = actions.shape[1] == 4 * link_count(cell) - 3 * first_pair(cell)
                read_row(cell, actions[row], True, no_shares, seen[FACTS, 0], plan)
                if no_shares:
                    complete_plan(cell, seen, plan, work)

            # Compute the rates and the utility on the true channel.
            if not has_outcomes:
                write_outcome(cell, buffers.true[cursor, row], plan, result)
                charge_switching(cell, plan, buffers.state[row], result)

            # Add the reward, and observe the next block.
            if finish_block(buffers, row, REWARD_UNIT):
                _show(cell, buffers, cursor + 1, row)
            else:
                status = CHUNK_USED_UP
        return status

    return play_batch


play_one_pair = _play_kernel(two_tier.complete_plan)
play_many_pairs = _play_kernel(many_pairs.complete_plan)


@kernel
def show_first(cells: Cell, rows: Ints, buffers: Buffers) -> None:
    """Present the first block of some rows' chunks."""
    for i in range(len(rows)):
        _show(cells[0], buffers, 0, rows[i])


@kernel
def _show(cell: Cell, buffers: Buffers, cursor: int, row: int) -> None:
    """Make the block at `cursor` a row's present one, and write its observation."""
    block = buffers.seen[cursor, row]
    source = block.flat
    target = buffers.present[row].flat
    for i in range(block.size):
        target[i] = source[i]
    last_rates = buffers.results[row, RATES:]
    observe(cell, block, buffers.state[row], last_rates, buffers.observations[row])
