"""`reuse-first`: every pair reuses, but for those that must leave so that all can be served."""

from __future__ import annotations

import numpy as np

from ..._jit.kernels import PER_ROW, RECORD, SCRATCH, allocating_kernel, batched
from ...arrays import Floats
from ..packed import CELLULAR, DEDICATED, FACTS, MODE, REUSE, Cell
from ..radio import CellRadio
from ..rates import count_mode, first_pair
from .framework import new_plans
from .many_pairs import can_serve, complete_plan, shared_problem, solve_by_pricing

_TRIES = 4


def reuse_first(problem: CellRadio, blocks: Floats) -> Floats:
    """Return the greedy modes, with powers by interference pricing."""
    plans = new_plans(problem, len(blocks), REUSE)
    problem.run(_reuse_first_batch, 0.3 * problem.scenario.links**2, blocks, plans)
    return plans


@batched(RECORD, PER_ROW, PER_ROW, SCRATCH)
@allocating_kernel
def _reuse_first_batch(cell: Cell, block: Floats, plan: Floats, work: Floats) -> None:
    while not solve_by_pricing(cell, block, plan, work):
        if count_mode(cell, plan, REUSE) == 0:
            complete_plan(cell, block, plan, work)
            break
        _take_out(cell, block, plan, work)


@allocating_kernel
def _take_out(cell: Cell, block: Floats, plan: Floats, work: Floats) -> None:
    """Take out the pair that most upsets the minimums, or a runner-up if that serves everyone."""
    links, snr, min_sinr = shared_problem(cell, block, plan, work)
    mode = DEDICATED if count_mode(cell, plan, DEDICATED) < block[FACTS, 0] else CELLULAR
    trouble = np.full(len(links), -1.0)
    for i in range(first_pair(cell), len(links)):
        # The power that it needs against the noise, and against its echo through each link.
        trouble[i] = 1.0
        for j in range(len(links)):
            if j != i:
                trouble[i] += snr[i, j] * snr[j, i] * min_sinr[j] / max(snr[j, j], 1e-100)
        trouble[i] *= min_sinr[i] / max(snr[i, i], 1e-100)
    worst = trouble.argmax()
    for _ in range(min(_TRIES, len(links) - first_pair(cell))):
        i = int(trouble.argmax())
        plan[MODE, links[i]], trouble[i] = mode, -1.0
        if can_serve(cell, block, plan, work):
            return
        plan[MODE, links[i]] = REUSE
    plan[MODE, links[worst]] = mode
