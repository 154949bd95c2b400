"""The baseline `local-rule`, in which each link decides from its own observation and memory.

It is `pricing` with a memory and some repairs. A link averages, over the blocks, the interference
that it heard on each sub-band and the rate that its full power would have cost the others there. It
then takes the sub-band and the power level p, as a fraction of its maximum, that maximise

    weight x min(rate(p), cap) - price x log2(1 + p^bend (2^cost - 1)) + preferences

The preferences are listed in `LocalConstants`. Without packets the weight is 1 and there is no cap.
With packets, `pacing.py` gives both. For the objective "fair", a link that has had less than the
others weighs more. For "energy", it also pays for its watts. With cellular mode, a pair may also be
relayed on a sub-band without a cellular user. For that it averages what the base station heard.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..._jit.kernels import PER_ROW, RECORD, SHARED, batched, kernel
from ...arrays import Floats, Singles
from ...core.spaces import RATE_UNIT, SNR_CENTRE_DB, SNR_UNIT_DB
from ...physics.links import capacity
from ...solvers.occupancy import BAND, INVERSE_GAP, MAX_SINR, POWER, SILENT
from ..actions import power_fractions, way_in_plan
from ..assignment import settle
from ..observations import RELAY_FEATURES, SUBBAND_FEATURES, link_layout, observe_row
from ..packed import Net
from ..radio import NetworkRadio
from ..relaying import equivalent_sinr, forwarding_w
from ..scenario import NetworkScenario
from .pacing import PACING_MEMORY, Pacing, Queues, has_long_packets, weights_and_caps

# A sub-band's entries in a link's observation.
_SNR = 0
_HEARD = 1
_COST = 2
_WAS_THERE = 3
_MAY_GO = 4

# Its further entries with cellular mode.
_UPLINK = 0
_DOWNLINK = 1
_MBS_HEARD = 2

# A link's memory holds the pacing's entries, the number of blocks that it has seen, and then for
# each sub-band two means: what it heard, in dB over the noise, and its cost in bit/s/Hz. With
# cellular mode, the means of what the base station heard follow.
_BLOCKS = PACING_MEMORY
_MEANS = _BLOCKS + 1

# The rows of the table of power levels.
_FRACTION = 0
_BENT_FRACTION = 1
_DECIBELS = 2

_AUDIBLE_DB = 0.1  # A link that hears this much over the noise knows that somebody is sending.
_LARGEST_COST = 60.0  # In bit/s/Hz.


class LocalConstants(NamedTuple):
    """The constants of `local-rule`. Preferences and costs are in bit/s/Hz.

    Attributes:
        price, bend: as in the formula above.
        heard_gain, cost_gain: the share of the newest block in each of the two means.
        stay: the preference for the sub-band that the link was on. Without it, the links would
            chase each other round the sub-bands.
        strong: the preference for each dB of the link's SNR on a sub-band, against its best one.
        loud: a pair's preference for each dB of power, against its maximum.
        floor: a pair is silent if no choice has this value.
        unowned: the preference for a sub-band that no cellular user (CUE) owns.
        cue_price: a CUE's `price`.
        failed_cost: the cost of a sub-band whose CUE is under its minimum. The observed cost is 0
            there, as nothing is left to lose, which would draw in even more pairs.
        relayed: the preference for cellular mode.
        margin_db: how far a link aims above its minimum SINR.
        watt_price: the cost of drawing as much as one link's circuits do.
        fairness: a link's weight is the geometric mean of all totals over its own, to this power.
    """

    price: float
    bend: float
    heard_gain: float
    cost_gain: float
    stay: float
    strong: float
    loud: float
    floor: float
    unowned: float = 0.0
    cue_price: float = 0.0
    failed_cost: float = 0.0
    relayed: float = 0.0
    margin_db: float = 0.0
    watt_price: float = 0.0
    fairness: float = 0.0


class LocalTuning(NamedTuple):
    """The constants of the choice, and for a network with packets those of the weights."""

    constants: LocalConstants
    pacing: Pacing | None = None


# benchmarks/tune_rivals.py found these, on the tuning episodes of the presets that they name.
TUNED_FOR_UNDERLAY = LocalTuning(
    LocalConstants(
        price=1.382,
        bend=1.527,
        heard_gain=0.61,
        cost_gain=0.372,
        stay=0.677,
        strong=0.361,
        loud=0.192,
        floor=-4.459,
        unowned=4.221,
        cue_price=0.047,
        failed_cost=39.677,
    )
)
TUNED_FOR_MANY_CELLS = LocalTuning(
    LocalConstants(
        price=0.827,
        bend=1.894,
        heard_gain=0.537,
        cost_gain=0.468,
        stay=2.515,
        strong=0.0,
        loud=0.0,
        floor=2.967,
    )
)
TUNED_FOR_DENSE = LocalTuning(
    LocalConstants(
        price=1.887,
        bend=1.674,
        heard_gain=0.629,
        cost_gain=0.214,
        stay=0.63,
        strong=0.0,
        loud=0.023,
        floor=0.582,
    )
)
TUNED_FOR_HET_NET = LocalTuning(
    LocalConstants(
        price=1.566,
        bend=1.275,
        heard_gain=0.527,
        cost_gain=0.215,
        stay=1.356,
        strong=0.256,
        loud=0.12,
        floor=-9.798,
        unowned=3.98,
        cue_price=0.161,
        failed_cost=61.864,
        relayed=-1.679,
        margin_db=0.252,
    )
)
TUNED_FOR_ENERGY = LocalTuning(  # On the preset `het-net`.
    LocalConstants(
        price=0.179,
        bend=1.238,
        heard_gain=0.72,
        cost_gain=0.218,
        stay=1.818,
        strong=0.069,
        loud=0.0,
        floor=-3.482,
        unowned=9.846,
        cue_price=0.081,
        failed_cost=52.934,
        relayed=0.489,
        margin_db=0.207,
        watt_price=12.138,
    )
)
TUNED_FOR_FAIR = LocalTuning(
    LocalConstants(
        price=0.737,
        bend=1.486,
        heard_gain=0.6,
        cost_gain=0.502,
        stay=0.559,
        strong=0.0,
        loud=0.007,
        floor=0.557,
        fairness=0.94,
    )
)
TUNED_FOR_V2X = LocalTuning(
    LocalConstants(
        price=1.117,
        bend=0.359,
        heard_gain=0.249,
        cost_gain=0.293,
        stay=0.51,
        strong=0.027,
        loud=0.045,
        floor=0.0,
    ),
    Pacing(urgency=0.122, crowding=0.183, steepness=0.823, step=0.077, ahead=1.377, give_up=2.309),
)
TUNED_FOR_TRAFFIC = LocalTuning(
    LocalConstants(
        price=1.221,
        bend=0.968,
        heard_gain=0.71,
        cost_gain=0.455,
        stay=0.447,
        strong=0.043,
        loud=0.0,
        floor=0.183,
    ),
    Pacing(urgency=0.129, crowding=0.093, steepness=2.19),
)


def local_tuning(scenario: NetworkScenario, objective: object = "sum-rate") -> LocalTuning:
    """Return the constants of the preset that a network is most like."""
    if scenario.has_packets:
        return TUNED_FOR_V2X if has_long_packets(scenario) else TUNED_FOR_TRAFFIC
    if objective == "energy":
        return TUNED_FOR_ENERGY
    if objective == "fair":
        if scenario.cues == 0 and scenario.subbands == 1:
            return TUNED_FOR_FAIR
        return LocalTuning(local_tuning(scenario).constants._replace(fairness=1.0))
    if scenario.cellular_mode or scenario.scale_by_service:
        return TUNED_FOR_HET_NET
    if scenario.cues:
        return TUNED_FOR_UNDERLAY
    return (
        TUNED_FOR_MANY_CELLS
        if scenario.geometry == "hexagons" or scenario.subbands > 1
        else TUNED_FOR_DENSE
    )


def local_memory_size(problem: NetworkRadio) -> int:
    """Return how many numbers the links carry from one block to the next, all together."""
    scenario = problem.scenario
    means = 3 if scenario.cellular_mode else 2
    return scenario.links * (_MEANS + means * scenario.subbands)


def local_rule(
    problem: NetworkRadio, seen: Floats, state: Floats | None, memory: Floats, tuning: LocalTuning
) -> Floats:
    """Return plans, (rows, 2, n). Without a state, each block is the first of an episode."""
    scenario = problem.scenario
    rows = len(seen)
    if state is None:
        state = np.zeros((rows, problem.state_size))
    layout = link_layout(scenario, problem.is_fair)
    observations = np.empty((rows, scenario.links, layout.size), np.float32)
    central = observations.reshape(rows, -1)
    problem.run(_observe_batch, problem.step_us, seen, state, central, problem.extended)
    # From here on, nothing reads the channel or the state.
    return _plans(problem, observations, memory.reshape(rows, scenario.links, -1), tuning)


_observe_batch = batched(RECORD, PER_ROW, PER_ROW, PER_ROW, SHARED)(observe_row)


def _plans(
    problem: NetworkRadio, observations: Singles, memory: Floats, tuning: LocalTuning
) -> Floats:
    """Return the plans for each link's observation and memory, both (rows, n, size)."""
    scenario = problem.scenario
    if tuning.pacing is None:
        weights = np.ones(observations.shape[:2])
        rate_caps = np.full_like(weights, np.inf)
    else:
        queues = _observed_queues(scenario, observations)
        pacing_memory = memory[..., :PACING_MEMORY]
        weights, rate_caps = weights_and_caps(problem, tuning.pacing, queues, pacing_memory)
    layout = link_layout(scenario)
    if problem.is_fair:
        weights = weights * np.exp(-tuning.constants.fairness * observations[..., layout.fair])

    fractions = power_fractions(scenario)
    levels = np.stack([fractions, fractions**tuning.constants.bend, 10 * np.log10(fractions)])
    plans = np.empty((len(observations), 2, scenario.links))
    row_us = 0.1 * scenario.links * scenario.subbands
    arrays = (observations, memory, weights, rate_caps, levels, plans)
    problem.run(_choose_batch, row_us, *arrays, tuning.constants, layout.hops)
    return settle(plans, scenario)


