"""What training asks of a learner, and torch's state as plain arrays."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

import numpy as np
import torch

from ...agent import Agent

Arrays = dict[str, np.ndarray]
Tick = Callable[[int], bool]  # Told the steps so far; answers whether to go on.


@dataclass(frozen=True)
class Job:
    """What to learn, and from which seeds."""

    algo: str
    env_id: str
    keywords: dict[str, Any]
    settings: dict[str, Any]
    seed: int  # For the weights and the exploration.
    env_seed: int
    logs: Path
    per_link: bool = False  # Whether the library's algorithms learn one policy for all links.


class Learner(Protocol):
    """An algorithm with its networks and environments."""

    def learn(self, done: int, target: int, tick: Tick) -> None:
        """Go from `done` steps to `target`."""

    def agent(self) -> Agent:
        """Return the present policy."""

    def state(self) -> Arrays:
        """Return what resuming needs."""

    def restore(self, state: Arrays) -> None:
        """Take up a `state`."""


def to_arrays(prefix: str, tensors: Mapping[Any, torch.Tensor]) -> Arrays:
    """Copy tensors into arrays, named "prefix" + key."""
    return {f"{prefix}{key}": value.detach().cpu().numpy().copy() for key, value in tensors.items()}


def from_arrays(prefix: str, arrays: Arrays) -> dict[str, torch.Tensor]:
    """Undo `to_arrays`."""
    chosen = (key for key in arrays if key.startswith(prefix))
    return {key.removeprefix(prefix): torch.tensor(arrays[key]) for key in chosen}


def optimizer_arrays(name: str, optimizer: torch.optim.Optimizer) -> Arrays:
    """Return an optimizer's running averages."""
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
