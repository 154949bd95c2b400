"""The `reuse-first` baseline for many pairs: every pair reuses the band, unless it has to leave.

While the minimum rates cannot all be met, one more pair leaves the shared slice. It becomes
dedicated if an orthogonal resource is left, and is relayed otherwise. The powers on the shared
slice come from interference pricing.
"""

from __future__ import annotations

import numpy as np

from ..._jit.kernels import PER_ROW, RECORD, SCRATCH, allocating_kernel, batched
from ...arrays import Floats
from ..packed import CELLULAR, DEDICATED, FACTS, MODE, REUSE, Cell
from ..radio import CellRadio
from ..rates import count_mode, first_pair
from .framework import new_plans
from .many_pairs import can_serve, complete_plan, solve_by_pricing, widest_slice_problem

_PAIRS_TRIED = 4  # How many pairs are tried, each time one has to leave.


def reuse_first(problem: CellRadio, blocks: Floats) -> Floats:
    """Return the baseline's plans, (rows, 4, n), for packed channels, (rows, n + 2, n)."""
    plans = new_plans(problem, len(blocks), REUSE)
    problem.run(_reuse_first_batch, 0.3 * problem.scenario.links**2, blocks, plans)
    return plans


@batched(RECORD, PER_ROW, PER_ROW, SCRATCH)
@allocating_kernel
def _reuse_first_batch(cell: Cell, block: Floats, plan: Floats, work: Floats) -> None:
    """Take pairs off the shared slice until the plan meets every minimum, or none is left."""
    while not solve_by_pricing(cell, block, plan, work):
        if count_mode(cell, plan, REUSE) == 0:
            complete_plan(cell, block, plan, work)
            break
        _remove_one_pair(cell, block, plan, work)


@allocating_kernel
def _remove_one_pair(cell: Cell, block: Floats, plan: Floats, work: Floats) -> None:
    """Take one pair off the shared slice.

    The pairs that need the most power are tried in turn, and the first whose leaving lets every
    minimum be met leaves. If there is none, the pair that needs the most power leaves.
    """
    links, snr, min_sinr = widest_slice_problem(cell, block, plan, work)
    new_mode = DEDICATED if count_mode(cell, plan, DEDICATED) < block[FACTS, 0] else CELLULAR

    # A pair needs power against the noise. It also needs it against the interference that comes
    # back from each other link, which raises its own power to overcome the pair's.
    needed_power = np.full(len(links), -1.0)  # -1 marks a link that is not a candidate.
    for i in range(first_pair(cell), len(links)):
        needed_power[i] = 1.0
        for j in range(len(links)):
            if j != i:
                needed_power[i] += snr[i, j] * snr[j, i] * min_sinr[j] / max(snr[j, j], 1e-100)
        needed_power[i] *= min_sinr[i] / max(snr[i, i], 1e-100)

    neediest = needed_power.argmax()
    reusing_pairs = len(links) - first_pair(cell)
    for _ in range(min(_PAIRS_TRIED, reusing_pairs)):
        i = int(needed_power.argmax())
        needed_power[i] = -1.0
        plan[MODE, links[i]] = new_mode
        if can_serve(cell, block, plan, work):
            return
        plan[MODE, links[i]] = REUSE
    plan[MODE, links[neediest]] = new_mode
