"""Policies by name: a baseline, a run folder or `pretrained`, each perhaps with "+shield"."""

from __future__ import annotations

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any, cast

import gymnasium as gym

from d2d_gym import D2DEnv, QoSShield
from d2d_gym.baselines import BASELINES
from d2d_gym.baselines.catalogue import Baseline
from d2d_gym.errors import InputError, unknown
from d2d_gym.evaluation.policies import SHIELD, Actor, Entry
from d2d_gym.radio.allocation import unpack_allocation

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
        if os.sep in name:
            raise InputError(f"There is no run folder {name!r}.")
        raise unknown("policy or run folder", name, [*BASELINES, "pretrained"])
    run = Run.open(PRETRAINED if name == "pretrained" else Path(name))
    return Policy(text, run.agent(), name != text, run)


class Pilot:
    """Plays a policy on one environment, step by step, for recordings.

    Step `pilot.env`, which has the shield if the policy asks for it.
    """

    def __init__(self, policy: Policy, env: gym.Env[Any, Any], seed: int = 0) -> None:
        self.env = QoSShield(env) if policy.shield else env
        self._cell = cast(D2DEnv, env.unwrapped)
        self._decider: Baseline | Actor
        if isinstance(policy.player, str):
            self._decider = Baseline(policy.player, self._cell._task.problem, seed)
        else:
            entry = Entry(policy.name, policy.player, policy.shield)
            self._decider = Actor(entry, env.observation_space, env.action_space, batched=True)

    def act(self, observation: Any) -> Any:
        """Return an agent's action, or a baseline's exact `Allocation`, which `step` also takes."""
        if isinstance(self._decider, Actor):
            return self._decider(observation, self._cell.action_masks)
        engine = self._cell._engine
        blocks = engine.true_blocks() if self._decider.name == "optimal" else engine.seen
        return unpack_allocation(self._decider(blocks, engine.last_modes)[0], self._cell.scenario)
