"""Find the most bits per joule in each mode of the paper's three-link cell.

    maximise    sum rate / consumed power
    subject to  every rate >= its minimum, every power <= its maximum, and shares that sum to 1

Dinkelbach's method removes the fraction: a plan beats an efficiency e exactly if

    sum rate - e x consumed power > 0

In reuse mode, branch and bound maximises that difference over the powers. In the other two modes
the best powers for given shares follow from water-filling, and a pattern search moves the shares.

Link 0 is the CUE's, link 1 the FUE's and link 2 the pair. The layouts of `cell`, `block` and `plan`
are in `../packed.py`, and `work` is a scratch array. Each solver improves `plan` in place.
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

# What the minimum rates need: the uplink time that this holds for, the CUE's least share, the
# pair's, the least that those two need together, and the band that is spare after the FUE's too.
_LeastShares: TypeAlias = tuple[float, float, float, float, float]

_RELATIVE_TOLERANCE = 1e-4

# The search over SINR targets steps in the natural logarithm of 1 + SINR.
_FIRST_TARGET_STEP = 4.0
_LAST_TARGET_STEP = 0.05

# The search over shares moves a point with three coordinates. The first two are angles, whose
# squared sines are fractions. A squared sine reaches 0 and 1, where the best division often lies,
# and has no plateau on which the search could get stuck.
_SPARE_ANGLE = 0  # How much of the spare band goes to the CUE and the pair, and not to the FUE.
_CUE_ANGLE = 1  # How much of what those two can spare goes to the CUE, and not to the pair.
_TIME_LOG_ODDS = 2  # The uplink time, which matters in cellular mode only.
_FIRST_SHARE_STEP = 0.3
_LAST_COARSE_SHARE_STEP = 0.04
_LAST_SHARE_STEP = 1e-4


@allocating_kernel
def efficient_targets(cell: Cell, block: Floats, plan: Floats, work: Floats) -> None:
    """Find efficient reuse powers quickly, by a pattern search over the links' SINR targets.

    Each set of targets is met with the least powers, and the search starts from the minimum SINRs.
    If no powers meet those, the plan is left as it is.
    """
    n = link_count(cell)
    targets = np.empty(n)
    trial = plan.copy()
    outcome = np.empty(RATES + n)
    copy_powers(cell.min_sinr, targets, n)
    if not least_powers(block, targets, trial[POWER], work):
        return
    copy_powers(trial[POWER], plan[POWER], n)
    write_outcome(cell, block, plan, outcome)
    best = outcome[UTILITY]

    step = _FIRST_TARGET_STEP
    while step > _LAST_TARGET_STEP:
        before = best
        for link in range(n):
            for sign in range(1, -2, -2):  # +1, then -1
                old = targets[link]
                targets[link] = max((1.0 + old) * math.exp(sign * step) - 1.0, cell.min_sinr[link])
                if targets[link] != old and least_powers(block, targets, trial[POWER], work):
                    write_outcome(cell, block, trial, outcome)
                    if outcome[UTILITY] > best:
                        best = outcome[UTILITY]
                        copy_powers(trial[POWER], plan[POWER], n)
                        break
                targets[link] = old
        if best <= before * (1.0 + _RELATIVE_TOLERANCE):
            step *= 0.5


@allocating_kernel
def efficient_reuse(cell: Cell, block: Floats, plan: Floats, work: Floats) -> None:
    """Improve reuse powers that meet the minimums to the optimum, by Dinkelbach's iteration."""
    n = link_count(cell)
    min_sinr = np.empty(n)
    costs = np.empty(n)
    weights = np.ones(n)
    outcome = np.empty(RATES + n)
    copy_powers(cell.min_sinr, min_sinr, n)
    efficiency = -1.0
    for _ in range(50):
        write_outcome(cell, block, plan, outcome)
        if not outcome[QOS_MET] or outcome[UTILITY] <= efficiency * (1.0 + _RELATIVE_TOLERANCE):
            break
        efficiency = outcome[UTILITY]
        for link in range(n):
            costs[link] = efficiency * cell.drain_w[link]
        # Every plan consumes at least the circuit power, so this tolerance on the rate bounds the
        # relative error of the efficiency.
        circuit_cost = outcome[SUM_RATE] * cell.circuit_w / consumed_w(cell, plan)
        tolerance = max(_RELATIVE_TOLERANCE * circuit_cost, 1e-7)
        branch_and_bound(block, min_sinr, weights, costs, plan[POWER], tolerance, MAX_NODES, work)


