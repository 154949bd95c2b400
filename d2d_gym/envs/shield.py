"""The QoS shield as a wrapper."""

from __future__ import annotations

from typing import Any, SupportsFloat, cast

import gymnasium as gym

from ..errors import InputError
from .recorder import layers, recorder_of
from .registry import bare_task, is_plain
from .single import D2DEnv


class QoSShield(gym.Wrapper[Any, Any, Any, Any], gym.utils.RecordConstructorArgs):
    """Mends an action that would miss a minimum rate on the channel that the agent sees.

    It moves the powers the least way, in dB, into the feasible region. If the action's mode has no
    such region, it takes a mode that has: dedicated, else reuse, else cellular. The range and the
    levels of the action space do not limit it. `info["shielded"]` tells whether it stepped in.

    The mended action is passed on as an `Allocation`. But an `ActionWrapper`, a subclass or an ID's
    own code may change actions further in. Then the action passes as it is, and the shield mends
    what reaches the bare environment.
    """

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        gym.utils.RecordConstructorArgs.__init__(self)
        gym.Wrapper.__init__(self, env)
        if not isinstance(env.unwrapped, D2DEnv):
            raise InputError(f"QoSShield wraps a single d2d-gym environment, not {env}.")
        bare_task(env).shield()
        self._mends_further_in = _may_change_actions(env)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Start an episode."""
        observation, info = self.env.reset(seed=seed, options=options)
        return observation, info | {"shielded": False}

    def step(self, action: Any) -> tuple[Any, SupportsFloat, bool, bool, dict[str, Any]]:
        """Take the action, mended if it must be."""
        recorder = recorder_of(self.env)
        was_shielding = recorder.shield
        recorder.shield = True
        recorder.mended = False
        try:
            if not self._mends_further_in and recorder.plan is None:
                engine = cast(D2DEnv, self.env.unwrapped)._engine
                plans = recorder.decode(engine, action)
                recorder.shield = False  # It has done its work for this step.
                if recorder.mended:
                    action = engine.task.decisions("QoSShield").unpack(plans[0])
            observation, reward, terminated, truncated, info = self.env.step(action)
        finally:
            recorder.shield = was_shielding
        return observation, reward, terminated, truncated, info | {"shielded": recorder.mended}


def _may_change_actions(env: gym.Env[Any, Any]) -> bool:
    """Tell whether a user's code lies between an environment's actions and the bare step."""
    bare = env.unwrapped
    if type(bare).step is not D2DEnv.step:
        return True
    registered = None if bare.spec is None else gym.registry.get(bare.spec.id)
    if registered is not None and not is_plain(registered):
        return True
    return any(isinstance(layer, gym.ActionWrapper) for layer in layers(env))
