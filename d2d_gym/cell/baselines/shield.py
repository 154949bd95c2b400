"""The QoS shield: the smallest change to a plan that meets the minimums on the CSI at hand.

It tests feasibility and projects; it never searches for a higher utility.
"""

from __future__ import annotations

import numpy as np

from ..._jit.kernels import PER_ROW, RECORD, SCRATCH, allocating_kernel, batched, kernel
from ...arrays import Floats
from ...core.outcomes import QOS_MET, RATES
from ...solvers.projection import project_powers
from ...solvers.region import copy_plan
from ..packed import CELLULAR, DEDICATED, FACTS, MODE, POWER, REUSE, SHARE, TIME, Cell
from ..radio import CellRadio
from ..rates import (
    count_mode,
    first_pair,
    from_mbs,
    in_relay_frame,
    is_multi_pair,
    link_count,
    reuses,
    stream_caps,
    to_mbs,
    write_outcome,
)
from ..solvers.energy import power_for_rate
from . import many_pairs, two_tier
from .many_pairs import ALWAYS_SERVED_PAIRS, greedy_modes, shared_problem
from .two_tier import PAIR


def shield_plans(problem: CellRadio, seen: Floats, plans: Floats, asked: Floats) -> Floats:
    """Return the plans, mended where they miss a minimum and some plan would not.

    `asked`, (rows, n), holds the action's powers, even where its mode made no use of them.
    """
    mended = plans.copy()
    problem.run(_shield, 3.0 * problem.scenario.links, seen, mended, np.array(asked))
    return mended


@batched(RECORD, PER_ROW, PER_ROW, PER_ROW, SCRATCH)
@allocating_kernel
def _shield(cell: Cell, block: Floats, plan: Floats, asked: Floats, work: Floats) -> None:
    """Try the plan's own modes, then those that differ in one pair, in two, and so on."""
    first, pairs = first_pair(cell), link_count(cell) - first_pair(cell)
    trial, outcome = plan.copy(), np.empty(RATES + link_count(cell))
    if _serves(cell, block, plan, outcome):
        return
    found = _mend(cell, block, trial, asked, True, outcome, work)
    for changes in range(1, pairs + 1 if pairs <= ALWAYS_SERVED_PAIRS else 0):
        for combination in range(3**pairs - 1, -1, -1):  # Dedicated, then reuse, then cellular.
            if found:
                break
            changed = 0
            for pair in range(pairs):
                trial[MODE, first + pair] = combination // 3**pair % 3
                changed += 1 if trial[MODE, first + pair] != plan[MODE, first + pair] else 0
            found = changed == changes and _mend(cell, block, trial, asked, False, outcome, work)
    if not found and pairs > ALWAYS_SERVED_PAIRS and greedy_modes(cell, block, trial, work):
        found = _mend(cell, block, trial, asked, False, outcome, work)
    if found:
        copy_plan(trial, plan)


@allocating_kernel
def _mend(
    cell: Cell,
    block: Floats,
    plan: Floats,
    asked: Floats,
    own_modes: bool,
    outcome: Floats,
    work: Floats,
) -> bool:
    """Make a plan serve everyone in its modes; tell whether that worked."""
    if count_mode(cell, plan, DEDICATED) > block[FACTS, 0]:
        return False
    if count_mode(cell, plan, REUSE) > 0:
        links, snr, min_sinr = shared_problem(cell, block, plan, work)
        powers = np.empty(len(links))
        for i in range(len(links)):
            powers[i] = asked[links[i]]
        if not project_powers(snr, min_sinr, powers, work):
            return False
        for i in range(len(links)):
            plan[POWER, links[i]] = powers[i]
    elif not is_multi_pair(cell):
        wanted = plan[POWER].copy() if own_modes else asked
        if own_modes:
            raise_powers(cell, block, plan, wanted)
            if _serves(cell, block, plan, outcome):
                return True
        if two_tier.complete_plan(cell, block, plan, work) and (own_modes or cell.energy):
            raise_powers(cell, block, plan, wanted)
        return _serves(cell, block, plan, outcome)
    many_pairs.complete_plan(cell, block, plan, work)
    return _serves(cell, block, plan, outcome)


@kernel
def raise_powers(cell: Cell, block: Floats, plan: Floats, wanted: Floats) -> None:
    """Give links on their own slices the wanted power, or what their minimums need if more."""
    shared, macro_cap = count_mode(cell, plan, REUSE) > 0, stream_caps(cell, plan)[0]
    for link in range(link_count(cell)):
        if shared and reuses(cell, plan, link):
            continue
        share, rate = plan[SHARE, link], cell.min_rate[link]
        snr = block[link, link] * (macro_cap if link == 0 else 1.0)
        if link >= first_pair(cell) and plan[MODE, link] == CELLULAR:
            snr, rate = to_mbs(cell, block, link), rate / _uplink_time(plan, link)
        elif link == 0 and in_relay_frame(cell, plan):
            if cell.uplink:
                snr, rate = to_mbs(cell, block, 0), rate / _uplink_time(plan, PAIR)
            else:  # The MBS's power serves the pair's second hop.
                share, snr = share + plan[SHARE, PAIR], from_mbs(cell, block, PAIR)
                rate = cell.min_rate[PAIR] / (1.0 - _uplink_time(plan, PAIR))
        plan[POWER, link] = max(power_for_rate(share, snr, rate), wanted[link])


@kernel
def _uplink_time(plan: Floats, link: int) -> float:
    return float(min(max(plan[TIME, link], 1e-100), 1.0 - 1e-16))


@kernel
def _serves(cell: Cell, block: Floats, plan: Floats, outcome: Floats) -> bool:
    write_outcome(cell, block, plan, outcome)
    return bool(outcome[QOS_MET] > 0)
