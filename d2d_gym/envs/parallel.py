"""The PettingZoo environment: the central one, with its action and observation split by link."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded
from pettingzoo import ParallelEnv

from ..cell.allocation import Allocation
from ..cell.channel import Channel
from ..cell.packed import CREDIT, QOS_MET, RATES, Floats
from ..cell.scenario import Scenario
from ..cell.simulation import EPISODE_BLOCKS
from ..cell.stepping import PLAYED, REFERENCE_UTILITY, REWARD, REWARD_UNIT
from ..cell.team import LOCAL_SIZE, local_observation_space, observe_links
from ..errors import InputError, one_of, whole_number
from ..interface.team import SPLIT_INTERFACES, JointActions
from .single import D2DEnv, Observation
from .task import KEYWORDS

REWARDS = ("team", "own")
_OWN_KEYWORDS = ("reward", "same_spaces", "max_episode_steps", "render_mode")

Observations = dict[str, Observation]
Infos = dict[str, dict[str, Any]]


class D2DParallelEnv(ParallelEnv):  # type: ignore[misc]
    """One agent a link. `parallel_env` makes it, and explains it."""

    metadata: dict[str, Any] = D2DEnv.metadata | {"name": "d2d_multi_pair_v0"}

    def __init__(
        self,
        *,
        actions: str = "powers",
        reward: str = "team",
        same_spaces: bool = False,
        max_episode_steps: int | None = None,
        render_mode: str | None = None,
        **keywords: Any,
    ) -> None:
        for name in keywords:
            if not hasattr(Scenario, name):  # The central env says where a scenario key belongs.
                one_of("keyword", name, (*KEYWORDS, *_OWN_KEYWORDS))
        if not isinstance(actions, str) or actions not in SPLIT_INTERFACES:
            raise InputError(
                f"parallel_env takes actions='powers' or 'levels', not {actions!r}. "
                "The other interfaces need one central agent: use D2D/MultiPair-v0."
            )
        if not isinstance(same_spaces, bool | np.bool_):
            raise InputError(f"same_spaces must be True or False, not {same_spaces!r}.")
        self._own = one_of("reward", reward, REWARDS) == "own"
        steps = EPISODE_BLOCKS if max_episode_steps is None else max_episode_steps
        self._max_steps = whole_number("max_episode_steps", steps, 1)
        self._central = D2DEnv(actions=actions, render_mode=render_mode, **keywords)
        self._engine = self._central._engine
        self._actions = JointActions(self._engine.task, same_spaces)
        self._min_rate = self.scenario.min_rate

        self.render_mode = render_mode
        self.possible_agents = list(self._actions.spaces)
        self.agents: list[str] = []
        self.action_spaces = self._actions.spaces
        self.observation_spaces = {name: local_observation_space() for name in self.possible_agents}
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
        _, reward, _, ended, info = self._central.step(self._actions.join(actions))
        agents = self.possible_agents
        if self._own:
            parts = _own_rewards(self._engine.results[0], self._min_rate)
            rewards = dict(zip(agents, parts.tolist(), strict=True))
        else:
            rewards = dict.fromkeys(agents, reward)
        ended = ended or self._engine.clocks.item(PLAYED) >= self._max_steps
        if ended:
            self.agents = []
        terminated, truncated = dict.fromkeys(agents, False), dict.fromkeys(agents, ended)
        return self._observations(), rewards, terminated, truncated, self._infos(info)

    def _observations(self) -> Observations:
        engine = self._engine
        rows = np.zeros((len(self.possible_agents), LOCAL_SIZE), dtype=np.float32)
        last = engine.last_modes[0], engine.results[0, RATES:]
        observe_links(engine.task.problem.cell, engine.seen[0], *last, rows)
        return dict(zip(self.possible_agents, rows, strict=True))

    def _infos(self, central: dict[str, Any]) -> Infos:
        team = {key: value for key, value in central.items() if key not in ("mode", "rates")}
        modes, rates = self._engine.last_modes[0].tolist(), central["rates"].tolist()
        return {
            agent: {"mode": int(mode), "rate": rate, **team}
            for agent, mode, rate in zip(self.possible_agents, modes, rates, strict=True)
        }

    def state(self) -> Observation:
        """Return the central environment's observation, for a central critic."""
        if not self._engine.started:
            raise ResetNeeded("Call reset() before state().")
        return np.array(self._engine.observations[0])

    @property
    def scenario(self) -> Scenario:
        """The cell."""
        return self._central.scenario

    @property
    def channel(self) -> Channel:
        """The true channel of the block about to be decided."""
        return self._central.channel

    @property
    def seen_channel(self) -> Channel:
        """That block's channel as the agents see it: late or noisy if the scenario says so."""
        return self._central.seen_channel

    def encode(self, allocation: Allocation) -> dict[str, Any]:
        """Return the agents' actions nearest to an allocation."""
        return self._actions.split(self._central.encode(allocation))

    def render(self) -> Any:
        """Draw the block that was played last."""
        return self._central.render()

    def close(self) -> None:
        """Close the window, if there is one."""
        self._central.close()


def _own_rewards(result: Floats, min_rate: Floats) -> Floats:
    """Split a result's reward, (n,): the credit by who earned it, the reference's equally."""
    credit, weights = result[CREDIT], result[RATES:REFERENCE_UTILITY]
    if not result[QOS_MET]:
        reached = np.minimum(weights, min_rate)
        # Where utility is not a rate, a failed block's credit is minus its shortfall.
        weights = reached if credit >= 0 else min_rate - reached
    total = weights.sum()
    parts = weights / total if total > 0 else np.full(len(weights), 1 / len(weights))
    reference = credit / REWARD_UNIT - result[REWARD]
    return np.asarray(parts * (credit / REWARD_UNIT) - reference / len(weights))
