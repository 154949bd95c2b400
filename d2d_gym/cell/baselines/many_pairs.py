"""The paper's framework in the many-pairs model."""

from __future__ import annotations

import math

import numpy as np

from ..._jit.kernels import PER_ROW, RECORD, SCRATCH, SHARED, allocating_kernel, batched, kernel
from ...arrays import Floats
from ...physics.links import LN2
from ...solvers.geometric import GP_ITERATIONS, GP_TOLERANCE, condense
from ...solvers.pricing import priced_powers
from ...solvers.region import ROUNDING, least_powers
from ...solvers.vertex import MAX_VERTEX_LINKS, best_vertex
from ..packed import CELLULAR, DEDICATED, FACTS, MODE, POWER, REUSE, Cell
from ..rates import count_mode, first_pair, link_count, reuses, stream_caps
from ..solvers.mode_rule import pair_verdict
from ..solvers.slices import fill_slices, spare_band

# Up to here, the shield and the mode search try all modes before they leave a block unserved.
ALWAYS_SERVED_PAIRS = 6


@kernel
def complete_plan(cell: Cell, block: Floats, plan: Floats, work: Floats) -> bool:
    """Fill in all but a plan's modes and shared powers; False if no shares serve everyone."""
    shared = count_mode(cell, plan, REUSE) > 0
    for link in range(link_count(cell)):
        if not (shared and reuses(cell, plan, link)):
            plan[POWER, link] = 1.0
    return fill_slices(cell, block, plan, work)


@allocating_kernel
def shared_problem(
    cell: Cell, block: Floats, plan: Floats, work: Floats
) -> tuple[np.ndarray, Floats, Floats]:
    """Return the links on the shared slice, their SNRs on it, and the SINRs that they need.

    The slice is as wide as the other links' minimums allow, so the modes can serve everyone
    exactly if this problem is feasible. The plan's powers are set to their maximums.
    """
    return slice_problem(cell, block, plan, _widest_slice(cell, block, plan, work))


@kernel
def _widest_slice(cell: Cell, block: Floats, plan: Floats, work: Floats) -> float:
    for link in range(link_count(cell)):
        plan[POWER, link] = 1.0
    return spare_band(cell, block, plan, work)


@allocating_kernel
def slice_problem(
    cell: Cell, block: Floats, plan: Floats, width: float
) -> tuple[np.ndarray, Floats, Floats]:
    """Return `shared_problem`'s arrays for a shared slice of a given width."""
    size = first_pair(cell) + count_mode(cell, plan, REUSE)
    links, snr, min_sinr = np.empty(size, np.int64), np.empty((size, size)), np.empty(size)
    size = 0
    for link in range(link_count(cell)):
        if reuses(cell, plan, link):
            links[size] = link
            size += 1
    width, macro_cap = max(width, 1e-9), stream_caps(cell, plan)[0]
    for t in range(size):
        min_sinr[t] = math.expm1(min(cell.min_rate[links[t]] * LN2 / width, 200.0))
        for r in range(size):
            snr[t, r] = block[links[t], links[r]] * (macro_cap if t == 0 else 1.0) / width
    return links, snr, min_sinr


@allocating_kernel
def can_serve(cell: Cell, block: Floats, plan: Floats, work: Floats) -> bool:
    """Tell whether some powers and shares serve everyone in a plan's modes. Resets its powers."""
    if count_mode(cell, plan, DEDICATED) > block[FACTS, 0]:
        return False
    if count_mode(cell, plan, REUSE) == 0:
        return complete_plan(cell, block, plan, work)
    links, snr, min_sinr = shared_problem(cell, block, plan, work)
    return least_powers(snr, min_sinr, np.empty(len(links)), work)


@allocating_kernel
def solve_by_pricing(cell: Cell, block: Floats, plan: Floats, work: Floats) -> bool:
    """Complete a plan's modes by interference pricing, if they can serve everyone."""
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
    """Start with every pair reusing; take out the most entangled until all can be served."""
    for pair in range(first_pair(cell), link_count(cell)):
        plan[MODE, pair] = REUSE
    while not can_serve(cell, block, plan, work):
        worst, most = -1, -1.0
        for pair in range(first_pair(cell), link_count(cell)):
            if plan[MODE, pair] != REUSE:
                continue
            coupling = cell.min_sinr[pair] / max(block[pair, pair], 1e-100)
            for link in range(link_count(cell)):
                if link != pair and (link < first_pair(cell) or plan[MODE, link] == REUSE):
                    heard = (block[link, pair] + 1.0) * block[pair, link]
                    coupling += heard / max(block[pair, pair] * block[link, link], 1e-100)
            if coupling > most:
                worst, most = pair, coupling
        if worst < 0:
            return False
        spare = count_mode(cell, plan, DEDICATED) < block[FACTS, 0]
        plan[MODE, worst] = DEDICATED if spare else CELLULAR
    return True


@allocating_kernel
def _choose_modes(cell: Cell, block: Floats, plan: Floats, work: Floats) -> None:
    """Apply the paper's rule pair by pair. Pairs not yet decided count as taking no band."""
    resources, decided = block[FACTS, 0], block.copy()
    for pair in range(first_pair(cell), link_count(cell)):
        plan[MODE, pair], decided[pair, pair] = DEDICATED, 1e200
    for pair in range(first_pair(cell), link_count(cell)):
        decided[pair, pair] = block[pair, pair]
        wins, near = pair_verdict(cell, block, pair)
        if resources > 0 and (wins or near):
            resources -= 1
            continue
        plan[MODE, pair] = REUSE if wins else CELLULAR
        if wins:
            links, snr, min_sinr = shared_problem(cell, decided, plan, work)
            if not least_powers(snr, min_sinr, np.empty(len(links)), work):
                plan[MODE, pair] = CELLULAR


@allocating_kernel
def solve_plan(cell: Cell, block: Floats, plan: Floats, work: Floats) -> None:
    """Complete a plan's modes by vertex search, or by GP past that method's limit."""
    if count_mode(cell, plan, REUSE) > 0:
        links, snr, min_sinr = shared_problem(cell, block, plan, work)
        powers, weights = np.empty(len(links)), np.ones(len(links))
        if len(links) <= MAX_VERTEX_LINKS:
            feasible = best_vertex(snr, min_sinr, weights, powers, work)
        else:
            feasible = condense(snr, min_sinr, weights, powers, GP_TOLERANCE, GP_ITERATIONS, work)
        for i in range(len(links) if feasible else 0):
            plan[POWER, links[i]] = powers[i]
    complete_plan(cell, block, plan, work)


@batched(RECORD, PER_ROW, PER_ROW, SHARED, SCRATCH)
@kernel
def framework_batch(
    cell: Cell, block: Floats, plan: Floats, choose_mode: bool, work: Floats
) -> None:
    """Run the paper's solvers, for the modes that its rule picks or for those in each plan."""
    if choose_mode:
        _choose_modes(cell, block, plan, work)
    solve_plan(cell, block, plan, work)
