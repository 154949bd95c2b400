"""The PettingZoo environment: the central one, with its action and observation split by link."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded
from pettingzoo import ParallelEnv

from ..arrays import Bools, Floats, Singles
from ..core.problem import Problem
from ..core.sources import EPISODE_BLOCKS
from ..errors import InputError, one_of
from .joint_actions import JointActions
from .keywords import check_keywords
from .link_rewards import LinkRewards, central_keywords
from .links import SHARED_INFO
from .masks import SampleMasks
from .single import D2DEnv

Observations = dict[str, Singles]
Infos = dict[str, dict[str, Any]]


class D2DParallelEnv(ParallelEnv):  # type: ignore[misc]
    """One agent for each link. `parallel_env` makes it, and explains it."""

    metadata: dict[str, Any] = D2DEnv.metadata | {"name": "d2d_multi_pair_v0"}

    def __init__(
        self,
        *,
        reward: Any = "team",
        same_spaces: bool = False,
        max_episode_steps: int | None = None,
        render_mode: str | None = None,
        **keywords: Any,
    ) -> None:
        check_keywords(keywords, also=("same_spaces",))
        if not isinstance(same_spaces, bool | np.bool_):
            raise InputError(f"same_spaces must be True or False, not {same_spaces!r}.")
        limit = EPISODE_BLOCKS if max_episode_steps is None else max_episode_steps
        keywords = central_keywords(keywords, reward)
        self._central = D2DEnv(render_mode=render_mode, max_episode_steps=limit, **keywords)
        self._engine = self._central._engine
        self._team = self._engine.task.observing_team("parallel_env", same_spaces)
        self._rewards = LinkRewards(self._engine, self._team, "team" if reward is None else reward)

        self.render_mode = render_mode
        self.metadata = self._central.metadata | {"name": f"d2d_{self._team.name}_v0"}
        self.possible_agents = list(self._team.spaces)
        self.agents: list[str] = []
        self.action_spaces = self._team.spaces
        self.observation_spaces = {
            name: copy.deepcopy(self._team.observation_space) for name in self.possible_agents
        }
        self._sample_masks = {
            agent: SampleMasks(space)
            for agent, space in self.action_spaces.items()
            if not isinstance(space, spaces.Box)
        }
        self._joint_actions = JointActions(self._team)
        self.state_space = self._central.observation_space

    def observation_space(self, agent: str) -> spaces.Box:
        """Return an agent's observation space. All agents' are equal."""
        return self.observation_spaces[one_of("agent", agent, self.observation_spaces)]

    def action_space(self, agent: str) -> spaces.Space[Any]:
        """Return an agent's action space."""
        space: spaces.Space[Any] = self.action_spaces[one_of("agent", agent, self.action_spaces)]
        return space

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observations, Infos]:
        """Start an episode. Its infos have a step's keys, with -1 for the mode and zeros."""
        _, info = self._central.reset(seed=seed, options=options)
        self.agents = self.possible_agents.copy()
        return self._observations(), self._infos(info)

    def step(
        self, actions: Mapping[str, Any]
    ) -> tuple[Observations, dict[str, float], dict[str, bool], dict[str, bool], Infos]:
        """Decide one block. A bad action raises `InputError` and changes nothing."""
        if not self.agents:
            raise ResetNeeded("No episode is running. Call reset() before step().")
        agents = self.possible_agents
        if self._rewards.is_shared:
            reward, ended, info = self._step_central(actions)
            rewards = dict.fromkeys(agents, reward)
        else:
            self._rewards.before_step()
            _, ended, info = self._step_central(actions)
            own = self._rewards.after_step()[0]
            rewards = dict(zip(agents, own.tolist(), strict=True))

        if ended:
            self.agents = []
        terminated = dict.fromkeys(agents, False)
        truncated = dict.fromkeys(agents, ended)
        return self._observations(), rewards, terminated, truncated, self._infos(info)

    def _step_central(self, actions: Mapping[str, Any]) -> tuple[float, bool, dict[str, Any]]:
        """Play the agents' actions. Return the central reward, whether it ended, and the info."""
        joint_action = self._joint_actions.join_dict(actions)
        try:
            _, reward, _, ended, info = self._central.step(joint_action)
        except InputError:
            self._team.join(actions)  # If an action was at fault, this error names its agent.
            raise
        return reward, ended, info

    def _observations(self) -> Observations:
        observations = self._team.observe(self._engine.buffers)[0]
        return dict(zip(self.possible_agents, observations, strict=True))

    def _infos(self, central: dict[str, Any]) -> Infos:
        team_info = self._team.info(self._engine.buffers)
        by_link = {name: values[0].tolist() for name, values in team_info.items()}
        by_link["rate"] = central["rates"].tolist()
        shared = {name: central[name] for name in SHARED_INFO}
        costs = shared.pop("costs")
        by_link["costs"] = [costs.copy() for _ in self.possible_agents]
        if self._sample_masks:
            allowed = self._team.masks(self._engine.buffers)[0]
            by_link["action_mask"] = [
                convert(own)
                for convert, own in zip(self._sample_masks.values(), allowed, strict=True)
            ]
        return {
            agent: {name: values[link] for name, values in by_link.items()} | shared
            for link, agent in enumerate(self.possible_agents)
        }

    def state(self) -> Singles:
        """Return the central environment's observation, for a central critic."""
        self._engine.require_started()
        return np.array(self._engine.observations()[0])

    @property
    def problem(self) -> Problem:
        """The problem that the environment poses."""
        return self._central.problem

    @property
    def scenario(self) -> Any:
        """The cell's or the network's scenario."""
        return self._central.scenario

    @property
    def channel(self) -> Any:
        """A copy of the true channel of the block about to be decided."""
        return self._central.channel

    @property
    def seen_channel(self) -> Any:
        """A copy of that block's channel as the agents see it, which may be late or noisy."""
        return self._central.seen_channel

    @property
    def positions(self) -> dict[str, Floats] | None:
        """A copy of each kind of node's (x, y) in metres. A trace has none."""
        return self._central.positions

    def action_masks(self) -> dict[str, Bools]:
        """Return which of its choices each agent may take, in the central masks' order."""
        self._engine.require_started()
        masks = self._team.masks_by_agent(self._engine.buffers)
        return {agent: own[0] for agent, own in masks.items()}

    def encode(self, allocation: Any) -> dict[str, Any]:
        """Return the agents' actions nearest to an `Allocation` or an `Assignment`."""
        return self._team.split(self._central.encode(allocation))

    def render(self) -> Any:
        """Draw the block that was played last."""
        return self._central.render()

    def close(self) -> None:
        """Close the window, if there is one."""
        self._central.close()
