"""The paper's framework on its own cell of three links."""

from __future__ import annotations

from ..._jit.kernels import PER_ROW, RECORD, SCRATCH, SHARED, batched, kernel
from ...arrays import Floats
from ...solvers.cellular import fill_cellular
from ...solvers.dedicated import fill_dedicated
from ...solvers.region import copy_powers
from ...solvers.vertex import best_vertex
from ..packed import CELLULAR, DEDICATED, FACTS, MODE, POWER, REUSE, SHARE, TIME, Cell
from ..rates import first_pair, link_count, relay_frame_snrs
from ..solvers.mode_rule import pair_verdict

PAIR = 2


@kernel
def is_allowed(block: Floats, plan: Floats) -> bool:
    """Tell whether a block has the resources for a plan's mode."""
    return bool(plan[MODE, PAIR] != DEDICATED or block[FACTS, 0] > 0)


@kernel
def complete_plan(cell: Cell, block: Floats, plan: Floats, work: Floats) -> bool:
    """Fill in all but a plan's mode and reuse powers; return False if no shares serve everyone."""
    for link in range(link_count(cell)):
        plan[TIME, link], plan[SHARE, link] = 0.5, 1.0
        if plan[MODE, PAIR] != REUSE:
            plan[POWER, link] = 1.0
        work[0, link] = block[link, link]
    if plan[MODE, PAIR] == REUSE:
        return True
    if plan[MODE, PAIR] == DEDICATED:
        copy_powers(cell.min_rate, work[1], link_count(cell))
        return fill_dedicated(work[0], work[1], plan[SHARE], link_count(cell))
    return fill_relay_frame(cell, block, plan)


@kernel
def fill_relay_frame(cell: Cell, block: Floats, plan: Floats) -> bool:
    """Write cellular mode's best shares and time for a plan's powers; False if none serve all."""
    c, u, d, f = relay_frame_snrs(cell, block, plan)
    relay = (c, u, d, f, cell.min_rate[0], cell.min_rate[1], cell.min_rate[2])
    served, plan[TIME, PAIR] = fill_cellular(relay, plan[SHARE])
    return served


@batched(RECORD, PER_ROW, PER_ROW, SHARED, SCRATCH)
@kernel
def framework_batch(
    cell: Cell, block: Floats, plan: Floats, choose_mode: bool, work: Floats
) -> None:
    """Run the paper's solvers, for the mode that its rule picks or for the mode in each plan."""
    if block.shape[1] != 3:  # Never: it tells the compiler the length of vertex search's loops.
        return
    weights, min_sinr = work[-1], work[-2]
    for link in range(link_count(cell)):
        weights[link], min_sinr[link] = 1.0, cell.min_sinr[link]
    if choose_mode:
        wins, near = pair_verdict(cell, block, first_pair(cell))
        if block[FACTS, 0] > 0 and (wins or near):
            plan[MODE, PAIR] = DEDICATED
        else:
            plan[MODE, PAIR] = REUSE if wins else CELLULAR
    if plan[MODE, PAIR] == REUSE and not best_vertex(block, min_sinr, weights, plan[POWER], work):
        for link in range(link_count(cell)):
            plan[POWER, link] = 1.0
        if choose_mode:
            plan[MODE, PAIR] = CELLULAR
    complete_plan(cell, block, plan, work)
