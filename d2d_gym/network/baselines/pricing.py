"""The baseline `pricing`, in which each link decides from its own observation.

A link knows its present SNR on each sub-band k. From the last block it also knows the interference
that it heard there, and the rate that its full power would have cost the other links there. It
takes the sub-band and the power level p, as a fraction of its maximum, that maximise

    rate(p snr[k] / (1 + heard[k])) - log2(1 + p (2^cost[k] - 1))

The second term scales the cost down to the level p, as if one strong link bore all of it.
"""

from __future__ import annotations

import numpy as np

from ...arrays import Floats
from ...solvers.occupancy import BAND, POWER, SILENT
from ..actions import power_fractions
from ..channel import snr_matrices
from ..packed import CLOCK, HEARD
from ..radio import NetworkRadio
from .idle_pairs import silence_idle_pairs

# A link decides again once in this many blocks. If all links moved at once, they would chase each
# other round the sub-bands.
PRICING_PERIOD = 4

_LARGEST_COST_NATS = 500  # exp of a much larger number would overflow.


def pricing(problem: NetworkRadio, seen: Floats, state: Floats | None) -> Floats:
    """Return plans, (rows, 2, n). The links whose turn it is decide, and the others stay."""
    scenario = problem.scenario
    history = np.zeros((len(seen), problem.state_size)) if state is None else state
    best_plans = _best_choices(problem, seen, history)
    last_plans = problem.played(history)

    clock = history[:, CLOCK, None]
    has_turn = (clock + np.arange(scenario.links)) % PRICING_PERIOD == 0
    decides = has_turn | (clock == 0)
    if scenario.has_packets:
        decides |= last_plans[:, BAND] == SILENT  # A new packet cannot wait for its link's turn.
    plans = np.where(decides[:, None], best_plans, last_plans)
    return silence_idle_pairs(problem, seen, state, plans)


def _best_choices(problem: NetworkRadio, seen: Floats, state: Floats) -> Floats:
    """Return the plans, (rows, 2, n), in which every link takes its best choice."""
    cues = problem.scenario.cues
    levels = power_fractions(problem.scenario)
    net_rates = _net_rates(problem, seen, state, levels)
    net_rates = net_rates.reshape(len(seen), problem.scenario.links, -1)
    band, level = np.divmod(net_rates.argmax(axis=2), len(levels))
    plans = np.stack([band, levels[level]], axis=1)
    # Where no choice pays, a pair is silent, and a cellular user sends at full power.
    plans[:, POWER][net_rates.max(axis=2) <= 0] = 0
    cue_powers = plans[:, POWER, :cues]
    cue_powers[cue_powers == 0] = 1
    return plans


def _net_rates(problem: NetworkRadio, seen: Floats, state: Floats, levels: Floats) -> Floats:
    """Return each choice's rate less its cost to the others, (rows, n, subbands, levels)."""
    scenario = problem.scenario
    bands = scenario.subbands
    link_states = state[:, 1:].reshape(len(seen), scenario.links, -1)
    heard = link_states[..., HEARD : HEARD + bands, None]
    full_power_cost = link_states[..., HEARD + bands : HEARD + 2 * bands, None]
    direct_snr = (
        snr_matrices(seen, problem.scenario).diagonal(axis1=2, axis2=3).swapaxes(1, 2)[..., None]
    )

    sinr = levels * direct_snr / (1 + heard)
    net_rates = scenario.rate(sinr)
    net_rates[sinr < scenario.min_sinr[:, None, None]] = 0
    cost_nats = np.minimum(full_power_cost * np.log(2), _LARGEST_COST_NATS)
    net_rates -= np.log2(1 + levels * np.expm1(cost_nats))

    # A cellular user can choose only the sub-band that it owns.
    owns = np.eye(scenario.cues, bands, dtype=bool)
    net_rates[:, : scenario.cues][:, ~owns] = -np.inf
    return net_rates