@allocating_kernel
def efficient_shares(cell: Cell, block: Floats, plan: Floats, coarse: bool) -> None:
    """Improve the shares, uplink time and powers of a feasible dedicated or cellular plan.

    Cellular mode can have one peak where the pair takes the spare band and another where the CUE
    does, so the search starts from both. A `coarse` search moves one coordinate at a time, and
    stops early.
    """
    point = np.empty(3)
    time = plan[TIME, 2]
    dedicated = plan[MODE, 2] == DEDICATED
    starts = 1 if dedicated else 2
    for start in range(starts):
        point[_SPARE_ANGLE] = math.pi / 4
        point[_CUE_ANGLE] = math.pi / 4 if dedicated else start * math.pi / 2
        # Start away from the extreme times, unless only the plan's own time meets the minimums.
        point[_TIME_LOG_ODDS] = logit(min(max(time, 0.02), 0.98))
        spare = _least_shares(cell, block, plan, point[_TIME_LOG_ODDS])[-1]
        if not spare >= 0:
            point[_TIME_LOG_ODDS] = logit(time)
        _search_shares(cell, block, point, plan, coarse)


@allocating_kernel
def _search_shares(cell: Cell, block: Floats, point: Floats, plan: Floats, coarse: bool) -> None:
    """Run a pattern search from `point`, and replace the plan by any better one that it meets."""
    trial = plan.copy()
    outcome = np.empty(RATES + link_count(cell))
    neighbour = np.empty(3)
    write_outcome(cell, block, plan, outcome)
    plan_utility = outcome[UTILITY]
    point_utility = 0.0

    # A move steps each coordinate by 0, +1 or -1, as its three digits in base 3 say. Move 0 is the
    # point itself, and the first nine moves leave the time alone.
    moves = 9 if plan[MODE, 2] == DEDICATED else 27
    least_gain = 1e-3 if coarse else 1e-6
    last_step = _LAST_COARSE_SHARE_STEP if coarse else _LAST_SHARE_STEP
    # The least shares are costly, and depend on the time alone, so they are kept until it changes.
    log_odds = point[_TIME_LOG_ODDS]
    least_shares = _least_shares(cell, block, plan, log_odds)

    step = _FIRST_SHARE_STEP
    for _ in range(400):
        before = point_utility
        for move in range(moves):
            axes_moved = 0
            digits = move
            for axis in range(3):
                sign = (digits + 1) % 3 - 1
                digits //= 3
                neighbour[axis] = point[axis] + step * sign
                axes_moved += abs(sign)
            if coarse and axes_moved > 1:
                continue
            if neighbour[_TIME_LOG_ODDS] != log_odds:
                log_odds = neighbour[_TIME_LOG_ODDS]
                least_shares = _least_shares(cell, block, plan, log_odds)
            if not _set_shares(least_shares, neighbour, trial):
                continue
            _set_powers(cell, block, max(point_utility, plan_utility * 1e-3), trial)
            write_outcome(cell, block, trial, outcome)
            if outcome[UTILITY] > point_utility:
                point_utility = outcome[UTILITY]
                copy_powers(neighbour, point, 3)
                if point_utility > plan_utility:
                    plan_utility = point_utility
                    copy_plan(trial, plan)
        if point_utility <= before * (1.0 + least_gain):
            step *= 0.4
            if step < last_step:
                break


@kernel(inline=False)
def _least_shares(cell: Cell, block: Floats, plan: Floats, time_log_odds: float) -> _LeastShares:
    """Return the shares that the minimums need at full power. The spare band may be negative."""
    cue_min = cell.min_rate[0]
    fue_min = cell.min_rate[1]
    pair_min = cell.min_rate[2]
    if plan[MODE, 2] == DEDICATED:
        up_time = plan[TIME, 2]
        cue_share = least_share(block[0, 0], cue_min)
        pair_share = least_share(block[2, 2], pair_min)
        together = cue_share + pair_share
    else:
        up_time, down_time = split(time_log_odds)
        cue_share = least_share(to_mbs(cell, block, 0), cue_min / up_time)
        pair_share = least_share(to_mbs(cell, block, 2), pair_min / up_time)
        # The pair's second hop uses both of those slices.
        second_hop_share = least_share(from_mbs(cell, block, 2), pair_min / down_time)
        together = max(cue_share + pair_share, second_hop_share)
    spare = 1.0 - least_share(block[1, 1], fue_min) - together
    return up_time, cue_share, pair_share, together, spare


