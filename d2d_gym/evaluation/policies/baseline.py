"""A baseline as a policy."""

from __future__ import annotations

import os

import numpy as np

from ...core.baseline import Baseline
from ...core.buffers import true_blocks
from ...envs.engine import Plans
from ...envs.task import Task
from ...errors import InputError, unknown
from ..policy import View, packed_arrays
from .base import NamedPolicy


class BaselinePolicy(NamedPolicy):
    """Plays a baseline's plans exactly, so the environment's action space does not limit it."""

    uses_action_space = False

    def __init__(self, name: str, task: Task, seed: int = 0) -> None:
        super().__init__(name)
        if name not in task.baselines.catalogue:
            raise _no_such_baseline(name, task)
        self.baseline = Baseline(name, task.baselines, seed)
        self.sees = self.baseline.rule.sees
        self._memory = np.zeros((0, self.baseline.memory_size))

    def start(self, episodes: int) -> None:
        self._memory = np.zeros((episodes, self.baseline.memory_size))

    def act(self, view: View) -> Plans:
        buffers = packed_arrays(view)
        blocks = true_blocks(buffers) if self.baseline.rule.sees_truth else buffers.present
        return Plans(self.baseline(blocks, buffers.state, self._memory))


def _no_such_baseline(name: str, task: Task) -> InputError:
    if name in ("pretrained", "pretrained-central") or os.path.exists(name):
        return InputError(
            f"{name!r} is no baseline. Load a trained agent first, and pass that: "
            f"d2d_agents.load_agent({name!r})."
        )
    if not task.baselines.catalogue:
        return InputError(
            f"Unknown baseline {name!r}: {task.name} has none. Give it a method `baselines`."
        )
    return unknown("baseline", name, task.baselines.catalogue)
