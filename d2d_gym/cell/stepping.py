"""The kernels of a step."""

from __future__ import annotations

from collections.abc import Callable

from .._jit.kernels import kernel
from ..arrays import Bools, Floats, Ints
from ..core.buffers import CHUNK_USED_UP, CURSOR, DONE, NO_ACTION, Buffers, finish_block
from ..core.outcomes import RATES
from .actions import all_finite, read_row
from .baselines import many_pairs, two_tier
from .observations import observe
from .packed import FACTS, Cell
from .rates import charge_switching, first_pair, link_count, write_outcome

REWARD_UNIT = 10.0


def _player(complete_plan: Callable[..., bool]) -> Callable[..., int]:
    """Each variant of the cell has a kernel of its own, so as not to compile the other's solver."""

    @kernel
    def play_batch(
        start: int,
        stop: int,
        work: Floats,
        cells: Cell,
        actions: Floats | None,
        priced: bool,
        active: Bools,
        buffers: Buffers,
    ) -> int:
        """Do `RadioProblem.play_kernel`'s work. It decodes `powers` and `full` actions."""
        cell, status, present = cells[0], DONE, buffers.present
        if actions is not None and not all_finite(actions, start, stop):
            return NO_ACTION
        for row in range(start, stop):
            if not active[row]:
                continue
            cursor = buffers.clocks[row, CURSOR]
            plan, result = buffers.plans[row], buffers.results[row]
            if actions is not None:
                no_shares = actions.shape[1] == 4 * link_count(cell) - 3 * first_pair(cell)
                read_row(cell, actions[row], True, no_shares, present[row, FACTS, 0], plan)
                if no_shares:
                    complete_plan(cell, present[row], plan, work)
            if not priced:
                write_outcome(cell, buffers.true[cursor, row], plan, result)
                charge_switching(cell, plan, buffers.state[row], result)
            if finish_block(buffers, row, REWARD_UNIT):
                _show(cell, buffers, cursor + 1, row)
            else:
                status = CHUNK_USED_UP
        return status

    return play_batch


PLAYERS = _player(two_tier.complete_plan), _player(many_pairs.complete_plan)


@kernel
def show_first(cells: Cell, rows: Ints, buffers: Buffers) -> None:
    """Present the first block of some rows' chunks."""
    for i in range(len(rows)):
        _show(cells[0], buffers, 0, rows[i])


@kernel
def _show(cell: Cell, buffers: Buffers, cursor: int, row: int) -> None:
    block, last_rates = buffers.seen[cursor, row], buffers.results[row, RATES:]
    source, target = block.flat, buffers.present[row].flat
    for i in range(link_count(cell) * (link_count(cell) + 2)):
        target[i] = source[i]
    observe(cell, block, buffers.state[row], last_rates, buffers.observations[row])
