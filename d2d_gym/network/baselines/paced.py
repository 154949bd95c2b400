"""The baseline `paced`: max-weight scheduling, with a price for each pair's bits.

It differs from `slack-weight` in three ways:

- The weights come from `pacing.py`, so a pair with a long packet learns its own price.
- A pair whose bits cost the cellular users (CUEs) much gets a higher weight early. Otherwise it
  would wait until the last block, and then have to send at a far higher cost.
- A pair sends with just the power that empties its queue, where the network allows any power.

With late or noisy channel state information (CSI), it plans for the predicted gains.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...arrays import Floats
from ..channel import snr_matrices
from ..packed import LAST_RATE
from ..radio import NetworkRadio
from ..scenario import NetworkScenario
from .max_weight import respond_in_turns
from .pacing import PACING_MEMORY, Pacing, Queues, has_long_packets, weights_and_caps
from .prediction import predicted_blocks, prediction_memory_size

_TRIAL_SINR = 7.0  # A pair's cost is measured at this SINR, which carries 3 bit/s/Hz.
_LEAST_COST = 1e-3  # In bit/s/Hz. Even a pair that costs the CUEs nothing needs some weight.


class PacedConstants(NamedTuple):
    """The constants of `paced`.

    Attributes:
        pacing: those of the weights.
        cost_exponent: a pair's weight is multiplied by its cost to the CUEs, to this power.
    """

    pacing: Pacing
    cost_exponent: float = 0.0


# benchmarks/tune_rivals.py found these, on the tuning episodes of the presets that they name.
TUNED_FOR_V2X = PacedConstants(
    Pacing(urgency=0.051, crowding=0.209, steepness=0.463, step=0.114, ahead=1.264, give_up=2.094)
)
TUNED_FOR_TRAFFIC = PacedConstants(
    Pacing(urgency=0.185, crowding=0.323, steepness=0.833), cost_exponent=0.316
)


def paced_constants(scenario: NetworkScenario) -> PacedConstants:
    """Return the constants of the preset that a network is most like."""
    return TUNED_FOR_V2X if has_long_packets(scenario) else TUNED_FOR_TRAFFIC


def paced_memory_size(problem: NetworkRadio) -> int:
    """Return how many numbers `paced` carries from one block to the next."""
    scenario = problem.scenario
    for_prediction = prediction_memory_size(scenario) if scenario.imperfect_csi else 0
    return scenario.links * PACING_MEMORY + for_prediction


def paced(
    problem: NetworkRadio,
    seen: Floats,
    state: Floats | None,
    memory: Floats,
    constants: PacedConstants,
) -> Floats:
    """Return plans, (rows, 2, n). Without a state, every pair has one new packet."""
    scenario = problem.scenario
    shape = (len(seen), scenario.links)
    pacing_size = scenario.links * PACING_MEMORY
    if scenario.imperfect_csi:
        seen = predicted_blocks(scenario, seen, memory[:, pacing_size:])
    if state is None:
        ones = np.ones(shape)
        queues = Queues(ones, ones, scenario.deadline_blocks * ones, np.zeros(shape))
    else:
        backlog, remainder, blocks_left = problem.backlogs(seen, state)
        last_rates = state[:, 1:].reshape(*shape, -1)[..., LAST_RATE]
        queues = Queues(backlog, remainder, blocks_left, last_rates)

    factor: Floats | float = 1.0
    if constants.cost_exponent and scenario.cues:
        factor = _least_cost_to_cues(scenario, seen) ** constants.cost_exponent
    link_memory = memory[:, :pacing_size].reshape(*shape, PACING_MEMORY)
    weights, rate_caps = weights_and_caps(problem, constants.pacing, queues, link_memory, factor)

    # With imperfect CSI, a power that is just enough would fall short half of the time.
    trims = not scenario.imperfect_csi and scenario.power_backoffs_db is None
    return respond_in_turns(problem, seen, weights, rate_caps, trims)


def _least_cost_to_cues(scenario: NetworkScenario, seen: Floats) -> Floats:
    """Return the rate that each pair takes from a CUE on its cheapest owned sub-band, (rows, n).

    The pair is taken to be alone with that CUE, and to send with the power for `_TRIAL_SINR`. Each
    doubling by which that power passes its maximum counts as 1 bit/s/Hz more.
    """
    snr = snr_matrices(seen, scenario)  # (rows, subbands, transmitter, receiver)
    owned = np.arange(scenario.cues)
    direct = snr.diagonal(axis1=2, axis2=3)[:, : scenario.cues]
    from_cue = snr[:, owned, owned]
    to_cue = snr.swapaxes(2, 3)[:, owned, owned]
    power = _TRIAL_SINR * (1 + from_cue) / np.maximum(direct, 1e-12)
    loss = (1 + power * to_cue) * np.maximum(power, 1)
    return np.asarray(np.log2(loss.min(axis=1)) + _LEAST_COST)
