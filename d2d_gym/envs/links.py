"""A batch in which every link is a row, so that a single-agent learner trains one shared policy."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode
from numpy.typing import NDArray

from ..arrays import Bools, Floats, Singles
from ..core.outcomes import RATES
from ..core.problem import Problem
from ..core.spaces import shaped_floats
from .parallel_vector import D2DParallelVectorEnv
from .registry import per_link_keywords

# The entries of the central info that every link's info repeats.
SHARED_INFO = ("sum_rate", "qos_met", "utility", "reference_utility", "cost", "costs")


class LinkBatch:
    """The links of `count` environments, one environment after another.

    An episode is reset in the step that ends it.

    Args:
        env_id: an ID without wrappers or code of its own.
        count: the number of environments.
        reward: one of `parallel_env`'s. By default it is "difference" on a network, "own" in the
            cell, and "team" on a user's problem.
        keywords: those of `D2DVectorEnv`.
    """

    def __init__(self, env_id: str, count: int, reward: Any = None, **keywords: Any) -> None:
        keywords = per_link_keywords(env_id, "per_link") | keywords
        registered_reward = keywords.pop("reward", None)
        if reward is None:
            reward = registered_reward
        self._batch = D2DParallelVectorEnv(
            count, reward, "per_link", autoreset_mode=AutoresetMode.DISABLED, **keywords
        )
        self._engine = self._batch._engine
        self._team = self._batch._agents
        self._links = self._batch.num_agents
        self._env_of_row = np.arange(self._batch.num_envs).repeat(self._links)

        self.num_envs = len(self._env_of_row)
        self.metadata = self._batch.metadata
        self.single_observation_space = self._batch.single_observation_space
        self.single_action_space = self._batch.single_action_space

    @property
    def problem(self) -> Problem:
        """The problem that the environments pose."""
        return self._batch.problem

    @property
    def scenario(self) -> Any:
        """The cell's or the network's scenario."""
        return self._batch.scenario

    @property
    def render_mode(self) -> str | None:
        """The environments' render mode."""
        return self._batch.render_mode

    @property
    def channel(self) -> Any:
        """The true channel of each row's environment."""
        return self._batch.channel[self._env_of_row]

    @property
    def seen_channel(self) -> Any:
        """The channel of each row's environment, as agents see it."""
        return self._batch.seen_channel[self._env_of_row]

    def reset(self, *, seed: Sequence[int | None], options: Any) -> tuple[Singles, dict[str, Any]]:
        """Start all episodes. The first of the seeds go to the environments."""
        seeds = list(seed[: self._batch.num_envs])
        observations, info = self._batch.reset(seed=seeds, options=options)
        return self._by_row(observations), self._infos(info)

    def step(self, actions: Any) -> tuple[Singles, Floats, Bools, Bools, dict[str, Any]]:
        """Play every link's action."""
        shape = self.single_action_space.shape or ()
        by_row = shaped_floats("actions", actions, (self.num_envs, *shape))
        by_link = by_row.reshape(-1, self._links, *shape)
        observations, rewards, _, ended, info = self._batch.step(by_link)

        infos = self._infos(info)
        truncated = ended[self._env_of_row]
        if ended.any():
            final = {"final_obs": self._by_row(observations), "final_info": infos}
            observations, info = self._batch.reset(options={"reset_mask": ended})
            after_reset = self._infos(info)
            for name, values in after_reset.items():
                values[~truncated] = infos[name][~truncated]
            infos = final | after_reset
        terminated = np.zeros(self.num_envs, dtype=bool)
        return self._by_row(observations), rewards.ravel(), terminated, truncated, infos

    def _by_row(self, by_link: NDArray[Any]) -> NDArray[Any]:
        return by_link.reshape(self.num_envs, *by_link.shape[2:])

    def _infos(self, central: dict[str, Any]) -> dict[str, Any]:
        by_link = self._team.info(self._engine.buffers)
        by_link["rate"] = self._engine.buffers.results[:, RATES : RATES + self._links]
        shared = {name: central[name][self._env_of_row] for name in SHARED_INFO}
        return {name: values.flatten() for name, values in by_link.items()} | shared

    def action_masks(self) -> Bools:
        """Return which of its choices each link may take."""
        return self._by_row(self._batch.action_masks())

    def sample_mask(self) -> tuple[Any, ...]:
        """Return each row's masks in the form that `single_action_space.sample` takes."""
        return tuple(own for masks in self._batch.sample_mask() for own in masks)

    def render(self) -> Any:
        """Return the picture of each row's environment in `rgb_array` mode."""
        pictures = self._batch.render()
        if pictures is None:
            return None
        return tuple(pictures[env] for env in self._env_of_row)

    def set_wrapper_attr(self, name: str, value: Any) -> bool:
        """Set an attribute of the environments. A setting is refused."""
        return self._batch.set_wrapper_attr(name, value)

    def close(self) -> None:
        """Close the environments."""
        self._batch.close()