@kernel(inline=False)
def _set_shares(least_shares: _LeastShares, point: Floats, plan: Floats) -> bool:
    """Give every link its least share, and divide the rest as the point's two angles say.

    Returns:
        False if the least shares do not fit into the band.
    """
    up_time, cue_share, pair_share, together, spare = least_shares
    plan[TIME, 2] = up_time
    if not spare >= 0:
        return False
    together += spare * math.sin(point[_SPARE_ANGLE]) ** 2
    cue_share += (together - cue_share - pair_share) * math.sin(point[_CUE_ANGLE]) ** 2
    plan[SHARE, 0] = cue_share
    plan[SHARE, 1] = 1.0 - together
    plan[SHARE, 2] = max(together - cue_share, 0.0)
    return True


@kernel(inline=False)
def _set_powers(cell: Cell, block: Floats, efficiency: float, plan: Floats) -> None:
    """Write the powers that maximise sum rate - efficiency x consumed power on a plan's shares."""
    dedicated = plan[MODE, 2] == DEDICATED
    for link in range(3):
        if dedicated or link == 1:
            cost = efficiency * cell.drain_w[link]
            plan[POWER, link] = _water_filling_power(
                plan[SHARE, link], block[link, link], cell.min_rate[link], cost
            )
    if dedicated:
        return

    # In cellular mode both of the pair's hops carry the same rate, so that rate is chosen first.
    cue_share = plan[SHARE, 0]
    up_share = plan[SHARE, 2]
    down_share = cue_share + up_share
    up_time = plan[TIME, 2]
    down_time = 1.0 - up_time
    up_snr = to_mbs(cell, block, 2)
    down_snr = from_mbs(cell, block, 2)
    up_resource = up_time * up_share
    down_resource = down_time * down_share
    rate = min(up_time * slice_rate(up_share, up_snr), down_time * slice_rate(down_share, down_snr))

    # On each hop, the cost of a further bit grows as 2^(rate / resource), and the bit is worth 1.
    # Newton's method on log(cost) lowers the rate from its full-power value until the two are
    # equal. With uplink reuse the MBS's power is not a choice, so its hop costs nothing more.
    for _ in range(30):
        if rate <= cell.min_rate[2]:
            break
        up_cost = efficiency * LN2 * cell.drain_w[2] / up_snr * 2.0 ** (rate / up_resource)
        if cell.uplink:
            down_cost = 0.0
        else:
            growth = 2.0 ** (rate / down_resource)
            down_cost = efficiency * LN2 * cell.drain_w[0] / down_snr * growth
        cost = up_cost + down_cost
        if cost <= 1.0 + 1e-6:
            break
        rate -= LOG2E * math.log(cost) * cost / (up_cost / up_resource + down_cost / down_resource)
    rate = max(rate, cell.min_rate[2])

    plan[POWER, 2] = power_for_rate(up_share, up_snr, rate / up_time)
    if cell.uplink:  # Link 0's power is the CUE's.
        plan[POWER, 0] = _water_filling_power(
            cue_share, block[0, 0], cell.min_rate[0] / up_time, efficiency * cell.drain_w[0]
        )
    else:  # Link 0's power is the MBS's, on the pair's second hop.
        plan[POWER, 0] = power_for_rate(down_share, down_snr, rate / down_time)


@kernel(inline=False)
def power_for_rate(share: float, snr: float, rate: float) -> float:
    """Solve rate = share log2(1 + power snr / share) for the power.

    Args:
        share: the width of the link's slice, as a fraction of the band.
        snr: linear, at full power and over the whole band's noise.
        rate: in bit/s/Hz.

    Returns:
        The power as a fraction of the maximum, or 1 if even that is not enough.
    """
    if rate <= 0:
        return 0.0
    if rate >= slice_rate(share, snr):
        return 1.0
    return share * math.expm1(rate * LN2 / share) / snr


@kernel(inline=False)
def _water_filling_power(share: float, snr: float, min_rate: float, cost: float) -> float:
    """Return the power up to 1 that maximises rate - cost x power and meets the minimum rate."""
    power = share * (LOG2E / max(cost, 1e-100) - 1.0 / max(snr, 1e-100))
    return min(max(power, power_for_rate(share, snr, min_rate)), 1.0)