def _observed_queues(scenario: NetworkScenario, observations: Singles) -> Queues:
    layout = link_layout(scenario)
    own_values = observations[..., layout.own : layout.femto].astype(float)
    _, last_rate, _, log_backlog, remainder, time_left = np.moveaxis(own_values, -1, 0)
    blocks_left = np.rint(time_left * scenario.deadline_blocks)
    return Queues(2**log_backlog - 1, remainder, blocks_left, last_rate * RATE_UNIT)


@kernel
def _choose_batch(
    start: int,
    stop: int,
    work: Floats,
    nets: Net,
    observations: Singles,
    memory: Floats,
    weights: Floats,
    rate_caps: Floats,
    levels: Floats,
    plans: Floats,
    constants: LocalConstants,
    first_hop: int,
) -> None:
    """Write each row's plan, one link after another, and update the links' memories.

    The features of cellular mode begin at `first_hop` in an observation.
    """
    net = nets[0]
    for row in range(start, stop):
        for link in range(net.links):
            observation = observations[row, link]
            own_memory = memory[row, link]
            hops = observation[first_hop:]
            _remember(net, constants, link, observation, hops, own_memory)
            weight = weights[row, link]
            rate_cap = rate_caps[row, link]
            band, power = _choose(
                net, constants, link, observation, hops, own_memory, weight, rate_cap, levels
            )
            plans[row, BAND, link] = band
            plans[row, POWER, link] = power


