"""The paper's framework on its own cell of three links: the macro link, a femto link and a pair.

The pair is dedicated if orthogonal resources exist, and it is near or its direct link beats the
path through the base station. Otherwise it reuses the band, if its direct link wins and some powers
meet every minimum. Otherwise it is relayed in cellular mode.

Reuse mode takes the best vertex of the region of feasible powers. The other modes send at full
power, with the shares of the band that give the highest sum rate under the minimums.

The layouts of `cell`, `block` and `plan` are in `../packed.py`, and `work` is a scratch array.
"""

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

PAIR = 2  # The index of the pair's link.


@kernel
def is_allowed(block: Floats, plan: Floats) -> bool:
    """Tell whether a block allows a plan's mode. Dedicated mode needs orthogonal resources."""
    return bool(plan[MODE, PAIR] != DEDICATED or block[FACTS, 0] > 0)


@kernel
def complete_plan(cell: Cell, block: Floats, plan: Floats, work: Floats) -> bool:
    """Complete a plan whose mode and reuse powers are given, in place.

    Returns:
        False if no shares of the band meet every minimum. Reuse mode has no shares to choose, so
        there it is always True, whatever the powers achieve.
    """
    # Rows 0 and 1 of `work` hold each link's SNR and minimum rate for dedicated mode's solver.
    for link in range(link_count(cell)):
        plan[TIME, link] = 0.5
        plan[SHARE, link] = 1.0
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
    """Write cellular mode's best shares and uplink time for a plan's powers into the plan.

    Returns:
        Whether they meet every minimum.
    """
    cue_up, pair_up, pair_down, fue = relay_frame_snrs(cell, block, plan)
    relay = (cue_up, pair_up, pair_down, fue, cell.min_rate[0], cell.min_rate[1], cell.min_rate[2])
    served, uplink_time = fill_cellular(relay, plan[SHARE])
    plan[TIME, PAIR] = uplink_time
    return served


@batched(RECORD, PER_ROW, PER_ROW, SHARED, SCRATCH)
@kernel
def framework_batch(
    cell: Cell, block: Floats, plan: Floats, choose_mode: bool, work: Floats
) -> None:
    """Run the paper's solver for a plan's mode. With `choose_mode`, its rule picks that first."""
    # This test never holds. It tells the compiler how long the loops of the vertex search are.
    if block.shape[1] != 3:
        return
    weights = work[-1]
    min_sinr = work[-2]
    for link in range(link_count(cell)):
        weights[link] = 1.0
        min_sinr[link] = cell.min_sinr[link]

    if choose_mode:
        direct_wins, near = pair_verdict(cell, block, first_pair(cell))
        if block[FACTS, 0] > 0 and (direct_wins or near):
            plan[MODE, PAIR] = DEDICATED
        else:
            plan[MODE, PAIR] = REUSE if direct_wins else CELLULAR

    if plan[MODE, PAIR] == REUSE:
        feasible = best_vertex(block, min_sinr, weights, plan[POWER], work)
        if not feasible:
            for link in range(link_count(cell)):
                plan[POWER, link] = 1.0
            if choose_mode:
                plan[MODE, PAIR] = CELLULAR
    complete_plan(cell, block, plan, work)
