"""The most bits per joule in each mode of the paper's cell, by Dinkelbach's method.

At an efficiency `ratio`, some plan does better exactly if it has rate - ratio x power above 0.
In reuse mode branch and bound maximises that. In the other modes the best powers for given shares
have closed forms, and a pattern search moves the shares.
"""

from __future__ import annotations

import math
from typing import TypeAlias

import numpy as np

from ..._jit.kernels import allocating_kernel, kernel
from ...arrays import Floats
from ...core.outcomes import QOS_MET, RATES, SUM_RATE, UTILITY
from ...physics.links import LN2, LOG2E, slice_rate
from ...solvers.dedicated import least_share
from ...solvers.optimal import MAX_NODES, branch_and_bound
from ...solvers.region import copy_plan, copy_powers, least_powers
from ...solvers.roots import logit, split
from ..packed import DEDICATED, MODE, POWER, SHARE, TIME, Cell
from ..rates import consumed_w, from_mbs, link_count, to_mbs, write_outcome

# The uplink time, the CUE's and the pair's least shares, their least slice, and the spare band.
_Least: TypeAlias = tuple[float, float, float, float, float]

_RELATIVE_TOLERANCE = 1e-4
_FIRST_STEP, _COARSE_STEP, _LAST_STEP = 0.3, 0.04, 1e-4
_FIRST_NEPERS, _LAST_NEPERS = 4.0, 0.05


@allocating_kernel
def efficient_targets(cell: Cell, block: Floats, plan: Floats, work: Floats) -> None:
    """Write efficient reuse powers, if any are feasible, by a pattern search over SINR targets.

    Each set of targets is met at its least powers. The search starts from the minimums.
    """
    n = link_count(cell)
    targets, trial, outcome = np.empty(n), plan.copy(), np.empty(RATES + n)
    copy_powers(cell.min_sinr, targets, n)
    if not least_powers(block, targets, trial[POWER], work):
        return
    copy_powers(trial[POWER], plan[POWER], n)
    write_outcome(cell, block, plan, outcome)
    best, step = outcome[UTILITY], _FIRST_NEPERS
    while step > _LAST_NEPERS:
        before = best
        for link in range(n):
            for sign in range(1, -2, -2):
                own = targets[link]
                targets[link] = max((1.0 + own) * math.exp(sign * step) - 1.0, cell.min_sinr[link])
                if targets[link] != own and least_powers(block, targets, trial[POWER], work):
                    write_outcome(cell, block, trial, outcome)
                    if outcome[UTILITY] > best:
                        best = outcome[UTILITY]
                        copy_powers(trial[POWER], plan[POWER], n)
                        break
                targets[link] = own
        if best <= before * (1.0 + _RELATIVE_TOLERANCE):
            step *= 0.5


@allocating_kernel
def efficient_reuse(cell: Cell, block: Floats, plan: Floats, work: Floats) -> None:
    """Improve feasible reuse powers to the most bits per joule."""
    n = link_count(cell)
    min_sinr, prices, weights, outcome = np.empty(n), np.empty(n), np.ones(n), np.empty(RATES + n)
    copy_powers(cell.min_sinr, min_sinr, n)
    ratio = -1.0
    for _ in range(50):
        write_outcome(cell, block, plan, outcome)
        if not outcome[QOS_MET] or outcome[UTILITY] <= ratio * (1.0 + _RELATIVE_TOLERANCE):
            break
        ratio = outcome[UTILITY]
        for link in range(n):
            prices[link] = ratio * cell.drain_w[link]
        floor = outcome[SUM_RATE] * cell.circuit_w / consumed_w(cell, plan)
        tolerance = max(_RELATIVE_TOLERANCE * floor, 1e-7)
        branch_and_bound(block, min_sinr, weights, prices, plan[POWER], tolerance, MAX_NODES, work)


@allocating_kernel
def efficient_shares(cell: Cell, block: Floats, plan: Floats, coarse: bool) -> None:
    """Improve a feasible dedicated or cellular plan to the most bits per joule.

    Cellular mode can have one peak where the CUE takes the spare band and another where the pair
    does, so the search starts from both. A `coarse` search moves along the axes and stops early.
    """
    point, time = np.empty(3), plan[TIME, 2]
    for start in range(1 if plan[MODE, 2] == DEDICATED else 2):
        point[0] = math.pi / 4
        point[1] = math.pi / 4 if plan[MODE, 2] == DEDICATED else start * math.pi / 2
        point[2] = logit(min(max(time, 0.02), 0.98))
        if not _least_shares(cell, block, plan, point[2])[-1] >= 0:
            point[2] = logit(time)
        _climb(cell, block, point, plan, coarse)