@kernel
def _remember(
    net: Net,
    constants: LocalConstants,
    link: int,
    observation: Singles,
    hops: Singles,
    memory: Floats,
) -> None:
    """Add what a link observed of the last block to its means."""
    # The first observation reports no block. After it, a plain mean serves until the gain is more.
    least_gain = 1 / max(memory[_BLOCKS], 1.0)
    memory[_BLOCKS] += 1
    heard_gain = max(constants.heard_gain, least_gain)
    cost_gain = max(constants.cost_gain, least_gain)
    for band in range(net.subbands):
        first = SUBBAND_FEATURES * band
        heard_db = _decibels(observation[first + _HEARD])
        cost = RATE_UNIT * observation[first + _COST]
        cue_can_fail = band < net.cues and net.min_sinr[band] > 0
        if cue_can_fail and link >= net.cues and cost == 0 and heard_db > _AUDIBLE_DB:
            cost = constants.failed_cost
        mean = _MEANS + 2 * band
        memory[mean] += heard_gain * (heard_db - memory[mean])
        memory[mean + 1] += cost_gain * (cost - memory[mean + 1])
        if net.has_relays:
            mbs_heard_db = _decibels(hops[RELAY_FEATURES * band + _MBS_HEARD])
            mean = _MEANS + 2 * net.subbands + band
            memory[mean] += heard_gain * (mbs_heard_db - memory[mean])


