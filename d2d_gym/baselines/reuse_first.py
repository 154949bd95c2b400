"""`reuse-first`: every pair reuses, but for those that must leave so that all can be served."""

from __future__ import annotations

import numpy as np

from ..kernels import allocating_kernel, kernel
from ..radio.packed import CELLULAR, DEDICATED, FACTS, MODE, POWER, REUSE, Cell, Floats
from ..radio.physics import count_mode, first_pair
from ..radio.problem import Problem
from ..solvers.pricing import priced_powers
from .framework import new_plans
from .many_pairs import complete_plan, shared_problem


def reuse_first(problem: Problem, blocks: Floats) -> Floats:
    """Return the greedy modes, with powers by interference pricing."""
    plans = new_plans(problem, len(blocks), REUSE)
    problem.run(_reuse_first_batch, 0.3 * problem.scenario.links**2, blocks, plans)
    return plans


@kernel
def _reuse_first_batch(
    start: int, stop: int, work: Floats, cells: Cell, blocks: Floats, plans: Floats
) -> None:
    for row in range(start, stop):
        _thin_out(cells[0], blocks[row], plans[row], work)
        complete_plan(cells[0], blocks[row], plans[row], work)


@allocating_kernel
def _thin_out(cell: Cell, block: Floats, plan: Floats, work: Floats) -> None:
    """Take out the pair that most upsets the minimums, until some powers meet them."""
    while count_mode(cell, plan, REUSE) > 0:
        links, snr, min_sinr = shared_problem(cell, block, plan, work)
        powers = np.empty(len(links))
        if priced_powers(snr, min_sinr, powers, work):
            for i in range(len(links)):
                plan[POWER, links[i]] = powers[i]
            return
        worst, most = first_pair(cell), -1.0
        for i in range(first_pair(cell), len(links)):
            # The power that it needs against the noise, and against its echo through each link.
            trouble = 1.0
            for j in range(len(links)):
                if j != i:
                    trouble += snr[i, j] * snr[j, i] * min_sinr[j] / max(snr[j, j], 1e-100)
            trouble *= min_sinr[i] / max(snr[i, i], 1e-100)
            if trouble > most:
                worst, most = i, trouble
        spare = count_mode(cell, plan, DEDICATED) < block[FACTS, 0]
        plan[MODE, links[worst]] = DEDICATED if spare else CELLULAR