@allocating_kernel
def _climb(cell: Cell, block: Floats, point: Floats, plan: Floats, coarse: bool) -> None:
    """Search from a point, and replace the plan by any better one."""
    trial, outcome, probe = plan.copy(), np.empty(RATES + link_count(cell)), np.empty(3)
    write_outcome(cell, block, plan, outcome)
    best = outcome[UTILITY]
    moves = 9 if plan[MODE, 2] == DEDICATED else 27
    log_odds, needs = point[2], _least_shares(cell, block, plan, point[2])
    here, step = 0.0, _FIRST_STEP
    for _ in range(400):
        before = here
        for move in range(moves):  # Every neighbour on the lattice, the point itself included.
            moved, digits = 0, move
            for axis in range(3):
                sign, digits = (digits + 1) % 3 - 1, digits // 3
                probe[axis], moved = point[axis] + step * sign, moved + abs(sign)
            if coarse and moved > 1:
                continue
            if probe[2] != log_odds:
                log_odds, needs = probe[2], _least_shares(cell, block, plan, probe[2])
            if not _set_shares(needs, probe, trial):
                continue
            _set_powers(cell, block, max(here, best * 1e-3), trial)
            write_outcome(cell, block, trial, outcome)
            if outcome[UTILITY] > here:
                here = outcome[UTILITY]
                copy_powers(probe, point, 3)
                if here > best:
                    best = here
                    copy_plan(trial, plan)
        if here <= before * (1.0 + (1e-3 if coarse else 1e-6)):
            step *= 0.4
            if step < (_COARSE_STEP if coarse else _LAST_STEP):
                break


@kernel(inline=False)
def _least_shares(cell: Cell, block: Floats, plan: Floats, log_odds: float) -> _Least:
    """Return what the minimums need at an uplink time. The spare band is below 0 if too much."""
    cue_min, fue_min, pair_min = cell.min_rate[0], cell.min_rate[1], cell.min_rate[2]
    if plan[MODE, 2] == DEDICATED:
        a, b = least_share(block[0, 0], cue_min), least_share(block[2, 2], pair_min)
        t, least = plan[TIME, 2], a + b
    else:
        t, rest = split(log_odds)
        a = least_share(to_mbs(cell, block, 0), cue_min / t)
        b = least_share(to_mbs(cell, block, 2), pair_min / t)
        least = max(a + b, least_share(from_mbs(cell, block, 2), pair_min / rest))
    return t, a, b, least, 1.0 - least_share(block[1, 1], fue_min) - least


@kernel(inline=False)
def _set_shares(needs: _Least, point: Floats, plan: Floats) -> bool:
    """Give every link its least share and divide the rest; False if the time allows none.

    `point` holds two divisions as angles, and the log odds of the uplink time. A squared sine
    reaches 0 and 1, where the best division often lies, with no plateau to strand the search.
    """
    plan[TIME, 2], a, b, least, spare = needs
    if not spare >= 0:
        return False
    s = least + spare * math.sin(point[0]) ** 2
    a += (s - a - b) * math.sin(point[1]) ** 2
    plan[SHARE, 0], plan[SHARE, 1], plan[SHARE, 2] = a, 1.0 - s, max(s - a, 0.0)
    return True


@kernel(inline=False)
def _set_powers(cell: Cell, block: Floats, ratio: float, plan: Floats) -> None:
    """Write the powers that maximise rate - ratio x power on a plan's shares."""
    dedicated = plan[MODE, 2] == DEDICATED
    for link in range(3):
        if dedicated or link == 1:
            cost = ratio * cell.drain_w[link]
            plan[POWER, link] = _level(
                plan[SHARE, link], block[link, link], cell.min_rate[link], cost
            )
    if dedicated:
        return
    a, b, t = plan[SHARE, 0], plan[SHARE, 2], plan[TIME, 2]
    u, d = to_mbs(cell, block, 2), from_mbs(cell, block, 2)
    up, down = t * b, (1.0 - t) * (a + b)
    rate = min(t * slice_rate(b, u), (1.0 - t) * slice_rate(a + b, d))
    # A further bit costs exp(rate / width) on each hop. Newton's method, from above, finds where
    # that equals its worth. With uplink reuse the MBS's power is not a choice.
    for _ in range(30):
        if rate <= cell.min_rate[2]:
            break
        up_cost = ratio * LN2 * cell.drain_w[2] / u * 2.0 ** (rate / up)
        down_cost = 0.0 if cell.uplink else ratio * LN2 * cell.drain_w[0] / d * 2.0 ** (rate / down)
        cost = up_cost + down_cost
        if cost <= 1.0 + 1e-6:
            break
        rate -= LOG2E * math.log(cost) * cost / (up_cost / up + down_cost / down)
    rate = max(rate, cell.min_rate[2])
    plan[POWER, 2] = power_for_rate(b, u, rate / t)
    if cell.uplink:
        plan[POWER, 0] = _level(a, block[0, 0], cell.min_rate[0] / t, ratio * cell.drain_w[0])
    else:
        plan[POWER, 0] = power_for_rate(a + b, d, rate / (1.0 - t))


@kernel(inline=False)
def power_for_rate(share: float, snr: float, rate: float) -> float:
    """Return the power at which `band` reaches a rate, or 1 if that is not enough."""
    if rate <= 0:
        return 0.0
    if rate >= slice_rate(share, snr):
        return 1.0
    return share * math.expm1(rate * LN2 / share) / snr


@kernel(inline=False)
def _level(share: float, snr: float, min_rate: float, cost: float) -> float:
    """Return the water-filling power for a price, raised to the minimum rate's."""
    power = share * (LOG2E / max(cost, 1e-100) - 1.0 / max(snr, 1e-100))
    return min(max(power, power_for_rate(share, snr, min_rate)), 1.0)