@kernel
def _decibels(feature: float) -> float:
    """Return an observed SNR in dB."""
    return SNR_CENTRE_DB + SNR_UNIT_DB * feature


@kernel
def _choose(
    net: Net,
    constants: LocalConstants,
    link: int,
    observation: Singles,
    hops: Singles,
    memory: Floats,
    weight: float,
    rate_cap: float,
    levels: Floats,
) -> tuple[int, float]:
    """Return a link's entries in a plan: its sub-band or SILENT, and its power as a fraction."""
    price = constants.price
    loud = constants.loud
    best_value = constants.floor
    if link < net.cues:
        price = constants.cue_price
        loud = 0.0
        best_value = -math.inf
    best_band = SILENT
    best_power = 1.0  # A CUE that can reach its minimum at no level sends at full power.
    if weight == 0:
        return best_band, best_power

    best_snr = observation[_SNR]
    for band in range(net.subbands):
        best_snr = max(best_snr, observation[SUBBAND_FEATURES * band + _SNR])
    best_uplink = -math.inf
    for band in range(net.cues, net.subbands if net.has_relays else 0):
        best_uplink = max(best_uplink, hops[RELAY_FEATURES * band + _UPLINK])

    min_sinr = net.min_sinr[link] * 10 ** (constants.margin_db / 10)
    price_per_watt = constants.watt_price * net.links / net.idle_w
    ways = net.ways if link >= net.first_pair else net.subbands
    for i in range(ways):
        way = way_in_plan(net, link, (link + i) % ways)  # So links break ties in different ways.
        band = way % net.subbands
        relayed = way >= net.subbands
        first = SUBBAND_FEATURES * band
        if observation[first + _MAY_GO] == 0:
            continue
        snr = observation[first + _SNR]
        heard_db = memory[_MEANS + 2 * band]
        downlink = 0.0
        if relayed:
            snr = hops[RELAY_FEATURES * band + _UPLINK]
            heard_db = memory[_MEANS + 2 * net.subbands + band]
            downlink = 10 ** (_decibels(hops[RELAY_FEATURES * band + _DOWNLINK]) / 10)
        full_sinr = 10 ** ((_decibels(snr) - heard_db) / 10)
        full_harm = 2 ** min(memory[_MEANS + 2 * band + 1], _LARGEST_COST) - 1
        preference = constants.stay * observation[first + _WAS_THERE]
        if relayed:
            preference += constants.relayed + constants.strong * SNR_UNIT_DB * (snr - best_uplink)
        else:
            preference += constants.strong * SNR_UNIT_DB * (snr - best_snr)
        if band < net.cues:
            preference -= constants.unowned

        # From full power down, the benefit only falls, so the first hopeless level ends the search.
        for level in range(levels.shape[1] - 1, -1, -1):
            sinr = levels[_FRACTION, level] * full_sinr
            if relayed:
                sinr = equivalent_sinr(net, sinr, downlink)
            if sinr < min_sinr:
                break
            rate = capacity(min(sinr * net.rules[INVERSE_GAP], net.rules[MAX_SINR]))
            benefit = weight * min(rate, rate_cap) + preference + loud * levels[_DECIBELS, level]
            if benefit < best_value:
                break
            value = benefit - price * capacity(levels[_BENT_FRACTION, level] * full_harm)
            value -= price_per_watt * levels[_FRACTION, level] * net.amplifier_w[link]
            if relayed:
                value -= price_per_watt * forwarding_w(net, sinr, downlink)
            if value >= best_value:
                best_band = way
                best_power = levels[_FRACTION, level]
                best_value = value
    return best_band, best_power
