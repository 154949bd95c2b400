"""The QoS shield as a wrapper."""

from __future__ import annotations

from typing import Any, SupportsFloat

import gymnasium as gym
import numpy as np

from ..errors import InputError
from ..radio.allocation import unpack_allocation
from .single import D2DEnv


class QoSShield(gym.Wrapper[Any, Any, Any, Any], gym.utils.RecordConstructorArgs):
    """Leaves an action alone that meets the minimums on the CSI that the agent sees.

    Otherwise it moves the powers the least way, in dB, into the feasible region. If the mode has
    none, it takes a mode that has: dedicated, else reuse, else cellular. The mended action goes on
    as an `Allocation`, so the action space's range and levels do not limit it. `info["shielded"]`
    tells whether it stepped in.
    """

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        gym.utils.RecordConstructorArgs.__init__(self)
        gym.Wrapper.__init__(self, env)
        if not isinstance(env.unwrapped, D2DEnv):
            raise InputError(f"QoSShield wraps a single d2d-gym environment, not {env}.")
        inner = env
        while isinstance(inner, gym.Wrapper):
            if isinstance(inner, gym.ActionWrapper):
                raise InputError(
                    f"{type(inner).__name__} changes actions, so it must go outside QoSShield."
                )
            inner = inner.env
        self._cell: D2DEnv = env.unwrapped

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Start an episode."""
        observation, info = self.env.reset(seed=seed, options=options)
        return observation, info | {"shielded": False}

    def step(self, action: Any) -> tuple[Any, SupportsFloat, bool, bool, dict[str, Any]]:
        """Take the action, mended if it must be."""
        engine = self._cell._engine
        mended = engine.decode(action, (), shield=True)
        changed = not np.array_equal(mended, engine.decode(action, ()))
        if changed:
            action = unpack_allocation(mended[0], self._cell.scenario)
        observation, reward, terminated, truncated, info = self.env.step(action)
        return observation, reward, terminated, truncated, info | {"shielded": changed}
