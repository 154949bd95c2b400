"""Moves from a plan to a nearby one, for a search that knows nothing of its objective.

Good plans lie on ridges, where a link is at its minimum, a power at its cap or two rates are equal.
A ridge that is slanted in powers and shares is often straight in rates. So most moves pick new
rates, and have the solvers meet them as if they were the cell's minimums.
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

# What a move sets, and what follows from that:
SHAKE = 0  # powers, shares and times; powers rise to meet the minimums
SPARE = 1  # rates, shares and times; the least powers
EVEN = 2  # the same, from equal shares and times
SPEND = 3  # rates, shares and times; the highest powers, with the shared ones in proportion
DIVIDE = 4  # rates, and powers on own slices; the shares and the least shared powers
STRETCH = 5  # the rates' proportions; the highest such rates
LEVEL = 6  # the same, from equal rates

# A move is (6, n). Its rows POWER, SHARE, TIME and RATE are in nepers, MODE is added to the modes,
# and REACH starts with how far a stretch may go.
RATE, REACH = 4, 5

_BISECTIONS = 8
_FLOOR = 1e-3  # Lets a rate or a share move to zero and away from it.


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
    """Make every move from each plan, whose rates are given, into trials (rows, moves, 4, n)."""
    goals, silent = cells.copy(), np.zeros(plans.shape[2])
    for row in range(start, stop):
        # A record does not keep its array alive, so `goals` must be read inside the loop.
        cell, goal, block = cells[0], goals[0], blocks[row]
        for i in range(len(moves)):
            kind, move, plan = kinds[i], moves[i], trials[row, i]
            copy_plan(plans[row], plan)
            _shake(cell, kind, move, plan)
            if kind >= DIVIDE:
                _change_modes(cell, block, move, plan)
            if kind >= STRETCH:
                _stretch(cell, goal, block, plan, rates[row], kind, move, work)
            elif kind == DIVIDE:
                _aim(cell, goal, rates[row], kind, move, 0.0)
                _divide(goal, block, plan, False, work)
                _fill_shares(goal, block, plan, work)
            else:
                _aim(cell, goal, rates[row], kind, move, 0.0)
                raise_powers(goal, block, plan, silent if kind in (SPARE, EVEN) else plan[POWER])
                _share_powers(goal, block, plan, plan[SHARE, 0], kind != SHAKE, kind == SPEND, work)


@kernel
def _shake(cell: Cell, kind: int, move: Floats, plan: Floats) -> None:
    shared, total = count_mode(cell, plan, REUSE) > 0, 0.0
    for link in range(link_count(cell)):
        power = max(plan[POWER, link], 1e-9) * math.exp(move[POWER, link])
        plan[POWER, link] = min(power, 1.0) if kind in (SHAKE, DIVIDE) else 1.0
        if kind == EVEN:
            plan[SHARE, link], plan[TIME, link] = 1.0, 0.5
        if link == 0 or not (shared and reuses(cell, plan, link)):
            plan[SHARE, link] = max(_scaled(plan[SHARE, link], move[SHARE, link]), 1e-12)
            total += plan[SHARE, link]
        else:
            plan[SHARE, link] = plan[SHARE, 0]
        if link >= first_pair(cell) and move[TIME, link] != 0:
            plan[TIME, link] = split(logit(plan[TIME, link]) + move[TIME, link])[0]
    for link in range(link_count(cell)):
        plan[SHARE, link] /= total


@kernel
def _scaled(value: float, nepers: float) -> float:
    return (value + _FLOOR) * math.exp(nepers) - _FLOOR if nepers else value


@kernel
def _change_modes(cell: Cell, block: Floats, move: Floats, plan: Floats) -> None:
    for pair in range(first_pair(cell), link_count(cell)):
        own = plan[MODE, pair]
        plan[MODE, pair] = (own + move[MODE, pair]) % 3
        if move[MODE, pair] and count_mode(cell, plan, DEDICATED) > block[FACTS, 0]:
            plan[MODE, pair] = own


@kernel
def _aim(cell: Cell, goal: Cell, rates: Floats, kind: int, move: Floats, nepers: float) -> None:
    """Write the rates that a move asks for, all scaled by `nepers`, as the minimums of `goal`."""
    lowest, scale = math.inf, math.exp(nepers)
    for link in range(link_count(cell)):
        lowest = min(lowest, max(rates[link], 0.1))
    for link in range(link_count(cell)):
        rate = _scaled(rates[link], move[RATE, link])
        if kind == LEVEL:
            rate = lowest * math.exp(move[RATE, link])
        elif kind == SHAKE or move[MODE, link]:
            rate = 0.0
        goal.min_rate[link] = max(rate * scale, cell.min_rate[link])


@allocating_kernel
def _stretch(
    cell: Cell,
    goal: Cell,
    block: Floats,
    plan: Floats,
    rates: Floats,
    kind: int,
    move: Floats,
    work: Floats,
) -> None:
    low, high = -move[REACH, 0], move[REACH, 0]
    for _ in range(_BISECTIONS):
        middle = 0.5 * (low + high)
        _aim(cell, goal, rates, kind, move, middle)
        low, high = (middle, high) if _divide(goal, block, plan, True, work) else (low, middle)
    _aim(cell, goal, rates, kind, move, low)
    _divide(goal, block, plan, True, work)
    _fill_shares(goal, block, plan, work)


@allocating_kernel
def _divide(goal: Cell, block: Floats, plan: Floats, to_cap: bool, work: Floats) -> bool:
    """Set the shared powers for the widest slice that they can have; tell if the goal is met."""
    if in_relay_frame(goal, plan):
        return _fill_shares(goal, block, plan, work)
    width = spare_band(goal, block, plan, work)
    return width > 0 and _share_powers(goal, block, plan, width, True, to_cap, work)


@kernel
def _fill_shares(goal: Cell, block: Floats, plan: Floats, work: Floats) -> bool:
    if in_relay_frame(goal, plan):
        return fill_relay_frame(goal, block, plan)
    return fill_slices(goal, block, plan, work)


@allocating_kernel
def _share_powers(
    goal: Cell, block: Floats, plan: Floats, width: float, afresh: bool, to_cap: bool, work: Floats
) -> bool:
    """Raise the shared powers, from zero if `afresh`, to meet the goal; tell if the caps allow."""
    if count_mode(goal, plan, REUSE) == 0:
        return True
    links, snr, min_sinr = slice_problem(goal, block, plan, width)
    powers = np.empty(len(links))
    for i in range(len(links)):
        powers[i] = 0.0 if afresh else plan[POWER, links[i]]
    if not raise_to_minimums(snr, min_sinr, powers, work):
        return False
    top = largest(powers, len(links))
    if not top < math.inf:
        return False
    if to_cap or top > 1.0:
        scale_to_cap(powers, len(links))
    for i in range(len(links)):
        plan[POWER, links[i]] = powers[i]
    return top <= 1.0
