"""A wrapper for libraries that want every entry of `info` to have a `dtype`."""

from __future__ import annotations

from typing import Any, SupportsFloat

import gymnasium as gym
import numpy as np


class NumPyInfo(gym.Wrapper[Any, Any, Any, Any], gym.utils.RecordConstructorArgs):
    """Gives the numbers and flags in `info` as NumPy arrays with no axes, as TorchRL reads them.

    The environment itself gives Python's own types, which JSON and `is True` need.
    """

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        gym.utils.RecordConstructorArgs.__init__(self)
        gym.Wrapper.__init__(self, env)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Start an episode."""
        observation, info = self.env.reset(seed=seed, options=options)
        return observation, _as_arrays(info)

    def step(self, action: Any) -> tuple[Any, SupportsFloat, bool, bool, dict[str, Any]]:
        """Take an action."""
        observation, reward, terminated, truncated, info = self.env.step(action)
        return observation, reward, terminated, truncated, _as_arrays(info)


def _as_arrays(info: dict[str, Any]) -> dict[str, Any]:
    return {
        name: np.array(value) if isinstance(value, bool | int | float) else value
        for name, value in info.items()
    }
