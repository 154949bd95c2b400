"""A policy playing a batch of episodes, one block at a time."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Protocol

import gymnasium as gym
import numpy as np

from ..baselines.catalogue import Baseline
from ..baselines.shield import shield_plans
from ..envs.engine import Engine
from ..envs.shield import QoSShield
from ..envs.task import Task
from ..errors import InputError
from ..radio.packed import POWER, QOS_MET, UTILITY, Bools, Floats, Ints
from .policies import Actor, Entry


class Player(Protocol):
    """Plays episodes."""

    def play(self) -> tuple[Floats, Bools, Ints]:
        """Play one block; return the utilities, which were served, and the modes (.., pairs)."""


def started_engine(task: Task, seeds: range) -> Engine:
    """Return an engine at the start of the episodes that `reset(seed=...)` gives."""
    engine = Engine(task, len(seeds), with_reference=False)
    engine.rngs = [np.random.default_rng(seed) for seed in seeds]
    engine.start(np.arange(len(seeds)), seeds)
    return engine


class EnginePlayer:
    """Plays on the batched engine. Baselines decide plans directly, through no action space."""

    def __init__(
        self,
        entry: Entry,
        baseline: Baseline | None,
        task: Task,
        seeds: range,
        batched: bool | None,
    ) -> None:
        self.engine = started_engine(task, seeds)
        self._entry = entry
        self._decider = baseline or Actor(
            entry, task.observation_space, task.interface.space, batched
        )

    def play(self) -> tuple[Floats, Bools, Ints]:
        """Play one block."""
        engine, task = self.engine, self.engine.task
        if isinstance(self._decider, Baseline):
            plans = self._decider(engine.seen, engine.last_modes)
            if self._entry.shield:
                plans = shield_plans(task.problem, engine.seen, plans, plans[:, POWER])
        else:
            observations = engine.observations.copy()
            actions = self._decider(observations, lambda: task.interface.masks(engine.seen))
            try:
                plans = engine.decode(actions, (engine.count,), self._entry.shield)
            except InputError as error:
                raise InputError(
                    f"{self._entry.name!r} gave bad actions for {engine.count} episodes: {error}"
                ) from None
        engine.play(plans)
        modes = engine.last_modes[:, -task.scenario.pairs :].astype(np.int64)
        return engine.results[:, UTILITY].copy(), engine.results[:, QOS_MET] > 0, modes


class WrappedPlayer:
    """Plays on single environments, for an ID whose subclass or wrappers must take part."""

    def __init__(
        self,
        entry: Entry,
        make: Callable[[], gym.Env[Any, Any]],
        seeds: range,
        batched: bool | None,
    ) -> None:
        maker = (lambda: QoSShield(make())) if entry.shield else make
        self._envs = envs = gym.vector.SyncVectorEnv([maker] * len(seeds))
        self._observations, _ = envs.reset(seed=list(seeds))
        self._actor = Actor(entry, envs.single_observation_space, envs.single_action_space, batched)

    def play(self) -> tuple[Floats, Bools, Ints]:
        """Play one block."""
        actions = self._actor(self._observations, lambda: np.array(self._envs.call("action_masks")))
        self._observations, _, _, _, infos = self._envs.step(actions)
        return infos["utility"], infos["qos_met"], infos["mode"].reshape(self._envs.num_envs, -1)
