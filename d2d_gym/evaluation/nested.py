"""Batches of observations and actions, which may be arrays, or dicts and tuples of arrays."""

from __future__ import annotations

import copy
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..envs.task import Task
from ..errors import InputError


class OnePerEpisode(list[Any]):
    """Actions that were given for one episode at a time, and have not been stacked."""


def batch_size(batch: Any) -> int:
    """Return the length of an array, or of the arrays in a dict or a tuple."""
    if isinstance(batch, Mapping):
        return batch_size(next(iter(batch.values())))
    if isinstance(batch, tuple):
        return batch_size(batch[0])
    return len(batch)


def stacked(values: Sequence[Any]) -> Any:
    """Return values as one batch. Of dicts, it keeps the keys that all of them have."""
    first = values[0]
    if isinstance(first, Mapping):
        keys = [
            key
            for key in first
            if all(isinstance(value, Mapping) and key in value for value in values)
        ]
        return {key: stacked([value[key] for value in values]) for key in keys}
    if isinstance(first, tuple) and np.ndim(first[0]):
        return tuple(stacked(part) for part in zip(*values, strict=True))
    try:
        return np.array(values)
    except ValueError:
        raise InputError("their shapes differ from one episode to the next.") from None


def unstacked(batch: Any, count: int) -> list[Any]:
    """Return a batch as a list of `count` values. It undoes `stacked`."""
    if isinstance(batch, Mapping):
        rows = unstacked(tuple(batch.values()), count)
        return [dict(zip(batch, row, strict=True)) for row in rows]
    if isinstance(batch, tuple):
        parts = [unstacked(part, count) for part in batch]
        return list(zip(*parts, strict=True))
    if not hasattr(batch, "__len__") or getattr(batch, "ndim", 1) == 0 or len(batch) != count:
        raise InputError(f"it must give one action an episode, not shape {np.shape(batch)}.")
    return list(batch)


def plain_copy(action: Any, task: Task) -> Any:
    """Return a copy of what a user's policy gave, with NumPy arrays in place of tensors.

    It is a copy because a policy may write its next action into the same array.
    """
    if type(action) is np.ndarray:
        return action.copy()
    if hasattr(action, "detach"):
        return action.detach().cpu().numpy().copy()
    if isinstance(action, Mapping):
        return {key: plain_copy(part, task) for key, part in action.items()}
    if task.is_decision(action):
        return type(action)(**plain_copy(vars(action), task))
    if isinstance(action, tuple) and len(action) == 2 and action[1] is None:
        return plain_copy(action[0], task)  # A model's `predict` returns (actions, None).
    if isinstance(action, tuple):
        return tuple(plain_copy(part, task) for part in action)
    if isinstance(action, list):
        return [plain_copy(part, task) for part in action]
    return copy.copy(action)
