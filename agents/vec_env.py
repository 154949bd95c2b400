"""`make_sb3_env`: our vector environments behind Stable-Baselines3's `VecEnv` interface."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.utils.env_checker import data_equivalence

from d2d_gym import D2DVectorEnv, InputError
from d2d_gym.envs import DEFAULT_ID, LinkBatch, make_batch, make_env, refuse_setting
from d2d_gym.envs.vector import PER_ENV_ATTRIBUTES, PER_ENV_METHODS
from d2d_gym.errors import missing_extra, whole_number

try:
    from stable_baselines3.common.monitor import Monitor
    from stable_baselines3.common.vec_env import DummyVecEnv, VecEnv
    from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn
except ImportError as error:
    raise missing_extra("train", "A Stable-Baselines3 environment") from error


def make_sb3_env(
    env_id: str = DEFAULT_ID,
    num_envs: int = 64,
    *,
    seed: int | None = None,
    per_link: bool = False,
    **keywords: Any,
) -> VecEnv:
    """Make environments for Stable-Baselines3 that step as one batch.

    Args:
        env_id: any registered ID. One with a subclass or wrappers of its own gets SB3's slower
            `DummyVecEnv`, so that they take part.
        num_envs: how many environments run side by side.
        seed: the seed for the first reset, as `VecEnv.seed` takes it.
        per_link: make every link of every environment a row with its own observation, action and
            reward, as in `parallel_env`. The learner then trains one policy that all links share,
            which `d2d_gym.per_agent` scores. The keyword `reward` is by default "difference" on a
            network, "own" in the cell, and "team" on a problem of your own.
        **keywords: the environment's keywords, or the fields of your own problem.

    Returns:
        A `VecEnv` with `num_envs` rows, or with `per_link`, `num_envs` x links rows.
    """
    batch: D2DVectorEnv | LinkBatch | None
    if per_link:
        batch = LinkBatch(env_id, num_envs, **keywords)
    else:
        batch = make_batch(env_id, num_envs, **keywords)
    env: VecEnv
    if batch is not None:
        env = BatchedVecEnv(batch)
    else:
        make = partial(make_env, env_id, **keywords)
        env = _SequentialVecEnv([lambda: Monitor(make())] * whole_number("num_envs", num_envs, 1))
    if seed is not None:
        env.seed(seed)
    return env


class _SequentialVecEnv(DummyVecEnv):
    """Steps single environments one after another."""

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        """Set an attribute on the wrapper that has it. SB3 would set it on the outermost one."""
        if not self.has_attr(attr_name):
            _check_new_attribute(attr_name)
        self.env_method("set_wrapper_attr", attr_name, value, indices=indices)


def _check_new_attribute(name: str) -> None:
    """Refuse to set a scenario's key on a running environment, and warn of any other new name."""
    refuse_setting(name)
    warnings.warn(
        f"The environment has no attribute {name!r}, so setting it changes nothing.", stacklevel=3
    )


