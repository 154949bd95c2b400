"""Recombine the groups of links that a search has met into a better plan than any that it met.

A "group" is the set of links on one sub-band, with their powers. The utility is a sum over the
sub-bands, so any groups that share no link make a plan, whose utility is the sum of their values.
The best choice of one group g[k] for each sub-band k is a set-packing problem:

    maximise  sum over k of value(g[k])   where no link is in two of the groups

Branch and bound solves it. The bound is the Lagrangian one: with any price p[i] >= 0 on each link,

    bound = sum over i of p[i] + sum over k of the highest surplus of a group on k
    surplus(g) = value(g) - sum over i in g of p[i]

A group's "regret" is how far its surplus is below the highest on its sub-band. No plan is better
than the bound less its groups' regrets. `occupancy` describes `work` and the plans.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .._jit.kernels import kernel
from ..arrays import Floats, Ints
from .changes import BAND_UTILITY, LEAST_GAIN
from .occupancy import BAND, COUNT, MEMBERS, POWER, SILENT

# With more links or larger groups, few groups fit together, and a longer annealing finds more.
_MOST_LINKS = 32
_MOST_LINKS_PER_BAND = 5
_GROUPS_PER_BAND = 256
_PRICE_STEPS = 60
_STEP_DECAY = 0.94
_FIRST_REGRET = 0.5  # In bit/s/Hz.
_MOST_NODES = 20_000  # A search stops after these, with the best plan so far.


class Groups(NamedTuple):
    """The groups met in one block, up to G on each of K sub-bands, and room to choose among them.

    Attributes:
        counts: how many groups each sub-band has, (K,).
        bits: each group's links, with bit i set for link i, (K, G).
        sizes: the number of its links, (K, G).
        members: its links, (K, G, n).
        powers: theirs, from when the group had its highest value, (K, G, n).
        values: that value in bit/s/Hz, (K, G).
        regrets: (K, G).
        prices: (n,).
        demand: how many sub-bands' best groups want each link, (n,).
        choices: the group that branch and bound is trying on each sub-band, (K,).
    """

    counts: Ints
    bits: Ints
    sizes: Ints
    members: Ints
    powers: Floats
    values: Floats
    regrets: Floats
    prices: Floats
    demand: Floats
    choices: Ints


def suits_groups(subbands: int, links: int) -> bool:
    """Tell whether recombining groups pays in a network of this size."""
    return subbands > 1 and links <= min(_MOST_LINKS, _MOST_LINKS_PER_BAND * subbands)


def new_groups(subbands: int, links: int) -> Groups:
    """Return room for the groups of a network. With 0 sub-bands, a search keeps no groups."""
    shape = (subbands, _GROUPS_PER_BAND)
    return Groups(
        counts=np.zeros(subbands, np.int64),
        bits=np.empty(shape, np.int64),
        sizes=np.empty(shape, np.int64),
        members=np.empty((*shape, links), np.int64),
        powers=np.empty((*shape, links)),
        values=np.empty(shape),
        regrets=np.empty(shape),
        prices=np.empty(links),
        demand=np.empty(links),
        choices=np.empty(subbands, np.int64),
    )


@kernel(inline=False)
def note_group(groups: Groups, work: Floats, band: int) -> None:
    """Keep the group that is now on a sub-band, if it is new or better than it has been before."""
    if band == SILENT:
        return
    size = int(work[COUNT, band])
    bits = 0
    for i in range(size):
        bits |= 1 << int(work[MEMBERS + band, i])

    # Look from the newest back, since a search mostly returns to what it has just left.
    group = groups.counts[band] - 1
    while group >= 0 and groups.bits[band, group] != bits:
        group -= 1
    if group < 0:
        group = groups.counts[band]
        if group == _GROUPS_PER_BAND:
            return
        groups.counts[band] += 1
    elif work[BAND_UTILITY, band] <= groups.values[band, group]:
        return

    groups.bits[band, group] = bits
    groups.sizes[band, group] = size
    groups.values[band, group] = work[BAND_UTILITY, band]
    for i in range(size):
        link = int(work[MEMBERS + band, i])
        groups.members[band, group, i] = link
        groups.powers[band, group, i] = work[POWER, link]


@kernel(inline=False)
def recombine(groups: Groups, plan: Floats, utility: float) -> float:
    """Replace a plan of the given utility if the groups make a better one. Return the utility."""
    bound = _set_prices(groups, utility)
    # The best plan mostly has little regret. Looking there first makes the wider searches short.
    most_regret = _FIRST_REGRET
    while True:
        utility, is_complete = _search(groups, plan, utility, bound, most_regret)
        if not is_complete or most_regret >= bound - utility:
            return utility
        most_regret *= 1.5


@kernel(inline=False)
def _search(
    groups: Groups, plan: Floats, utility: float, bound: float, most_regret: float
) -> tuple[float, bool]:
    """Search depth first for a better plan, among those with no more regret than `most_regret`.

    Returns:
        The plan's utility, and whether the search has come to its end.
    """
    last_band = len(groups.counts) - 1
    # The sums are over the choices on the sub-bands before `band`.
    band = 0
    taken = 0
    regret = 0.0
    value = 0.0
    group = 0
    for _ in range(_MOST_NODES):
        regret_left = min(most_regret, bound - utility) - regret
        while group < groups.counts[band] and (
            groups.regrets[band, group] >= regret_left or groups.bits[band, group] & taken
        ):
            group += 1

        if group == groups.counts[band]:  # No group is left here, so undo the choice before.
            if band == 0:
                return utility, True
            band -= 1
            group = groups.choices[band]
            taken ^= groups.bits[band, group]
            regret -= groups.regrets[band, group]
            value -= groups.values[band, group]
            group += 1
            continue

        groups.choices[band] = group
        if band < last_band:
            taken |= groups.bits[band, group]
            regret += groups.regrets[band, group]
            value += groups.values[band, group]
            band += 1
            group = 0
        else:
            if value + groups.values[band, group] > utility + LEAST_GAIN:
                utility = value + groups.values[band, group]
                _write_plan(groups, plan)
            group += 1
    return utility, False


@kernel(inline=False)
def _set_prices(groups: Groups, utility: float) -> float:
    """Lower the bound by subgradient steps on the prices. Return it, with the regrets written.

    The steps are Polyak's, which aim at `utility`. They shrink, since the bound cannot get there.
    """
    links = len(groups.prices)
    for link in range(links):
        groups.prices[link] = 0.0
    bound = _bound(groups)
    pace = 2.0
    for _ in range(_PRICE_STEPS):
        norm = 1.0
        for link in range(links):
            excess = groups.demand[link] - 1
            if excess > 0 or groups.prices[link] > 0:
                norm += excess * excess
        for link in range(links):
            change = pace * (bound - utility) * (groups.demand[link] - 1) / norm
            groups.prices[link] = max(groups.prices[link] + change, 0.0)
        bound = _bound(groups)
        pace *= _STEP_DECAY
    return bound


@kernel(inline=False)
def _bound(groups: Groups) -> float:
    """Return the bound at the present prices, and write the regrets and the demand."""
    bound = 0.0
    for link in range(len(groups.prices)):
        bound += groups.prices[link]
        groups.demand[link] = 0.0
    for band in range(len(groups.counts)):
        best = 0
        highest = -math.inf
        for group in range(groups.counts[band]):
            surplus = groups.values[band, group]
            for i in range(groups.sizes[band, group]):
                surplus -= groups.prices[groups.members[band, group, i]]
            groups.regrets[band, group] = -surplus
            if surplus > highest:
                best = group
                highest = surplus
        bound += highest
        for group in range(groups.counts[band]):
            groups.regrets[band, group] += highest
        for i in range(groups.sizes[band, best]):
            groups.demand[groups.members[band, best, i]] += 1
    return bound


@kernel(inline=False)
def _write_plan(groups: Groups, plan: Floats) -> None:
    """Write the plan of the present choices. A link that is in none of their groups is silent."""
    for link in range(plan.shape[1]):
        plan[BAND, link] = SILENT
        plan[POWER, link] = 0.0
    for band in range(len(groups.counts)):
        group = groups.choices[band]
        for i in range(groups.sizes[band, group]):
            link = groups.members[band, group, i]
            plan[BAND, link] = band
            plan[POWER, link] = groups.powers[band, group, i]
