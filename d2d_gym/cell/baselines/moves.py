"""Moves from a plan to a nearby one, for the search in `objective_search.py`.

That search knows nothing of its objective. But good plans lie on ridges, where a link is at its
minimum, a power is at its maximum, or two rates are equal. A ridge that is slanted in powers and
shares is often straight in rates. So most moves pick new target rates, and let the solvers meet
them. For that the solvers get `goal`: a copy of the cell's constants, with the targets in place of
the minimum rates.

The layouts of `cell`, `block` and `plan` are in `../packed.py`, and `work` is a scratch array.
"""

from __future__ import annotations

import math

import numpy as np

from ..._jit.kernels import allocating_kernel, kernel
from ...arrays import Floats, Ints
from ...solvers.region import copy_plan, largest, raise_to_minimums, scale_to_cap
from ...solvers.roots import logit, split
from ..packed import DEDICATED, FACTS, MODE, POWER, REUSE, SHARE, TIME, Cell
from ..rates import count_mode, first_pair, in_relay_frame, link_count, reuses
from ..solvers.slices import fill_slices, spare_band
from .many_pairs import slice_problem
from .shield import raise_powers
from .two_tier import fill_relay_frame

# The kinds of move. Those from SOLVE_SHARES on may also change modes.
# Step the powers, shares and times. Then raise any power that its minimum rate needs higher.
PERTURB = 0
# Step the rates, shares and times. Meet those rates with the least powers.
LEAST_POWERS = 1
# The same, but step from equal shares and times.
EQUAL_SHARES = 2
# Like LEAST_POWERS, but then raise the powers as far as they go, the shared ones in proportion.
HIGHEST_POWERS = 3
# Step the rates, and the powers of links on their own slices. Solve for the shares, and for the
# least shared powers.
SOLVE_SHARES = 4
# Step the rates, and then scale them all alike to the highest that can be met.
SCALE_RATES = 5
# The same, but step from equal rates.
EQUAL_RATES = 6

# A move is an array (6, n), whose first four rows are those of a plan. The row MODE is added to the
# modes. POWER, SHARE and RATE are steps in the natural logarithm, and TIME is a step in log odds.
RATE = 4
# The first entry of this row limits the logarithm of the factor by which rates are scaled.
MAX_SCALE = 5

_BISECTIONS = 8
_OFFSET = 1e-3  # Added before a step, so that a rate or a share can move to zero and away from it.


@allocating_kernel
def move_batch(
    start: int,
    stop: int,
    work: Floats,
    cells: Cell,
    blocks: Floats,
    plans: Floats,
    rates: Floats,
    kinds: Ints,
    moves: Floats,
    trials: Floats,
) -> None:
    """Make every move from each plan.

    Args:
        start: the first row to work on.
        stop: the row after the last.
        work: a scratch array.
        cells: the scenario's constants, as an array of one record.
        blocks: (rows, n + 2, n), the packed channels.
        plans: (rows, 4, n), the plans to move from.
        rates: (rows, n), the rates that those plans achieve, in bit/s/Hz.
        kinds: (moves,), each move's kind.
        moves: (moves, 6, n), each move's steps.
        trials: (rows, moves, 4, n). The plans that the moves lead to are written here.
    """
    goals = cells.copy()
    zero_powers = np.zeros(plans.shape[2])
    for row in range(start, stop):
        cell = cells[0]
        # A record does not keep its array alive, so `goals` must be read inside the loop.
        goal = goals[0]
        block = blocks[row]
        for i in range(len(moves)):
            kind = kinds[i]
            move = moves[i]
            plan = trials[row, i]
            copy_plan(plans[row], plan)
            _perturb(cell, kind, move, plan)
            if kind >= SOLVE_SHARES:
                _change_modes(cell, block, move, plan)

            if kind >= SCALE_RATES:
                _scale_rates(cell, goal, block, plan, rates[row], kind, move, work)
            elif kind == SOLVE_SHARES:
                _set_goal(cell, goal, rates[row], kind, move, 0.0)
                _try_goal(goal, block, plan, False, work)
                _fill_shares(goal, block, plan, work)
            else:
                _set_goal(cell, goal, rates[row], kind, move, 0.0)
                wanted = zero_powers if kind in (LEAST_POWERS, EQUAL_SHARES) else plan[POWER]
                raise_powers(goal, block, plan, wanted)
                from_zero = kind != PERTURB
                to_cap = kind == HIGHEST_POWERS
                _raise_shared_powers(goal, block, plan, plan[SHARE, 0], from_zero, to_cap, work)


