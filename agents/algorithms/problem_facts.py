"""What is asked of a problem before training: to choose an algorithm, its settings and memory."""

from __future__ import annotations

import math
from dataclasses import dataclass

from gymnasium.spaces import flatdim

from d2d_gym.interface import Model

# The kinds of problem. The first two are cells.
ONE_PAIR = "one pair"
MANY_PAIRS = "many pairs"
NETWORK = "network"

NOT_NATIVE = "needs the native vector environment, which an ID with its own code does not have"


@dataclass(frozen=True, kw_only=True)
class ProblemFacts:
    """A problem in plain values.

    Attributes:
        kind: ONE_PAIR, MANY_PAIRS or NETWORK.
        has_native_env: whether its ID runs as a `D2DVectorEnv`. One with wrappers or a subclass of
            its own does not.
        actions: the name of its action space, such as "powers".
        maximises_sum_rate: whether the objective is the sum rate.
        depends_on_history: whether earlier blocks matter to the present one.
        links: the number of links.
        observation_size: the values in the central observation.
        action_size: the values in a central action.
        policy_outputs: what a policy computes for a central action: one value for each continuous
            part, and one for each choice of a discrete part.
        channel_bytes: the memory for the blocks that one environment draws ahead.
        reuse: in a cell, "downlink" or "uplink".
        observation: on a network, "links" or "gains".
        link_observation_size: on a network, the values in one link's own observation.
        subbands, has_cues, has_minimums, has_packets: what a network's scenario has.
    """

    kind: str
    has_native_env: bool
    actions: str
    maximises_sum_rate: bool
    depends_on_history: bool
    links: int
    observation_size: int
    action_size: int
    policy_outputs: int
    channel_bytes: int

    reuse: str | None = None

    observation: str | None = None
    link_observation_size: int = 0
    subbands: int = 1
    has_cues: bool = False
    has_minimums: bool = False
    has_packets: bool = False

    @property
    def is_network(self) -> bool:
        """Whether it is a network of links on sub-bands."""
        return self.kind == NETWORK


def facts_of(problem: Model, has_native_env: bool = True) -> ProblemFacts:
    """Return the facts of a problem."""
    scenario = problem.scenario
    if problem.kind == NETWORK:
        facts_of_its_kind = {
            "observation": problem.settings()["observation"],
            "link_observation_size": flatdim(problem.team(True).observation_space),
            "subbands": scenario.subbands,
            "has_cues": scenario.cues > 0,
            "has_minimums": bool(scenario.min_sinr.any()),
            "has_packets": scenario.has_packets,
        }
    else:
        facts_of_its_kind = {"reuse": scenario.reuse}
    action_space = problem.actions.space
    return ProblemFacts(
        kind=problem.kind,
        has_native_env=has_native_env,
        actions=problem.actions.name,
        maximises_sum_rate=problem.objective == "sum-rate",
        depends_on_history=problem.has_memory,
        links=scenario.links,
        observation_size=flatdim(problem.observation_space),
        action_size=sum(action_space.shape or ()),
        policy_outputs=flatdim(action_space),
        channel_bytes=8 * problem.chunk_length * math.prod(problem.block_shape),
        **facts_of_its_kind,
    )
