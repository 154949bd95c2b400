"""Policies by name: a baseline, a run folder or `pretrained`, each perhaps with "+shield"."""

from __future__ import annotations

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np

from d2d_gym import QoSShield
from d2d_gym.baselines import BASELINES
from d2d_gym.cell.allocation import unpack_allocation
from d2d_gym.cell.baselines.catalogue import Baseline
from d2d_gym.envs.registry import bare_task, is_plain
from d2d_gym.errors import InputError, unknown
from d2d_gym.evaluation.actor import Actor, stacked, unstacked
from d2d_gym.evaluation.entries import SHIELD, Entry
from d2d_gym.evaluation.fitting import check_training, warn
from d2d_gym.evaluation.normalisation import set_statistics
from d2d_gym.evaluation.wrapped import Seat

from .agent import Agent
from .runs import Run

PRETRAINED = Path(__file__).parent / "pretrained"


def load_agent(run: str | os.PathLike[str] = "pretrained") -> Agent:
    """Return the agent in a run folder, or the one that ships with the package.

    It runs on NumPy alone. Only JSON and plain arrays are read, so a folder cannot run code.
    """
    return Run.open(PRETRAINED if run == "pretrained" else Path(run)).agent()


@dataclass(frozen=True)
class Policy:
    """A policy from the command line. `player` is a baseline's name or an `Agent`."""

    name: str
    player: str | Agent
    shield: bool
    run: Run | None


def find_policy(text: str) -> Policy:
    """Resolve a name. A baseline's name wins over a folder's; write ./paper for the folder."""
    name = text.removesuffix(SHIELD)
    if name in BASELINES:
        return Policy(text, name, name != text, None)
    if name != "pretrained" and not Path(name).exists():
        if "/" in name or os.sep in name:
            raise InputError(f"There is no run folder {name!r}.")
        raise unknown("policy or run folder", name, [*BASELINES, "pretrained"])
    run = Run.open(PRETRAINED if name == "pretrained" else Path(name))
    return Policy(text, run.agent(), name != text, run)


class Pilot:
    """Plays a policy on one environment, step by step, for recordings.

    Attributes:
        env: the environment, with the shield if the policy asks for it.
    """

    def __init__(self, policy: Policy, env: gym.Env[Any, Any], seed: int = 0) -> None:
        self.env = QoSShield(env) if policy.shield else env
        self.seat, self._task = Seat(self.env), bare_task(env)
        self._decider: Baseline | Actor
        if isinstance(policy.player, str):
            self._decider = Baseline(policy.player, self._task.problem, seed)
            return
        entry, spec = Entry(policy.name, policy.player), env.spec and gym.registry.get(env.spec.id)
        wrapped_id = None if spec is None or is_plain(spec) else spec.id
        notes = check_training(entry, self._task, wrapped_id)
        self._decider = Actor(entry, env)
        warn(notes + self._decider.notes)
        if self._decider.statistics is not None:
            set_statistics(env, self._decider.statistics)

    def reset(self, seed: int | None = None) -> tuple[Any, dict[str, Any]]:
        """Start an episode."""
        if isinstance(self._decider, Actor):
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
        blocks = engine.true_blocks() if self._decider.name == "optimal" else engine.seen
        plans = self._decider(blocks, engine.last_modes, self._memory)
        return unpack_allocation(plans[0], self._task.scenario)
