"""What is asked of a problem before training: to choose an algorithm, its settings and memory."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

from gymnasium.spaces import Box, Space, flatdim

from d2d_gym.core.radio_problem import RadioProblem
from d2d_gym.envs.task import Task

# The kinds of problem. The first two are cells.
ONE_PAIR = "one pair"
MANY_PAIRS = "many pairs"
NETWORK = "network"
USERS_OWN = "a user's own"

NOT_NATIVE = "needs the native vector environment, which an ID with its own code does not have"


@dataclass(frozen=True, kw_only=True)
class ProblemFacts:
    """A problem in plain values.

    Attributes:
        kind: ONE_PAIR, MANY_PAIRS, NETWORK or USERS_OWN.
        name: what a message calls it.
        has_native_env: whether its ID runs as a `D2DVectorEnv`. One with wrappers or a subclass of
            its own does not.
        actions: the name of its action space, such as "powers". For a user's problem it is the
            class of the space that a policy acts in, such as "Box".
        has_open_actions: whether a continuous action lacks a lower or an upper bound.
        per_link: whether the library's algorithms train one policy that all links share.
        own_functions: which of "observation" and "reward" are a user's functions.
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
        link_observation_size: with `per_link`, the values in one link's own observation.
        subbands, has_cues, has_minimums, has_packets: what a network's scenario has.
        scales_by_service: whether a network's utility is scaled by the share of links served.
        is_fair: whether a network's objective is "fair".
    """

    kind: str
    name: str
    has_native_env: bool
    actions: str
    has_open_actions: bool
    per_link: bool
    own_functions: tuple[str, ...]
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
    scales_by_service: bool = False
    is_fair: bool = False

    @property
    def is_network(self) -> bool:
        """Whether it is a network of links on sub-bands."""
        return self.kind == NETWORK


def facts_of(task: Task, has_native_env: bool = True) -> ProblemFacts:
    """Return the facts of a task's problem."""
    problem = task.problem
    dynamics = task.dynamics
    action_space: Space[Any] = dynamics.action_space
    is_network = isinstance(problem, RadioProblem) and problem.kind == NETWORK
    has_link_policy = is_network or problem.per_link
    if task.own_observation is not None and not task.own_observation.is_per_link:
        has_link_policy = False
    functions = {"observation": task.own_observation, "reward": task.own_reward}
    per_link = has_native_env and has_link_policy
    link_observation_size = 0
    policy_space = action_space
    if has_link_policy:
        team = task.observing_team("A policy that all links share")
        link_observation_size = flatdim(team.observation_space)
        if per_link:
            policy_space = next(iter(team.spaces.values()))

    facts_of_its_kind: dict[str, Any]
    if isinstance(problem, RadioProblem):
        facts_of_its_kind = _built_in_facts(problem)
    else:
        facts_of_its_kind = {
            "kind": USERS_OWN,
            "actions": type(policy_space).__name__,
            "maximises_sum_rate": False,
        }
    return ProblemFacts(
        name=task.name,
        has_native_env=has_native_env,
        has_open_actions=isinstance(action_space, Box) and not action_space.is_bounded(),
        per_link=per_link,
        own_functions=tuple(key for key, own in functions.items() if own is not None),
        depends_on_history=dynamics.has_memory,
        links=dynamics.links,
        observation_size=flatdim(task.observation_space),
        link_observation_size=link_observation_size,
        action_size=math.prod(action_space.shape or ()),
        policy_outputs=flatdim(action_space),
        channel_bytes=8 * dynamics.chunk_length * math.prod(dynamics.block_shape),
        **facts_of_its_kind,
    )


def _built_in_facts(problem: RadioProblem) -> dict[str, Any]:
    facts = {
        "kind": problem.kind,
        "actions": problem.actions.name,
        "maximises_sum_rate": problem.objective == "sum-rate",
    }
    scenario: Any = problem.scenario  # A `Scenario` or a `NetworkScenario`, by the kind.
    if problem.kind != NETWORK:
        return facts | {"reuse": scenario.reuse}
    return facts | {
        "observation": problem.settings()["observation"],
        "subbands": scenario.subbands,
        "has_cues": scenario.cues > 0,
        "has_minimums": bool(scenario.min_sinr.any()),
        "has_packets": scenario.has_packets,
        "scales_by_service": scenario.scale_by_service,
        "is_fair": problem.objective == "fair",
    }
