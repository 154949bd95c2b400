"""A batch in which every link is a row, so that a single-agent learner trains one shared policy."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode

from ..arrays import Bools, Floats, Singles
from ..core.outcomes import RATES
from ..core.spaces import shaped_floats
from ..errors import InputError, one_of
from .registry import plain_keywords
from .vector import D2DVectorEnv

_SHARED = ("sum_rate", "qos_met", "utility", "reference_utility")


class LinkBatch:
    """`count` environments' links, one environment after another. It resets in the same step.

    `reward` is one of `parallel_env`'s: by default "difference" on a network, "own" in the cell.
    """

    def __init__(self, env_id: str, count: int, reward: str | None = None, **keywords: Any) -> None:
        if (own := plain_keywords(env_id)) is None:
            raise InputError(
                f"{env_id} has wrappers or code of its own, which work on the central action. Give "
                "per_link an ID without them."
            )
        self._batch = D2DVectorEnv(count, autoreset_mode=AutoresetMode.DISABLED, **own | keywords)
        self._engine, self._team = self._batch._engine, self._batch.model.team(True)
        kinds = ("team", *self._team.rewards)
        self._reward = kinds[-1] if reward is None else one_of("reward", reward, kinds)
        self._links = len(self._team.spaces)
        self._owner = np.arange(self._batch.num_envs).repeat(self._links)
        self.num_envs, self.metadata = len(self._owner), self._batch.metadata
        self.single_observation_space = self._team.observation_space
        self.single_action_space = next(iter(self._team.spaces.values()))

    scenario = property(lambda self: self._batch.scenario)
    render_mode = property(lambda self: self._batch.render_mode)
    channel = property(lambda self: self._batch.channel[self._owner])
    seen_channel = property(lambda self: self._batch.seen_channel[self._owner])

    def reset(self, *, seed: Sequence[int | None], options: Any) -> tuple[Singles, dict[str, Any]]:
        """Start all episodes. The first seeds are the environments'."""
        _, info = self._batch.reset(seed=list(seed[: self._batch.num_envs]), options=options)
        return self._observations(), self._infos(info)

    def step(self, actions: Any) -> tuple[Singles, Floats, Bools, Bools, dict[str, Any]]:
        """Play every link's action."""
        engine, team, shape = self._engine, self._team, self.single_action_space.shape
        own = shaped_floats("actions", actions, (self.num_envs, *shape))
        own = own.reshape(engine.count, self._links, *shape).swapaxes(0, 1)
        joint = team.join(dict(zip(team.spaces, own, strict=True)), (engine.count,))
        before = (engine.true_blocks(), engine.state.copy()) if self._reward != "team" else ()
        _, rewards, _, ended, info = self._batch.step(joint)
        rewards = (
            team.reward(self._reward, *before, engine.buffers).ravel()
            if before
            else rewards[self._owner]
        )
        infos = self._infos(info)
        if ended.any():
            infos = {"final_obs": self._observations(), "final_info": infos}
            infos |= self._infos(info | self._batch.reset(options={"reset_mask": ended})[1])
            for key, last in infos["final_info"].items():
                infos[key] = np.where(ended[self._owner], infos[key], last)
        return (
            self._observations(),
            rewards,
            np.zeros(self.num_envs, bool),
            ended[self._owner],
            infos,
        )

    def _observations(self) -> Singles:
        return self._team.observe(self._engine.buffers).reshape(self.num_envs, -1)

    def _infos(self, central: dict[str, Any]) -> dict[str, Any]:
        own = self._team.info(self._engine.buffers)
        own["rate"] = self._engine.results[:, RATES : RATES + self._links]
        shared = {key: central[key][self._owner] for key in _SHARED}
        return {key: values.flatten() for key, values in own.items()} | shared

    def action_masks(self) -> Bools:
        """Return which of its choices each link may take."""
        self._engine.seen_blocks()
        return self._team.masks(self._engine.buffers).reshape(self.num_envs, -1)

    def render(self) -> Any:
        """Return each link's environment's picture in `rgb_array` mode."""
        pictures = self._batch.render()
        return pictures and tuple(pictures[row] for row in self._owner)

    def set_wrapper_attr(self, name: str, value: Any) -> bool:
        """Set an attribute of the environments. A setting is refused."""
        return self._batch.set_wrapper_attr(name, value)

    def close(self) -> None:
        """Close the environments."""
        self._batch.close()
