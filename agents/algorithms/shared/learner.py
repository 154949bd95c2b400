"""What training asks of a learner, and how torch's state is saved as plain arrays."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

import numpy as np
import torch

from ...agent import Agent

Arrays = dict[str, np.ndarray]

# A learner calls this between updates with its steps so far, and stops if the answer is False.
ProgressCallback = Callable[[int], bool]


@dataclass(frozen=True)
class Job:
    """What a learner is to learn.

    Attributes:
        algo: the algorithm's name.
        env_id, keywords: the environment to train on.
        settings: all the algorithm's settings.
        seed: the seed of the first weights and of the exploration.
        env_seed: the seed of the first environment.
        logs: the folder for TensorBoard's files.
        per_link: whether Stable-Baselines3 learns one policy that all links share.
    """

    algo: str
    env_id: str
    keywords: dict[str, Any]
    settings: dict[str, Any]
    seed: int
    env_seed: int
    logs: Path
    per_link: bool = False


class Learner(Protocol):
    """An algorithm at work, with its networks and its environments."""

    def learn(self, done: int, target: int, on_progress: ProgressCallback) -> None:
        """Train from `done` environment steps up to `target`."""

    def agent(self) -> Agent:
        """Return a copy of the present policy."""

    def state(self) -> Arrays:
        """Return what a checkpoint must hold to resume from here."""

    def restore(self, state: Arrays) -> None:
        """Resume from what `state` returned."""


def to_arrays(prefix: str, tensors: Mapping[Any, torch.Tensor]) -> Arrays:
    """Copy tensors into arrays, and put a prefix before each name."""
    return {f"{prefix}{key}": value.detach().cpu().numpy().copy() for key, value in tensors.items()}


def from_arrays(prefix: str, arrays: Arrays) -> dict[str, torch.Tensor]:
    """Undo `to_arrays`, for the arrays whose names have that prefix."""
    return {
        key.removeprefix(prefix): torch.tensor(array)
        for key, array in arrays.items()
        if key.startswith(prefix)
    }


def optimizer_arrays(name: str, optimizer: torch.optim.Optimizer) -> Arrays:
    """Return an optimizer's running averages, named "name/index of the weight/average"."""
    arrays: Arrays = {}
    for index, averages in optimizer.state_dict()["state"].items():
        arrays |= to_arrays(f"{name}/{index}/", averages)
    return arrays


def restore_optimizer(name: str, optimizer: torch.optim.Optimizer, arrays: Arrays) -> None:
    """Undo `optimizer_arrays`."""
    saved = optimizer.state_dict()
    for key, tensor in from_arrays(f"{name}/", arrays).items():
        index, average = key.split("/")
        saved["state"].setdefault(int(index), {})[average] = tensor
    optimizer.load_state_dict(saved)