@kernel
def _perturb(cell: Cell, kind: int, move: Floats, plan: Floats) -> None:
    """Step a plan's powers, shares and times. Kinds that do not step the powers set them to 1."""
    any_reuse = count_mode(cell, plan, REUSE) > 0
    total = 0.0
    for link in range(link_count(cell)):
        power = max(plan[POWER, link], 1e-9) * math.exp(move[POWER, link])
        plan[POWER, link] = min(power, 1.0) if kind in (PERTURB, SOLVE_SHARES) else 1.0
        if kind == EQUAL_SHARES:
            plan[SHARE, link] = 1.0
            plan[TIME, link] = 0.5
        if link == 0 or not (any_reuse and reuses(cell, plan, link)):
            plan[SHARE, link] = max(_stepped(plan[SHARE, link], move[SHARE, link]), 1e-12)
            total += plan[SHARE, link]
        else:  # The link is on the shared slice, whose width is link 0's.
            plan[SHARE, link] = plan[SHARE, 0]
        if link >= first_pair(cell) and move[TIME, link] != 0:
            plan[TIME, link] = split(logit(plan[TIME, link]) + move[TIME, link])[0]
    for link in range(link_count(cell)):
        plan[SHARE, link] /= total


@kernel
def _stepped(value: float, log_step: float) -> float:
    """Multiply a rate or a share by about exp(log_step). A step of 0 leaves it exactly as it is."""
    return (value + _OFFSET) * math.exp(log_step) - _OFFSET if log_step else value


@kernel
def _change_modes(cell: Cell, block: Floats, move: Floats, plan: Floats) -> None:
    """Change the modes as a move says, unless that needs more orthogonal resources than exist."""
    for pair in range(first_pair(cell), link_count(cell)):
        old_mode = plan[MODE, pair]
        plan[MODE, pair] = (old_mode + move[MODE, pair]) % 3
        if move[MODE, pair] and count_mode(cell, plan, DEDICATED) > block[FACTS, 0]:
            plan[MODE, pair] = old_mode


@kernel
def _set_goal(
    cell: Cell, goal: Cell, rates: Floats, kind: int, move: Floats, log_scale: float
) -> None:
    """Write a move's target rates, times exp(log_scale), as the minimum rates of `goal`.

    No target is below the cell's own minimum.
    """
    scale = math.exp(log_scale)
    lowest_rate = math.inf
    for link in range(link_count(cell)):
        lowest_rate = min(lowest_rate, max(rates[link], 0.1))
    for link in range(link_count(cell)):
        target = _stepped(rates[link], move[RATE, link])
        if kind == EQUAL_RATES:
            target = lowest_rate * math.exp(move[RATE, link])
        elif kind == PERTURB or move[MODE, link]:  # The link asks for its minimum only.
            target = 0.0
        goal.min_rate[link] = max(target * scale, cell.min_rate[link])


@allocating_kernel
def _scale_rates(
    cell: Cell,
    goal: Cell,
    block: Floats,
    plan: Floats,
    rates: Floats,
    kind: int,
    move: Floats,
    work: Floats,
) -> None:
    """Find by bisection the highest multiple of a move's target rates that can be met. Meet it."""
    low = -move[MAX_SCALE, 0]
    high = move[MAX_SCALE, 0]
    for _ in range(_BISECTIONS):
        middle = 0.5 * (low + high)
        _set_goal(cell, goal, rates, kind, move, middle)
        if _try_goal(goal, block, plan, True, work):
            low = middle
        else:
            high = middle
    _set_goal(cell, goal, rates, kind, move, low)
    _try_goal(goal, block, plan, True, work)
    _fill_shares(goal, block, plan, work)


@allocating_kernel
def _try_goal(goal: Cell, block: Floats, plan: Floats, to_cap: bool, work: Floats) -> bool:
    """Tell whether the goal's rates can be met, and set the shared powers that would meet them.

    The shared slice is taken to be as wide as the other links' targets allow.
    """
    if in_relay_frame(goal, plan):
        return _fill_shares(goal, block, plan, work)
    width = spare_band(goal, block, plan, work)
    return width > 0 and _raise_shared_powers(goal, block, plan, width, True, to_cap, work)


@kernel
def _fill_shares(goal: Cell, block: Floats, plan: Floats, work: Floats) -> bool:
    """Write the best shares and times for a plan's powers. Tell whether they meet the goal."""
    if in_relay_frame(goal, plan):
        return fill_relay_frame(goal, block, plan)
    return fill_slices(goal, block, plan, work)


@allocating_kernel
def _raise_shared_powers(
    goal: Cell,
    block: Floats,
    plan: Floats,
    width: float,
    from_zero: bool,
    to_cap: bool,
    work: Floats,
) -> bool:
    """Raise the powers on a shared slice of some width until they meet the goal's rates.

    They start from zero if `from_zero`, and else from the plan's. With `to_cap`, or if one exceeds
    its maximum, they are then scaled alike so that the largest is at its maximum.

    Returns:
        Whether the goal is met within the maximum powers.
    """
    if count_mode(goal, plan, REUSE) == 0:
        return True
    links, snr, min_sinr = slice_problem(goal, block, plan, width)
    powers = np.empty(len(links))
    for i in range(len(links)):
        powers[i] = 0.0 if from_zero else plan[POWER, links[i]]
    if not raise_to_minimums(snr, min_sinr, powers, work):
        return False
    highest = largest(powers, len(links))
    if not highest < math.inf:
        return False
    if to_cap or highest > 1.0:
        scale_to_cap(powers, len(links))
    for i in range(len(links)):
        plan[POWER, links[i]] = powers[i]
    return highest <= 1.0
