"""The QoS shield as a wrapper."""

from __future__ import annotations

from typing import Any, SupportsFloat, cast

import gymnasium as gym

from ..errors import InputError
from .recorder import layers, tap_of
from .registry import BARE, is_plain
from .single import D2DEnv


class QoSShield(gym.Wrapper[Any, Any, Any, Any], gym.utils.RecordConstructorArgs):
    """Leaves an action alone that meets the minimums on the CSI that the agent sees.

    Otherwise it moves the powers the least way, in dB, into the feasible region. If the mode has
    none, it takes a mode that has: dedicated, else reuse, else cellular. The action space's range
    and levels do not limit it. `info["shielded"]` tells whether it stepped in.

    The mended action goes on as an `Allocation`. But where an `ActionWrapper`, a subclass or an
    ID's own code may map actions, the shield waits for what reaches the bare environment.
    """

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        gym.utils.RecordConstructorArgs.__init__(self)
        gym.Wrapper.__init__(self, env)
        if not isinstance(env.unwrapped, D2DEnv):
            raise InputError(f"QoSShield wraps a single d2d-gym environment, not {env}.")
        env.unwrapped.model.check_shield()
        spec = env.unwrapped.spec and gym.registry.get(env.unwrapped.spec.id)
        self._waits = type(env.unwrapped).step is not D2DEnv.step or not is_plain(spec or BARE)
        self._waits |= any(isinstance(layer, gym.ActionWrapper) for layer in layers(env))

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Start an episode."""
        observation, info = self.env.reset(seed=seed, options=options)
        return observation, info | {"shielded": False}

    def step(self, action: Any) -> tuple[Any, SupportsFloat, bool, bool, dict[str, Any]]:
        """Take the action, mended if it must be."""
        tap = tap_of(self.env)
        before, tap.shield, tap.mended = tap.shield, True, False
        try:
            if not self._waits and tap.plan is None:
                engine = cast(D2DEnv, self.env.unwrapped)._engine
                plans = tap.decode(engine, action)
                tap.shield = False
                if tap.mended:
                    action = engine.model.unpack_decision(plans[0])
            observation, reward, terminated, truncated, info = self.env.step(action)
        finally:
            tap.shield = before
        return observation, reward, terminated, truncated, info | {"shielded": tap.mended}
