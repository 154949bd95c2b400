"""The paper's framework extended to many pairs, and the steps that searches over modes build on.

The macro link, the femto links and the reusing pairs share one slice of the band. Every other pair
has a slice of its own. Given the modes, a plan is found in three steps:

1. Give each link on its own slice the least band that meets its minimum at full power.
2. Control the powers on the shared slice, taking it to be all the band that is left.
3. Divide the band for those powers by water-filling.

The layouts of `cell`, `block` and `plan` are in `../packed.py`, and `work` is a scratch array.
"""

from __future__ import annotations

import math

import numpy as np

from ..._jit.kernels import PER_ROW, RECORD, SCRATCH, SHARED, allocating_kernel, batched, kernel
from ...arrays import Floats, Ints
from ...physics.links import LN2
from ...solvers.geometric import GP_ITERATIONS, GP_TOLERANCE, condense
from ...solvers.pricing import priced_powers
from ...solvers.region import ROUNDING, least_powers
from ...solvers.vertex import MAX_VERTEX_LINKS, best_vertex
from ..packed import CELLULAR, DEDICATED, FACTS, MODE, POWER, REUSE, Cell
from ..rates import count_mode, first_pair, link_count, reuses, stream_caps
from ..solvers.mode_rule import pair_verdict
from ..solvers.slices import fill_slices, spare_band

# With up to this many pairs, the shield and the mode search try every combination of modes. So they
# meet the minimums in every block where any allocation does.
ALWAYS_SERVED_PAIRS = 6


@kernel
def complete_plan(cell: Cell, block: Floats, plan: Floats, work: Floats) -> bool:
    """Complete a plan whose modes and powers on the shared slice are given, in place.

    Returns:
        Whether some shares of the band meet every minimum.
    """
    any_reuse = count_mode(cell, plan, REUSE) > 0
    for link in range(link_count(cell)):
        if not (any_reuse and reuses(cell, plan, link)):
            plan[POWER, link] = 1.0
    return fill_slices(cell, block, plan, work)


@allocating_kernel
def widest_slice_problem(
    cell: Cell, block: Floats, plan: Floats, work: Floats
) -> tuple[Ints, Floats, Floats]:
    """Return `slice_problem` for the widest shared slice that the other links' minimums leave.

    A plan's modes can meet every minimum exactly if this problem is feasible. As a side effect, all
    of the plan's powers are set to their maximums.
    """
    return slice_problem(cell, block, plan, _widest_slice(cell, block, plan, work))


@kernel
def _widest_slice(cell: Cell, block: Floats, plan: Floats, work: Floats) -> float:
    """Set all powers to their maximums, and return the band that is left for the shared slice."""
    for link in range(link_count(cell)):
        plan[POWER, link] = 1.0
    return spare_band(cell, block, plan, work)


@allocating_kernel
def slice_problem(
    cell: Cell, block: Floats, plan: Floats, width: float
) -> tuple[Ints, Floats, Floats]:
    """Pose power control on a shared slice that is the fraction `width` of the band.

    Returns:
        For the m links on the slice: their indices, (m,); the full-power SNRs from each transmitter
        at each receiver over the slice's noise, (m, m); and the SINRs that their minimum rates need
        on the slice, (m,).
    """
    size = first_pair(cell) + count_mode(cell, plan, REUSE)
    links = np.empty(size, np.int64)
    snr = np.empty((size, size))
    min_sinr = np.empty(size)
    found = 0
    for link in range(link_count(cell)):
        if reuses(cell, plan, link):
            links[found] = link
            found += 1
    width = max(width, 1e-9)
    macro_cap = stream_caps(cell, plan)[0]
    for tx in range(size):
        min_sinr[tx] = math.expm1(min(cell.min_rate[links[tx]] * LN2 / width, 200.0))
        cap = macro_cap if tx == 0 else 1.0
        for rx in range(size):
            snr[tx, rx] = block[links[tx], links[rx]] * cap / width
    return links, snr, min_sinr


@allocating_kernel
def can_serve(cell: Cell, block: Floats, plan: Floats, work: Floats) -> bool:
    """Tell whether a plan's modes are allowed, and some powers and shares meet every minimum.

    It may overwrite everything in the plan but the modes.
    """
    if count_mode(cell, plan, DEDICATED) > block[FACTS, 0]:
        return False
    if count_mode(cell, plan, REUSE) == 0:
        return complete_plan(cell, block, plan, work)
    links, snr, min_sinr = widest_slice_problem(cell, block, plan, work)
    return least_powers(snr, min_sinr, np.empty(len(links)), work)


