"""Rates and baselines' decisions for fading blocks that stand alone, outside any episode."""

from __future__ import annotations

import collections
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ..arrays import Bools, Floats
from ..core.baseline import Baseline
from ..core.outcomes import QOS_MET, RATES, SUM_RATE, UTILITY
from ..core.radio_problem import RadioProblem
from ..errors import InputError
from ..network import NetworkChannel
from .scenarios import ScenarioLike, load_scenario, problem_type

# A user's policy may call `decide` or `price` in every block, so the last few problems are kept.
_recent_problems: collections.deque[RadioProblem] = collections.deque(maxlen=4)


@dataclass(frozen=True, eq=False)
class Outcome:
    """What a decision achieves on a channel.

    Attributes:
        rates: each link's rate in bit/s/Hz, (..., links).
        sum_rate: their sum, (...).
        qos_met: whether every link has its minimum rate, (...). On a network only the CUEs count.
        utility: (...). In the cell it is the objective where `qos_met`, and else 0. On a network it
            is the objective of the rates that count.
    """

    rates: Floats
    sum_rate: Floats
    qos_met: Bools
    utility: Floats


def price(
    allocation: Any, channel: Any, scenario: ScenarioLike = None, objective: Any = "sum-rate"
) -> Outcome:
    """Return a decision's rates and utility on a channel, without switching costs or queues.

    Args:
        allocation: an `Allocation` in the cell, or an `Assignment` on a network.
        channel: a `Channel` or a `NetworkChannel`, with any batch shape.
        scenario: by default the paper's cell. A `NetworkChannel` needs one.
        objective: as an environment takes it.
    """
    problem = _problem_for(channel, scenario, objective)
    dynamics = problem.dynamics
    blocks = problem.channels.pack(channel)
    plans = problem.decisions.pack(allocation, blocks)
    outcomes = problem.outcomes(
        blocks.reshape(-1, *dynamics.block_shape), plans.reshape(-1, *dynamics.plan_shape)
    )
    outcomes = outcomes.reshape(*channel.shape, dynamics.outcome_size)
    # Indexing with () turns the result for a single block into a number.
    return Outcome(
        rates=outcomes[..., RATES : RATES + dynamics.links],
        sum_rate=outcomes[..., SUM_RATE][()],
        qos_met=outcomes[..., QOS_MET] > 0,
        utility=outcomes[..., UTILITY][()],
    )


def decide(
    name: str,
    channel: Any,
    scenario: ScenarioLike = None,
    objective: Any = "sum-rate",
    seed: int = 0,
) -> Any:
    """Return a baseline's decision for each block of a channel, taken on its own.

    Args:
        name: the baseline's name.
        channel: a `Channel` or a `NetworkChannel`, with any batch shape.
        scenario: by default the paper's cell. A `NetworkChannel` needs one.
        objective: as an environment takes it.
        seed: for the baseline `random`.

    Returns:
        An `Allocation` or an `Assignment` with the channel's batch shape.
    """
    problem = _problem_for(channel, scenario, objective)
    dynamics = problem.dynamics
    blocks = problem.channels.pack(channel).reshape(-1, *dynamics.block_shape)
    plans = Baseline(name, problem, seed)(blocks)
    return problem.decisions.unpack(plans.reshape(*channel.shape, *dynamics.plan_shape))


def _problem_for(channel: Any, given: ScenarioLike, objective: Any) -> RadioProblem:
    is_network = isinstance(channel, NetworkChannel)
    if is_network and given is None:
        raise InputError("A NetworkChannel needs a scenario: a preset, or an environment's.")
    preset = "underlay" if is_network and isinstance(given, Mapping) else "paper"
    scenario = load_scenario(given, preset)
    for problem in tuple(_recent_problems):
        if problem.scenario is scenario and problem.objective == objective:
            return problem
    problem = problem_type(scenario)(scenario, objective=objective)
    _recent_problems.append(problem)
    return problem
