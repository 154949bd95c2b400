"""The baseline `best-response`: a strong central rival that needs a fraction of `search`'s time.

It starts from the last block's plan, which is still nearly right where fading is slow. It plays a
round of best responses, anneals briefly to leave the local optimum, and plays another round. On
one band with no minimums and no cap, the power iteration replaces the first two of these steps. For
the objective "min-rate", it runs a short search for the least rate in place of these. For "fair"
the best plan changes in every block, so it starts afresh: see `fairness.py`.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...arrays import Floats
from ...solvers.annealing import anneal_plans
from ...solvers.max_min_subbands import raise_least_rate
from ...solvers.occupancy import POWER
from ...solvers.responses import respond_plans
from ...solvers.subbands import is_power_control, take_better
from ..actions import power_fractions
from ..assignment import settle
from ..channel import snr_matrices
from ..packed import CLOCK
from ..radio import NetworkRadio
from ..scenario import NetworkScenario
from . import local_search, schedulers
from .fairness import expected_totals, fairest_plans
from .idle_pairs import schedule_busy_links
from .prediction import predicted_blocks, prediction_error, prediction_memory_size

_MOVES_PER_LINK = 20
LEAST_RATE_MOVES_PER_LINK = 10

# The margin on the minimum SINRs where the CSI says nothing about the present fading. It shrinks
# with the cube root of the prediction's error. Both were tuned on the preset `underlay`.
_BLIND_MARGIN_DB = 13.0


def aims_at_least_rate(problem: NetworkRadio) -> bool:
    """Tell whether plans should raise the least rate of all links, and not the sum rate.

    With packets, "min-rate" counts the CUEs alone, and plans for that would deliver nothing.
    """
    return problem.objective == "min-rate" and not problem.scenario.has_packets


def best_response_memory(problem: NetworkRadio) -> int:
    """Return the size of the baseline's memory. It needs one only to predict the gains."""
    return prediction_memory_size(problem.scenario) if problem.scenario.imperfect_csi else 0


def best_response(
    problem: NetworkRadio, seen: Floats, state: Floats | None, memory: Floats | None = None
) -> Floats:
    """Return plans, (rows, 2, n), for packed blocks, one a row.

    With late or noisy CSI there is a `memory`. The baseline then plans for the predicted gains,
    and keeps a margin above the minimum SINRs.
    """
    scenario = problem.scenario
    if memory is None:
        min_sinr = schedulers.min_sinr_rows(problem, len(seen))
    else:
        seen = predicted_blocks(scenario, seen, memory)
        min_sinr = _minimums_with_margin(scenario, seen)

    def from_last_plans(problem: NetworkRadio, blocks: Floats) -> Floats:
        if problem.is_fair:
            totals = expected_totals(problem, len(blocks), state)
            return fairest_plans(problem, local_search.Goal(blocks, min_sinr, totals))
        if state is None:
            return improved_plans(problem, blocks, min_sinr)
        # Each block of an episode tries other moves.
        seeds = state[:, CLOCK].astype(np.int64).tolist()
        return improved_plans(problem, blocks, min_sinr, problem.played(state), seeds)

    return schedule_busy_links(from_last_plans, problem, seen, state)


def first_response(problem: NetworkRadio, seen: Floats) -> Floats:
    """Return the plans for blocks that stand alone, taking the CSI to be true."""
    return improved_plans(problem, seen, schedulers.min_sinr_rows(problem, len(seen)))


def improved_plans(
    problem: NetworkRadio,
    blocks: Floats,
    min_sinr: Floats,
    plans: Floats | None = None,
    seeds: Sequence[int] | None = None,
) -> Floats:
    """Improve the last block's plans in place, and return them. `seeds` has one for each row."""
    scenario = problem.scenario
    rows = len(blocks)
    if plans is None:
        plans = schedulers.silent(problem, blocks)
    if seeds is None:
        seeds = [0] * rows
    settle(plans, scenario)
    if aims_at_least_rate(problem):
        moves_per_row = LEAST_RATE_MOVES_PER_LINK * scenario.links
        raise_least_rate(problem.rules, blocks, min_sinr, plans, moves_per_row, seeds)
        return plans

    cue_powers = plans[:, POWER, : scenario.cues]
    cue_powers[cue_powers == 0] = 1  # Before an episode's first block, nobody has sent.

    if problem.extended:  # Cellular mode, or a utility that the solvers' searches do not know.
        goal = local_search.Goal(blocks, min_sinr, expected_totals(problem, rows, None))
        local_search.respond(problem, goal, plans)
        local_search.anneal(problem, goal, plans, _MOVES_PER_LINK * scenario.links, seeds)
        local_search.respond(problem, goal, plans)
        return plans

    levels = power_fractions(scenario)
    if is_power_control(problem.rules, min_sinr).all():
        iterated = schedulers.power_iteration(problem, blocks)
        take_better(problem.rules, blocks, min_sinr, plans, iterated)
    else:
        moves = np.full(rows, _MOVES_PER_LINK * scenario.links)
        respond_plans(problem.rules, blocks, min_sinr, plans, levels)
        anneal_plans(problem.rules, blocks, min_sinr, plans, moves, seeds)
    respond_plans(problem.rules, blocks, min_sinr, plans, levels)
    return plans


def _minimums_with_margin(scenario: NetworkScenario, predicted: Floats) -> Floats:
    """Return minimum SINRs, (rows, n), that leave room for the prediction's error.

    A margin must not shut a link out. So it ends at the cap, and at half of the SNR that the link
    would have alone.
    """
    margin_db = _BLIND_MARGIN_DB * prediction_error(scenario) ** (1 / 3)
    wanted = np.minimum(
        scenario.min_sinr * 10 ** (margin_db / 10), scenario.gap * scenario.max_sinr
    )
    direct_snr = snr_matrices(predicted, scenario).diagonal(axis1=2, axis2=3)  # (rows, subbands, n)
    snr_alone = direct_snr.max(axis=1)
    cues = np.arange(scenario.cues)
    snr_alone[:, cues] = direct_snr[:, cues, cues]
    return np.asarray(np.maximum(np.minimum(wanted, snr_alone / 2), scenario.min_sinr))
