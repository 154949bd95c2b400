"""The cell's QoS shield: a small change to a plan that makes it meet every minimum rate.

The shield goes by the channel that the agent saw. It keeps the plan's modes if they can meet the
minimums, and else changes as few as it can. It only tests feasibility and projects onto it, and
never searches over modes or powers for a higher utility, so it does not do the agent's job.

The layouts of `cell`, `block` and `plan` are in `../packed.py`, and `work` is a scratch array.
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
from .many_pairs import ALWAYS_SERVED_PAIRS, greedy_modes, widest_slice_problem
from .two_tier import PAIR


def shield_plans(problem: CellRadio, seen: Floats, plans: Floats, asked: Floats) -> Floats:
    """Repair the plans that miss a minimum rate.

    Args:
        problem: the scenario and the objective.
        seen: (rows, n + 2, n), the packed channels as the agent saw them.
        plans: (rows, 4, n), what the agent decided.
        asked: (rows, n), the powers in its action as fractions of the maximums, even where its mode
            made no use of them. A repair stays near these.

    Returns:
        New plans, (rows, 4, n). One that needed no repair, or for which none was found, is copied.
    """
    repaired = plans.copy()
    problem.run(_shield_batch, 3.0 * problem.scenario.links, seen, repaired, np.array(asked))
    return repaired


@batched(RECORD, PER_ROW, PER_ROW, PER_ROW, SCRATCH)
@allocating_kernel
def _shield_batch(cell: Cell, block: Floats, plan: Floats, asked: Floats, work: Floats) -> None:
    """Try to repair a plan in its own modes, then with one pair's changed, then two, and so on.

    With too many pairs for that, the modes of a greedy search are the only others that are tried.
    """
    first = first_pair(cell)
    pairs = link_count(cell) - first
    trial = plan.copy()
    outcome = np.empty(RATES + link_count(cell))
    if _meets_minimums(cell, block, plan, outcome):
        return
    found = _repair(cell, block, trial, asked, True, outcome, work)

    most_changes = pairs if pairs <= ALWAYS_SERVED_PAIRS else 0
    for changes in range(1, most_changes + 1):
        # A combination's digits in base 3 are the pairs' modes. Counting down tries dedicated mode
        # first, then reuse, then cellular.
        for combination in range(3**pairs - 1, -1, -1):
            if found:
                break
            changed = 0
            for pair in range(pairs):
                trial[MODE, first + pair] = combination // 3**pair % 3
                if trial[MODE, first + pair] != plan[MODE, first + pair]:
                    changed += 1
            if changed == changes:
                found = _repair(cell, block, trial, asked, False, outcome, work)

    if not found and pairs > ALWAYS_SERVED_PAIRS and greedy_modes(cell, block, trial, work):
        found = _repair(cell, block, trial, asked, False, outcome, work)
    if found:
        copy_plan(trial, plan)


@allocating_kernel
def _repair(
    cell: Cell,
    block: Floats,
    plan: Floats,
    asked: Floats,
    own_modes: bool,
    outcome: Floats,
    work: Floats,
) -> bool:
    """Change a plan's powers and shares so that it meets every minimum. Tell whether that worked.

    `own_modes` says that these are the modes that the agent chose, so that the plan's powers and
    shares are worth keeping. `outcome` is scratch.
    """
    if count_mode(cell, plan, DEDICATED) > block[FACTS, 0]:
        return False

    if count_mode(cell, plan, REUSE) > 0:
        # Move the powers on the shared slice to the nearest feasible ones, measured in decibels.
        links, snr, min_sinr = widest_slice_problem(cell, block, plan, work)
        powers = np.empty(len(links))
        for i in range(len(links)):
            powers[i] = asked[links[i]]
        if not project_powers(snr, min_sinr, powers, work):
            return False
        for i in range(len(links)):
            plan[POWER, links[i]] = powers[i]
    elif not is_multi_pair(cell):
        # In dedicated or cellular mode of the paper's cell, first try higher powers alone.
        wanted = plan[POWER].copy() if own_modes else asked
        if own_modes:
            raise_powers(cell, block, plan, wanted)
            if _meets_minimums(cell, block, plan, outcome):
                return True
        # Take the solver's shares. It sets full powers, so lower them again toward the agent's.
        feasible = two_tier.complete_plan(cell, block, plan, work)
        if feasible and (own_modes or cell.energy):
            raise_powers(cell, block, plan, wanted)
        return _meets_minimums(cell, block, plan, outcome)

    many_pairs.complete_plan(cell, block, plan, work)
    return _meets_minimums(cell, block, plan, outcome)


@kernel
def raise_powers(cell: Cell, block: Floats, plan: Floats, wanted: Floats) -> None:
    """Give each link on a slice of its own the wanted power, or more if its minimum needs more.

    `wanted`, (n,), holds fractions of the maximum powers. Links on the shared slice are left alone.
    """
    any_reuse = count_mode(cell, plan, REUSE) > 0
    macro_cap = stream_caps(cell, plan)[0]
    for link in range(link_count(cell)):
        if any_reuse and reuses(cell, plan, link):
            continue
        # Find the hop that this link's power drives: its share, its SNR and the rate that it needs.
        share = plan[SHARE, link]
        cap = macro_cap if link == 0 else 1.0
        snr = block[link, link] * cap
        rate = cell.min_rate[link]
        if link >= first_pair(cell) and plan[MODE, link] == CELLULAR:  # A relayed pair's first hop.
            snr = to_mbs(cell, block, link)
            rate /= _uplink_time(plan, link)
        elif link == 0 and in_relay_frame(cell, plan):
            if cell.uplink:  # The CUE sends only during the pair's uplink time.
                snr = to_mbs(cell, block, 0)
                rate /= _uplink_time(plan, PAIR)
            else:  # The MBS's power drives the pair's second hop, on both links' slices.
                share += plan[SHARE, PAIR]
                snr = from_mbs(cell, block, PAIR)
                rate = cell.min_rate[PAIR] / (1.0 - _uplink_time(plan, PAIR))
        plan[POWER, link] = max(power_for_rate(share, snr, rate), wanted[link])


@kernel
def _uplink_time(plan: Floats, link: int) -> float:
    """Return a pair's uplink time, kept off 0 and 1 so that both hops' times can be divided by."""
    return float(min(max(plan[TIME, link], 1e-100), 1.0 - 1e-16))


@kernel
def _meets_minimums(cell: Cell, block: Floats, plan: Floats, outcome: Floats) -> bool:
    write_outcome(cell, block, plan, outcome)
    return bool(outcome[QOS_MET] > 0)
