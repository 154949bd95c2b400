"""Show a user's problem to the library with flat spaces, and with actions of a standard range."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from gymnasium import spaces
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from ..shared.spaces import centre_and_radius

_UNBOUNDED = 1e6  # The library refuses infinite bounds.


class FlatEnv(VecEnvWrapper):
    """Flattens observations and actions, and maps continuous actions from [-1, 1] to their bounds.

    PPO explores around 0 with a spread of about 1. Without that map it would never leave the edge
    of a range such as [10, 50], and would hardly ever land inside one such as [0, 0.01].
    """

    def __init__(self, env: VecEnv) -> None:
        size = math.prod(env.observation_space.shape or ())
        observation_space = spaces.Box(-np.inf, np.inf, (size,), np.float32)
        super().__init__(env, observation_space, _flat_actions(env.action_space))

    def reset(self) -> np.ndarray:
        return self._flat(self.venv.reset())

    def step_async(self, actions: np.ndarray) -> None:
        space = self.venv.action_space
        actions = actions.reshape(self.num_envs, *(space.shape or ()))
        if isinstance(space, spaces.Box):
            centre, radius = centre_and_radius(space.low, space.high)
            actions = (centre + radius * actions).clip(space.low, space.high)
        self.venv.step_async(actions.astype(space.dtype))

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, ended, infos = self.venv.step_wait()
        for row in np.flatnonzero(ended):
            last = infos[row]["terminal_observation"]
            infos[row]["terminal_observation"] = np.asarray(last, np.float32).ravel()
        return self._flat(observations), rewards, ended, infos

    def _flat(self, observations: Any) -> np.ndarray:
        return np.asarray(observations, np.float32).reshape(self.num_envs, -1)


def _flat_actions(space: spaces.Space[Any]) -> spaces.Space[Any]:
    if isinstance(space, spaces.Box):
        low = np.where(np.isfinite(space.low), -1, -_UNBOUNDED)
        high = np.where(np.isfinite(space.high), 1, _UNBOUNDED)
        return spaces.Box(low.ravel().astype(np.float32), high.ravel().astype(np.float32))
    if isinstance(space, spaces.MultiDiscrete):
        return spaces.MultiDiscrete(space.nvec.ravel())
    if isinstance(space, spaces.MultiBinary):
        return spaces.MultiDiscrete([2] * math.prod(space.shape))
    return space
