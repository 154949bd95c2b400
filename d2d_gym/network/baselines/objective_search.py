"""Simulated annealing on a user's own objective.

The objective is a Python function, which the compiled annealing cannot call. So this search is in
NumPy, and makes each move in all blocks at once. Every block gets the same random numbers, so its
plan does not depend on the rest of the batch.
"""

from __future__ import annotations

import numpy as np

from ...arrays import Floats
from ...core.outcomes import RATES, UTILITY
from ...solvers.occupancy import BAND, POWER, SILENT
from ..assignment import settle
from ..radio import NetworkRadio
from ..scenario import NetworkScenario

MOVES_PER_LINK = 50
FEWEST_MOVES = 800
MOST_MOVES = 4000

# A uniform number in [0, 1) chooses the kind of move by these limits. The limits for sub-bands
# and for powers overlap, so some moves change both.
_NEW_BAND_BELOW = 0.35
_SWAP_BANDS_BELOW = 0.45
_CHANGE_POWER_ABOVE = 0.25
_WHOLE_BAND_ABOVE = 0.9  # The powers of all links on the sub-band change by the same factor.

_LEAST_POWER = 1e-9  # As a fraction of the maximum.
_SMALL_RATE = 1e-3  # In bit/s/Hz. It keeps a rate of 0 out of divisions and logarithms.


def refine(problem: NetworkRadio, blocks: Floats, starts: list[Floats]) -> Floats:
    """Anneal from the best of some plans.

    Args:
        problem: the network with its objective.
        blocks: packed blocks, one a row.
        starts: candidate plans, each (rows, 2, n).

    Returns:
        The plans with the highest utility that the search met, (rows, 2, n). They are no worse
        than any start.
    """
    scenario = problem.scenario
    rng = np.random.default_rng(0)
    moves = int(np.clip(MOVES_PER_LINK * scenario.links, FEWEST_MOVES, MOST_MOVES))

    # The search follows the merit, but what it returns is chosen by the utility alone.
    judged = np.array([_utility_and_merit(problem, blocks, plans) for plans in starts])
    plans, merit = _best_start(starts, judged[:, 1])
    best_plans, best_utility = _best_start(starts, judged[:, 0])

    for time_left in np.linspace(1, 0, moves, endpoint=False):
        trial = _random_move(scenario, plans, time_left, rng)
        trial_utility, trial_merit = _utility_and_merit(problem, blocks, trial)
        # The loss that is tolerated is relative, because we do not know the objective's unit.
        tolerated_loss = time_left**3 * rng.exponential(0.1 / scenario.links)
        accepted = trial_merit >= merit * (1 - tolerated_loss)
        plans[accepted] = trial[accepted]
        merit[accepted] = trial_merit[accepted]
        improved = trial_utility > best_utility
        best_plans[improved] = trial[improved]
        best_utility[improved] = trial_utility[improved]
    return best_plans


def _best_start(starts: list[Floats], values: Floats) -> tuple[Floats, Floats]:
    """Return each block's plan with the highest of `values`, (starts, rows), and that value."""
    winners = values.argmax(axis=0)
    rows = np.arange(values.shape[1])
    return np.array(starts)[winners, rows], values[winners, rows]


def _random_move(
    scenario: NetworkScenario, plans: Floats, time_left: float, rng: np.random.Generator
) -> Floats:
    """Return a copy of the plans with one random change, which is the same in every row.

    `time_left` falls from 1 to 0 during the search. As it falls, finer steps of power are tried.
    """
    trial = plans.copy()
    bands = trial[:, BAND]
    powers = trial[:, POWER]
    kind = rng.random()
    link, other = rng.integers(scenario.links, size=2)

    if kind < _NEW_BAND_BELOW:
        way = rng.integers(SILENT, scenario.subbands + scenario.relay_subbands)
        bands[:, link] = way if way < scenario.subbands else way + scenario.cues
    elif kind < _SWAP_BANDS_BELOW:
        bands[:, [link, other]] = plans[:, BAND, [other, link]]
    else:  # Only the power changes. For that to matter, a silent link needs a sub-band.
        bands[bands[:, link] == SILENT, link] = rng.integers(scenario.subbands)

    others = bands[:, : scenario.first_pair]
    others[others >= scenario.subbands] -= scenario.subbands  # Only a pair can be relayed.

    # A link that starts to send needs a power. `settle` takes it back from those that stay silent.
    powers[powers == 0] = 10 ** rng.uniform(-3, 0)
    if kind > _CHANGE_POWER_ABOVE:
        direction = rng.normal()
        decades = 10 ** rng.uniform(-2 + time_left, 0.3)
        factor = 10 ** (direction * decades)
        if kind > _WHOLE_BAND_ABOVE:
            powers[bands == bands[:, link, None]] *= factor
        else:
            powers[:, link] *= factor
    powers[:] = powers.clip(_LEAST_POWER, 1)
    return settle(trial, scenario)


def _utility_and_merit(
    problem: NetworkRadio, blocks: Floats, plans: Floats
) -> tuple[Floats, Floats]:
    """Return the plans' utility and their merit, each (rows,).

    An objective such as the least rate is flat over many plans, which gives a search no direction.
    The merit is the utility plus a tiny bonus for serving every link, and for serving them evenly.
    """
    outcomes = problem.outcomes(blocks, plans)
    utility = outcomes[:, UTILITY]
    rates = outcomes[:, RATES : RATES + problem.scenario.links]
    served = np.minimum(rates / (problem.scenario.min_rate + _SMALL_RATE), 1).mean(axis=1)
    geometric_mean = np.exp(np.log(rates + _SMALL_RATE).mean(axis=1))
    bonus = served + 0.01 * geometric_mean
    return utility, utility + 1e-6 * bonus