@allocating_kernel
def solve_by_pricing(cell: Cell, block: Floats, plan: Floats, work: Floats) -> bool:
    """Complete a plan whose modes are given, with shared powers from interference pricing.

    Returns:
        Whether the modes are allowed and meet every minimum. If not, the plan is incomplete.
    """
    if count_mode(cell, plan, DEDICATED) > block[FACTS, 0]:
        return False
    if count_mode(cell, plan, REUSE) > 0:
        width = _widest_slice(cell, block, plan, work)
        if width < -ROUNDING:
            return False
        links, snr, min_sinr = slice_problem(cell, block, plan, width)
        powers = np.zeros(len(links))
        if not priced_powers(snr, min_sinr, powers, work):
            return False
        for i in range(len(links)):
            plan[POWER, links[i]] = powers[i]
    return complete_plan(cell, block, plan, work)


@allocating_kernel
def greedy_modes(cell: Cell, block: Floats, plan: Floats, work: Floats) -> bool:
    """Write modes that can meet every minimum into a plan, and tell whether any were found.

    Every pair starts in reuse mode. The pair that is most strongly coupled with the other links on
    the shared slice then leaves it, and so on until the minimums can be met.
    """
    for pair in range(first_pair(cell), link_count(cell)):
        plan[MODE, pair] = REUSE
    while not can_serve(cell, block, plan, work):
        worst_pair = -1
        worst_coupling = -1.0
        for pair in range(first_pair(cell), link_count(cell)):
            if plan[MODE, pair] != REUSE:
                continue
            # The power that the pair needs against noise alone, plus for each other link the
            # product of their cross gains over the product of their direct gains.
            coupling = cell.min_sinr[pair] / max(block[pair, pair], 1e-100)
            for link in range(link_count(cell)):
                if link != pair and (link < first_pair(cell) or plan[MODE, link] == REUSE):
                    cross = (block[link, pair] + 1.0) * block[pair, link]
                    coupling += cross / max(block[pair, pair] * block[link, link], 1e-100)
            if coupling > worst_coupling:
                worst_pair = pair
                worst_coupling = coupling
        if worst_pair < 0:
            return False
        resource_left = count_mode(cell, plan, DEDICATED) < block[FACTS, 0]
        plan[MODE, worst_pair] = DEDICATED if resource_left else CELLULAR
    return True


@allocating_kernel
def _choose_modes(cell: Cell, block: Floats, plan: Floats, work: Floats) -> None:
    """Apply the paper's mode rule to one pair after another.

    A pair is dedicated if a resource is left, and it is near or its direct link beats the path
    through the base station. Otherwise it reuses, if its direct link wins and the shared slice
    stays feasible. Otherwise it is relayed.
    """
    # Pairs that are not yet decided must take no band in the test of feasibility. So they count as
    # dedicated, in a copy of the channel where their links are all but infinitely strong.
    block_so_far = block.copy()
    for pair in range(first_pair(cell), link_count(cell)):
        plan[MODE, pair] = DEDICATED
        block_so_far[pair, pair] = 1e200

    resources = block[FACTS, 0]
    for pair in range(first_pair(cell), link_count(cell)):
        block_so_far[pair, pair] = block[pair, pair]
        direct_wins, near = pair_verdict(cell, block, pair)
        if resources > 0 and (direct_wins or near):
            resources -= 1  # The pair stays dedicated.
            continue
        plan[MODE, pair] = REUSE if direct_wins else CELLULAR
        if direct_wins:
            links, snr, min_sinr = widest_slice_problem(cell, block_so_far, plan, work)
            if not least_powers(snr, min_sinr, np.empty(len(links)), work):
                plan[MODE, pair] = CELLULAR


@allocating_kernel
def solve_plan(cell: Cell, block: Floats, plan: Floats, work: Floats) -> None:
    """Complete a plan whose modes are given, with shared powers from the paper's vertex search.

    Where that has too many vertices, a geometric program finds them. If no powers meet the
    minimums, they stay at their maximums.
    """
    if count_mode(cell, plan, REUSE) > 0:
        links, snr, min_sinr = widest_slice_problem(cell, block, plan, work)
        powers = np.empty(len(links))
        weights = np.ones(len(links))
        if len(links) <= MAX_VERTEX_LINKS:
            feasible = best_vertex(snr, min_sinr, weights, powers, work)
        else:
            feasible = condense(snr, min_sinr, weights, powers, GP_TOLERANCE, GP_ITERATIONS, work)
        if feasible:
            for i in range(len(links)):
                plan[POWER, links[i]] = powers[i]
    complete_plan(cell, block, plan, work)


@batched(RECORD, PER_ROW, PER_ROW, SHARED, SCRATCH)
@kernel
def framework_batch(
    cell: Cell, block: Floats, plan: Floats, choose_mode: bool, work: Floats
) -> None:
    """Run the paper's solvers for a plan's modes. With `choose_mode`, its rule picks them first."""
    if choose_mode:
        _choose_modes(cell, block, plan, work)
    solve_plan(cell, block, plan, work)
