"""The PettingZoo environment: the central one, with its action and observation split by link."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded
from pettingzoo import ParallelEnv

from ..arrays import Bools, Singles
from ..core.buffers import PLAYED
from ..core.sources import EPISODE_BLOCKS
from ..errors import InputError, one_of, unknown_keyword, whole_number
from .single import D2DEnv
from .task import KEYWORDS, is_scenario_key

_OWN_KEYWORDS = ("reward", "same_spaces", "max_episode_steps", "render_mode")

Observations = dict[str, Singles]
Infos = dict[str, dict[str, Any]]


class D2DParallelEnv(ParallelEnv):  # type: ignore[misc]
    """One agent a link. `parallel_env` makes it, and explains it."""

    metadata: dict[str, Any] = D2DEnv.metadata | {"name": "d2d_multi_pair_v0"}

    def __init__(
        self,
        *,
        reward: str = "team",
        same_spaces: bool = False,
        max_episode_steps: int | None = None,
        render_mode: str | None = None,
        **keywords: Any,
    ) -> None:
        for name in keywords.keys() - KEYWORDS:
            if not is_scenario_key(name):  # The central env says where such a key belongs.
                raise unknown_keyword(name, (*KEYWORDS, *_OWN_KEYWORDS))
        if not isinstance(same_spaces, bool | np.bool_):
            raise InputError(f"same_spaces must be True or False, not {same_spaces!r}.")
        steps = EPISODE_BLOCKS if max_episode_steps is None else max_episode_steps
        self._max_steps = whole_number("max_episode_steps", steps, 1)
        self._central = D2DEnv(render_mode=render_mode, **keywords)
        self._engine = self._central._engine
        self._team = self._central.model.team(same_spaces)
        self._reward = one_of("reward", reward, ("team", *self._team.rewards))

        self.render_mode = render_mode
        self.metadata = self.metadata | {"name": f"d2d_{self._team.name}_v0"}
        self.possible_agents = list(self._team.spaces)
        self.agents: list[str] = []
        self.action_spaces = self._team.spaces
        self.observation_spaces = {
            name: copy.deepcopy(self._team.observation_space) for name in self.possible_agents
        }
        self.state_space = self._central.observation_space

    def observation_space(self, agent: str) -> spaces.Box:
        """Return an agent's observation space. All are equal, whatever the cell."""
        return self.observation_spaces[one_of("agent", agent, self.observation_spaces)]

    def action_space(self, agent: str) -> spaces.Space[Any]:
        """Return an agent's action space."""
        space: spaces.Space[Any] = self.action_spaces[one_of("agent", agent, self.action_spaces)]
        return space

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observations, Infos]:
        """Start an episode. Its infos have a step's keys, with mode -1 and zeros."""
        _, info = self._central.reset(seed=seed, options=options)
        self.agents = self.possible_agents.copy()
        return self._observations(), self._infos(info)

    def step(
        self, actions: Mapping[str, Any]
    ) -> tuple[Observations, dict[str, float], dict[str, bool], dict[str, bool], Infos]:
        """Decide one block. A bad action raises `InputError` and changes nothing."""
        if not self.agents:
            raise ResetNeeded("No episode is running. Call reset() before step().")
        engine, agents = self._engine, self.possible_agents
        before = (engine.true_blocks(), engine.state.copy()) if self._reward != "team" else ()
        _, reward, _, ended, info = self._central.step(self._team.join(actions))
        rewards = dict.fromkeys(agents, reward)
        if before:
            parts = self._team.reward(self._reward, *before, engine.buffers)[0]
            rewards = dict(zip(agents, parts.tolist(), strict=True))
        ended = ended or self._engine.clocks.item(PLAYED) >= self._max_steps
        if ended:
            self.agents = []
        terminated, truncated = dict.fromkeys(agents, False), dict.fromkeys(agents, ended)
        return self._observations(), rewards, terminated, truncated, self._infos(info)

    def _observations(self) -> Observations:
        rows = self._team.observe(self._engine.buffers)[0]
        return dict(zip(self.possible_agents, rows, strict=True))

    def _infos(self, central: dict[str, Any]) -> Infos:
        own = {
            key: values[0].tolist() for key, values in self._team.info(self._engine.buffers).items()
        }
        own["rate"] = central["rates"].tolist()
        team = {
            key: central[key] for key in ("sum_rate", "qos_met", "utility", "reference_utility")
        }
        return {
            agent: {key: values[link] for key, values in own.items()} | team
            for link, agent in enumerate(self.possible_agents)
        }

    def state(self) -> Singles:
        """Return the central environment's observation, for a central critic."""
        self._engine.seen_blocks()
        return np.array(self._engine.observations[0])

    scenario = property(lambda self: self._central.scenario, doc=D2DEnv.scenario.__doc__)
    channel = property(lambda self: self._central.channel, doc=D2DEnv.channel.__doc__)
    positions = property(lambda self: self._central.positions, doc=D2DEnv.positions.__doc__)
    seen_channel = property(
        lambda self: self._central.seen_channel, doc=D2DEnv.seen_channel.__doc__
    )

    def action_masks(self) -> dict[str, Bools]:
        """Return which of its choices each agent may take, in the central masks' order."""
        self._engine.seen_blocks()
        return {
            agent: own[0] for agent, own in self._team.masks_by_agent(self._engine.buffers).items()
        }

    def encode(self, allocation: Any) -> dict[str, Any]:
        """Return the agents' actions nearest to an allocation."""
        return self._team.split(self._central.encode(allocation))

    def render(self) -> Any:
        """Draw the block that was played last."""
        return self._central.render()

    def close(self) -> None:
        """Close the window, if there is one."""
        self._central.close()
