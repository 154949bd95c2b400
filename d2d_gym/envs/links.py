"""A batch in which every link is a row, so that a single-agent learner trains one shared policy."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode

from ..arrays import Bools, Floats, Singles
from ..core.outcomes import RATES
from ..core.problem import Problem
from ..core.spaces import shaped_floats
from .link_rewards import LinkRewards, central_keywords
from .registry import per_link_keywords
from .vector import D2DVectorEnv

# The entries of the central info that every link's info repeats.
SHARED_INFO = ("sum_rate", "qos_met", "utility", "reference_utility")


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
        keywords = central_keywords(keywords, reward)
        self._batch = D2DVectorEnv(count, autoreset_mode=AutoresetMode.DISABLED, **keywords)
        self._engine = self._batch._engine
        self._team = self._engine.task.observing_team("per_link")
        if reward is None:
            reward = self._team.shared_policy_reward
        self._rewards = LinkRewards(self._engine, self._team, reward)
        self._links = len(self._team.spaces)
        self._env_of_row = np.arange(self._batch.num_envs).repeat(self._links)

        self.num_envs = len(self._env_of_row)
        self.metadata = self._batch.metadata
        self.single_observation_space = self._team.observation_space
        self.single_action_space = next(iter(self._team.spaces.values()))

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
        _, info = self._batch.reset(seed=seeds, options=options)
        return self._observations(), self._infos(info)

    def step(self, actions: Any) -> tuple[Singles, Floats, Bools, Bools, dict[str, Any]]:
        """Play every link's action."""
        joint_actions = self._joined(actions)
        self._rewards.before_step()
        _, _, _, ended, info = self._batch.step(joint_actions)
        rewards = self._rewards.after_step().ravel()

        infos = self._infos(info)
        truncated = ended[self._env_of_row]
        if ended.any():
            infos = self._restart(ended, infos)
        terminated = np.zeros(self.num_envs, dtype=bool)
        return self._observations(), rewards, terminated, truncated, infos

    def _joined(self, actions: Any) -> Floats:
        """Return the central actions, (count, size)."""
        count = self._engine.count
        shape = self.single_action_space.shape
        by_row = shaped_floats("actions", actions, (self.num_envs, *shape))
        by_link = by_row.reshape(count, self._links, *shape).swapaxes(0, 1)
        return self._team.join(dict(zip(self._team.spaces, by_link, strict=True)), (count,))

    def _restart(self, ended: Bools, last_infos: dict[str, Any]) -> dict[str, Any]:
        """Reset the environments that have ended. Return infos that keep their last step."""
        infos = {"final_obs": self._observations(), "final_info": last_infos}
        _, reset_info = self._batch.reset(options={"reset_mask": ended})
        for name, after_reset in self._infos(reset_info).items():
            infos[name] = np.where(ended[self._env_of_row], after_reset, last_infos[name])
        return infos

    def _observations(self) -> Singles:
        observations = self._team.observe(self._engine.buffers)
        return observations.reshape(self.num_envs, *self.single_observation_space.shape)

    def _infos(self, central: dict[str, Any]) -> dict[str, Any]:
        by_link = self._team.info(self._engine.buffers)
        by_link["rate"] = self._engine.buffers.results[:, RATES : RATES + self._links]
        shared = {name: central[name][self._env_of_row] for name in SHARED_INFO}
        return {name: values.flatten() for name, values in by_link.items()} | shared

    def action_masks(self) -> Bools:
        """Return which of its choices each link may take."""
        self._engine.require_started()
        masks = self._team.masks(self._engine.buffers)
        return masks.reshape(self.num_envs, masks.shape[2])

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
