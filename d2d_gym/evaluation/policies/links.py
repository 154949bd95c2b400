"""`per_agent`: users' policies that each act on one link's own observation."""

from __future__ import annotations

import contextlib
import dataclasses
import functools
from collections.abc import Mapping
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

from ...arrays import Bools
from ...core.baseline import LOCAL
from ...core.buffers import Buffers
from ...core.team import Team
from ...envs.task import Task
from ...errors import InputError, unknown
from ...user_code import naming_policy
from ..checks import check_training
from ..entries import Entry, PolicyMaker, is_policy, make_entry, name_of
from ..nested import OnePerEpisode, stacked
from ..policy import View, packed_arrays
from .base import NamedPolicy
from .observations import ObservationPolicy

# In a dict of policies by agent or by kind, the key of the one that serves all agents.
_EVERY_AGENT = None


def per_agent(policy: Any) -> PolicyMaker:
    """Return a policy in which each agent of `parallel_env` acts on its own observation.

    Args:
        policy: a function or a model with `predict` for all agents, or a dict of them by agent's
            name or by kind: "mbs", "fap" and "pair" in the cell, "cue" and "pair" on a network.
            A name wins over a kind.
    """
    given = policy if isinstance(policy, Mapping) else {_EVERY_AGENT: policy}
    for own in given.values():
        if isinstance(own, str | PolicyMaker | Entry) or is_policy(own):
            raise InputError(f"per_agent takes functions or models, not {own!r:.80}.")
    policies = {key: make_entry(own).policy for key, own in given.items()}
    name = "per-agent" if isinstance(policy, Mapping) else name_of(policies[_EVERY_AGENT])
    return PolicyMaker(name, functools.partial(PerAgentPolicy, policies), tuple(policies.values()))


class _Group(NamedTuple):
    """Agents that share a policy and an action space, and so act in one call."""

    policy: ObservationPolicy
    links: list[int]
    agents: list[str]


class _AgentSpaces(gym.Env[Any, Any]):
    """Stands for one agent's environment: it has the spaces that the agent's policy must fit."""

    def __init__(self, task: Task, team: Team, agent: str) -> None:
        self._task = task
        self.observation_space = team.observation_space
        self.action_space = team.spaces[agent]


class PerAgentPolicy(NamedPolicy):
    """Calls the policies of `per_agent`, and joins their actions into the central one."""

    sees = LOCAL

    def __init__(
        self, policies: dict[Any, Any], entry: Entry, task: Task, batched: bool | None
    ) -> None:
        super().__init__(entry.name)
        self._team = task.observing_team("per_agent", same_spaces=False)
        by_agent = self._policy_of_each_agent(policies)
        self._take_larger_spaces(by_agent, task.team("per_agent", same_spaces=True))

        # The key is the policy itself and the space that it acts in.
        links_by_group: dict[tuple[int, str], list[int]] = {}
        for link, (agent, policy) in enumerate(by_agent.items()):
            links_by_group.setdefault((id(policy), str(self._team.spaces[agent])), []).append(link)

        names = list(by_agent)
        self._groups = []
        for links in links_by_group.values():
            agents = [names[link] for link in links]
            own_entry = dataclasses.replace(entry, policy=by_agent[agents[0]])
            spaces = _AgentSpaces(task, self._team, agents[0])
            policy = ObservationPolicy(own_entry, spaces, batched)
            self._groups.append(_Group(policy, links, agents))
            notes = check_training(own_entry, task, wrapped_id=None) + policy.notes
            self.notes += [note for note in notes if note not in self.notes]

    def _policy_of_each_agent(self, policies: dict[Any, Any]) -> dict[str, Any]:
        team = self._team
        known = [*dict.fromkeys(team.kinds), *team.spaces]
        for key in policies:
            if key not in (_EVERY_AGENT, *known, *team.other_kinds):
                choices = list(dict.fromkeys(known))
                raise InputError(f"{self.name!r}: {unknown('agent or kind', key, choices)}")
        by_agent = {}
        for agent, kind in zip(team.spaces, team.kinds, strict=True):
            keys = [key for key in (agent, kind, _EVERY_AGENT) if key in policies]
            if not keys:
                raise InputError(f"{self.name!r} has no policy for {agent!r}, or for {kind!r}.")
            by_agent[agent] = policies[keys[0]]
        return by_agent

    def _take_larger_spaces(self, by_agent: dict[str, Any], same: Team) -> None:
        """Give an agent its space under `same_spaces`, if its policy was made for that one."""
        for agent, policy in by_agent.items():
            if self._team.spaces[agent] != same.spaces[agent] and _acts_in(policy, same, agent):
                self._team.spaces[agent] = same.spaces[agent]
                self._team.places[agent] = same.places[agent]

    def start(self, episodes: int) -> None:
        for group in self._groups:
            group.policy.start(episodes * len(group.links))

    def act(self, view: View) -> Any:
        buffers = packed_arrays(view)
        episodes = len(buffers.state)
        by_link = self._team.observe(buffers).swapaxes(0, 1)
        actions: dict[str, Any] = {}
        for group in self._groups:
            # A group's batch has all episodes of its first link, then those of its second, ...
            observations = np.concatenate(by_link[group.links])
            masks = functools.partial(self._masks, buffers, group.agents)
            chosen = group.policy.choose(observations, masks)
            with naming_policy(self.name):
                actions |= self._by_agent(chosen, group.agents, episodes)
        with naming_policy(self.name):
            return self._team.join(actions, (episodes,))

    def _masks(self, buffers: Buffers, agents: list[str]) -> Bools:
        masks = self._team.masks_by_agent(buffers)
        return np.concatenate([masks[agent] for agent in agents])

    def _by_agent(self, chosen: Any, agents: list[str], episodes: int) -> dict[str, Any]:
        """Split a group's actions among its agents."""
        batch = stacked(chosen) if isinstance(chosen, OnePerEpisode) else np.asarray(chosen)
        shape = self._team.places[agents[0]].shape
        if np.shape(batch) != (len(agents) * episodes, *shape):
            raise InputError(f"{agents[0]!r} takes shape {shape}, not {np.shape(batch)[1:]}.")
        return dict(zip(agents, batch.reshape(len(agents), episodes, *shape), strict=True))


def _acts_in(policy: Any, team: Team, agent: str) -> bool:
    """Tell whether a policy gives an agent actions of the shape that a team has for it."""
    shape = team.places[agent].shape
    if hasattr(policy, "action_space"):
        return bool(policy.action_space.shape == shape)
    observation = team.example(agent)
    single = _trial_shape(policy, observation)
    if single == shape:
        return True
    if single is not None and np.prod(single) == 1:
        return False
    # It may need a batch. This one's length differs from an observation's, so neither axis can be
    # taken for the other.
    rows = len(observation) + 1
    return _trial_shape(policy, np.tile(observation, (rows, 1))) == (rows, *shape)


def _trial_shape(policy: Any, observations: Any) -> tuple[int, ...] | None:
    """Return the shape of a policy's action, or None if it fails. Its real call will say why."""
    with contextlib.suppress(Exception):
        if not hasattr(policy, "predict"):
            return tuple(np.shape(policy(observations.copy())))
        result = policy.predict(observations.copy())
        return tuple(np.shape(result[0] if isinstance(result, tuple) else result))
    return None
