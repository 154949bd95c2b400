"""A policy playing one environment step by step, for films and datasets."""

from __future__ import annotations

from typing import Any

import gymnasium as gym
import numpy as np

from ..core.baseline import Baseline
from ..envs.registry import bare_task, is_plain
from ..envs.shield import QoSShield
from .checks import check_training, warn
from .entries import Entry, Planner
from .normalisation import set_statistics
from .observation_policy import Actor, stacked, unstacked
from .rollout import make_decider
from .wrapped import Seat


class Pilot:
    """Plays a policy.

    Attributes:
        env: the environment, with the shield if the policy asks for it.
    """

    def __init__(self, entry: Entry, env: gym.Env[Any, Any], seed: int = 0) -> None:
        self.env = QoSShield(env) if entry.shield else env
        self.seat, self._task = Seat(self.env), bare_task(env)
        self._decider = make_decider(entry, env, seed)
        if isinstance(self._decider, Baseline):
            return
        spec = env.spec and gym.registry.get(env.spec.id)
        wrapped_id = None if spec is None or is_plain(spec) else spec.id
        warn(check_training(entry, self._task, wrapped_id) + self._decider.notes)
        if isinstance(self._decider, Actor) and self._decider.statistics is not None:
            set_statistics(env, self._decider.statistics)

    def reset(self, seed: int | None = None) -> tuple[Any, dict[str, Any]]:
        """Start an episode."""
        if not isinstance(self._decider, Baseline):
            self._decider.start()
        else:
            self._memory = np.zeros((1, self._decider.memory_size))
        return self.seat.reset(seed)

    def act(self, observation: Any) -> Any:
        """Return an agent's action, or a baseline's exact `Allocation`. `seat.step` takes both."""
        if isinstance(self._decider, Actor):
            return unstacked(
                self._decider(stacked([observation]), lambda: self.seat.masks()[None]), 1
            )[0]
        engine = self.seat.engine
        if isinstance(self._decider, Planner):
            return engine.model.unpack_decision(engine.decode(self._decider(engine), (1,))[0])
        blocks = engine.true_blocks() if self._decider.rule.sees_truth else engine.seen
        plans = self._decider(blocks, engine.state, self._memory)
        return engine.model.unpack_decision(plans[0])
