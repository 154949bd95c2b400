"""Find out what wrappers or an ID's own code do, by playing random actions through them."""

from __future__ import annotations

from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

from ..envs.recorder import layers
from .wrapped import RecordedEnv

# These change an action's numbers, but leave every action of the bare environment within reach.
_RESCALING = (gym.wrappers.RescaleAction, gym.wrappers.ClipAction)


class CodeEffects(NamedTuple):
    """What users' code around the bare environment did in one episode.

    Attributes:
        changes_observations: an agent got other observations than the bare environment's.
        changes_actions: the bare environment got other actions than the agent's.
        limits_actions: it did so in some other way than by rescaling them.
    """

    changes_observations: bool
    changes_actions: bool
    limits_actions: bool

    @property
    def is_transparent(self) -> bool:
        """Whether observations and actions passed unchanged."""
        return not (self.changes_observations or self.changes_actions)


def probe(env: gym.Env[Any, Any], seed: int, steps: int) -> CodeEffects:
    """Play one episode of at most `steps` random actions, and return what the code did."""
    recorded = RecordedEnv(env)
    recorded.recorder.is_scoring = True
    observation, _ = recorded.reset(seed)
    engine = recorded.engine
    rescalers = [layer for layer in layers(env) if type(layer) in _RESCALING]
    inner_space = rescalers[-1].env.action_space if rescalers else env.action_space
    limits_actions = inner_space != engine.dynamics.action_space
    changes_observations = False

    for played in range(1, steps + 1):
        if not np.array_equal(observation, engine.observations()[0]):
            changes_observations = True
        if limits_actions:
            break
        action = recorded.any_action()
        rescaled = action
        for rescaler in rescalers:
            rescaled = rescaler.action(rescaled)
        plan = engine.decode(rescaled, ())[0].copy()
        observation, _, terminated, truncated, _ = recorded.step(action)
        if len(recorded.log) != played or not np.array_equal(recorded.log[-1].asked, plan):
            limits_actions = True
        if terminated or truncated:
            break
    return CodeEffects(changes_observations, limits_actions or bool(rescalers), limits_actions)