class BatchedVecEnv(VecEnv):
    """SB3's interface for a batch that starts the next episode in the step that ends one."""

    def __init__(self, batch: D2DVectorEnv | LinkBatch) -> None:
        self.batch = batch
        self._actions: Any = None
        self._returns = np.zeros(batch.num_envs)
        self._lengths = np.zeros(batch.num_envs, int)
        super().__init__(batch.num_envs, batch.single_observation_space, batch.single_action_space)
        self.metadata["render_fps"] = batch.metadata["render_fps"]

    def reset(self) -> np.ndarray:
        """Start every episode, with any seeds that `seed()` has set since the last reset."""
        if not all(data_equivalence(options, self._options[0]) for options in self._options):
            raise InputError("All sub-environments take the same reset options.")
        observations, infos = self.batch.reset(seed=self._seeds, options=self._options[0])
        self.reset_infos = _info_per_env(infos)
        self._returns[:] = 0
        self._lengths[:] = 0
        self._reset_seeds()
        self._reset_options()
        return observations

    def step_async(self, actions: np.ndarray) -> None:
        """Keep the actions for `step_wait`."""
        self._actions = actions
        if isinstance(self.action_space, gym.spaces.Dict) and not isinstance(actions, Mapping):
            self._actions = {key: [action[key] for action in actions] for key in self.action_space}

    def step_wait(self) -> VecEnvStepReturn:
        """Take a step. Where an episode ends, the info is its last step's, as `Monitor` has it."""
        observations, rewards, _, truncated, batch_infos = self.batch.step(self._actions)
        infos = _info_per_env(batch_infos)
        self._returns += rewards
        self._lengths += 1
        if truncated.any():
            last_infos = _info_per_env(batch_infos["final_info"])
            for row in np.flatnonzero(truncated):
                self.reset_infos[row] = infos[row]
                infos[row] = last_infos[row]
                infos[row]["terminal_observation"] = batch_infos["final_obs"][row]
                infos[row]["TimeLimit.truncated"] = True
                infos[row]["episode"] = {
                    "r": float(self._returns[row]),
                    "l": int(self._lengths[row]),
                }
            self._returns[truncated] = 0
            self._lengths[truncated] = 0
        return observations, rewards.astype(np.float32), truncated, infos

    def close(self) -> None:
        """Close the batch."""
        self.batch.close()

    def get_images(self) -> Sequence[np.ndarray | None]:
        """Return a picture of each sub-environment."""
        return list(self.batch.render() or [None] * self.num_envs)

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        """Return an attribute for each chosen sub-environment."""
        single = f"single_{attr_name}"
        value = getattr(self.batch, single if hasattr(self.batch, single) else attr_name)
        rows = self._get_indices(indices)
        if attr_name not in PER_ENV_ATTRIBUTES or value is None:
            return [value for _ in rows]
        if isinstance(value, dict):
            return [{key: array[row] for key, array in value.items()} for row in rows]
        return [value[row] for row in rows]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        """Set an attribute of the batch, which all sub-environments share."""
        if len(set(self._get_indices(indices))) != self.num_envs:
            raise InputError(f"{attr_name!r} can only be set for all sub-environments at once.")
        if not hasattr(self.batch, attr_name):
            _check_new_attribute(attr_name)
        self.batch.set_wrapper_attr(attr_name, value)

    def env_method(
        self, method_name: str, *arguments: Any, indices: VecEnvIndices = None, **keywords: Any
    ) -> list[Any]:
        """Call `action_masks`, `render`, `encode` or a `..._wrapper_attr` for each chosen one."""
        if method_name == "get_wrapper_attr":
            return self.get_attr(*arguments, *keywords.values(), indices=indices)  # type: ignore[misc]
        if method_name == "has_wrapper_attr":
            return [
                self.has_attr(*arguments, *keywords.values()) for _ in self._get_indices(indices)
            ]
        if method_name == "set_wrapper_attr":
            self.set_attr(*arguments, indices=indices)  # type: ignore[misc]
            return [True for _ in self._get_indices(indices)]
        if method_name not in (*PER_ENV_METHODS, "encode"):
            raise AttributeError(f"The batched sub-environments have no method {method_name!r}.")
        result = getattr(self.batch, method_name)(*arguments, **keywords)
        rows = self._get_indices(indices)
        if method_name not in PER_ENV_METHODS or result is None:
            return [result for _ in rows]
        return [result[row] for row in rows]

    def env_is_wrapped(
        self, wrapper_class: type[gym.Wrapper[Any, Any, Any, Any]], indices: VecEnvIndices = None
    ) -> list[bool]:
        """Answer True only for `Monitor`. There is no wrapper, but episodes are reported alike."""
        return [wrapper_class is Monitor for _ in self._get_indices(indices)]


def _info_per_env(infos: dict[str, Any]) -> list[dict[str, Any]]:
    """Turn arrays into a dict for each sub-environment, with the single environment's types."""
    keys = [key for key in infos if not key.startswith(("_", "final_"))]
    # `tolist` turns a column of scalars into Python's own numbers and booleans.
    columns = [infos[key].tolist() if infos[key].ndim == 1 else infos[key] for key in keys]
    names = [*keys, "TimeLimit.truncated"]
    columns.append([False] * len(columns[0]))
    # This is most of a step's time, and `strict` on the inner zip would add a fifth to it.
    return [dict(zip(names, row)) for row in zip(*columns, strict=True)]  # noqa: B905
