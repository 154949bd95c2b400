"""Turn whatever a user scores into a function from a batch of observations to actions."""

from __future__ import annotations

import contextlib
import copy
import dataclasses
import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import spaces

from ..envs.registry import bare_task
from ..errors import InputError
from ..user_code import users_code
from .checks import check_spaces
from .entries import Entry, is_run
from .normalisation import Normalisation


class Actor:
    """Calls a model or a function on a batch of episodes.

    Attributes:
        statistics: for the environment's `NormalizeObservation`, if the policy has any.
        notes: what its user must be told.
    """

    def __init__(self, entry: Entry, env: gym.Env[Any, Any], batched: bool | None = None) -> None:
        if is_run(entry.policy):
            entry = dataclasses.replace(entry, policy=entry.policy.fitted(env.action_space))
        self.name, self._policy, self._batched = entry.name, entry.policy, batched
        self._decision: Any = bare_task(env).model.decision_type
        self._space, normalisation = env.action_space, Normalisation(entry, env)
        self._wanted = f"an action of {self._space!s:.80}"
        self._scale, self.statistics = normalisation.scale, normalisation.statistics
        rescaled = self.statistics is not None or entry.normalize is False
        self.notes = normalisation.notes + check_spaces(entry, env, rescaled)
        self._accepts: set[str] | None = None
        if hasattr(entry.policy, "predict"):
            parameters = inspect.signature(entry.policy.predict).parameters
            self._accepts = set(parameters)
            if any(parameter.kind == parameter.VAR_KEYWORD for parameter in parameters.values()):
                self._accepts |= {"state", "episode_start", "deterministic"}
        self.start()

    def start(self) -> None:
        """Begin new episodes: the next observations are their first."""
        self._state, self._starting = None, True

    def __call__(self, observations: Any, masks: Callable[[], Any]) -> Any:
        """Return a batch of actions, or a list of one for each episode.

        `masks` is called only for a model that takes them.
        """
        with users_code(repr(self.name), f"It must turn an observation into {self._wanted}."):
            return self._act(observations, masks)

    def _act(self, observations: Any, masks: Callable[[], Any]) -> Any:
        observations, count = self._scale(observations), batch_size(observations)
        if self._accepts is not None:
            options = {
                "deterministic": True,
                "state": self._state,
                "episode_start": np.full(count, self._starting),
                "action_masks": masks() if "action_masks" in self._accepts else None,
            }
            result = self._policy.predict(
                observations, **{key: options[key] for key in options.keys() & self._accepts}
            )
            actions, self._state = result if isinstance(result, tuple) else (result, None)
            self._starting = False
            return self._plain(actions)
        if self._batched is None:
            self._batched = self._takes_batches(observations, count)
        if self._batched:
            return self._plain(self._policy(observations))
        return Each(self._plain(self._policy(one)) for one in unstacked(observations, count))

    def _plain(self, action: Any) -> Any:
        """Return a copy in NumPy: a policy may write its next action into the same array."""
        if type(action) is np.ndarray:
            return action.copy()
        if hasattr(action, "detach"):
            return action.detach().cpu().numpy().copy()
        if isinstance(action, Mapping):
            return {key: self._plain(part) for key, part in action.items()}
        if isinstance(action, self._decision):
            return type(action)(**self._plain(vars(action)))
        if isinstance(action, tuple) and len(action) == 2 and action[1] is None:
            return self._plain(action[0])  # What predict returns.
        if isinstance(action, list | tuple):
            parts = [self._plain(part) for part in action]
            return tuple(parts) if isinstance(action, tuple) else parts
        return copy.copy(action)

    def _takes_batches(self, observations: Any, count: int) -> bool:
        """Tell whether a function is for batches: it fails on one observation, but not on all."""
        with contextlib.suppress(IndexError, ValueError, RuntimeError, TypeError):
            one = self._plain(self._policy(copy.deepcopy(unstacked(observations, count)[0])))
            if isinstance(one, self._decision):
                # A batch's function takes one observation's entries for episodes.
                first = next(iter(vars(one).values()))
                return bool(np.shape(first)[:1] == np.shape(observations)[1:2])
            if _has_shape(one, self._space, ()):
                return False
        try:
            actions = self._plain(self._policy(copy.deepcopy(observations)))
            return isinstance(actions, self._decision) or _has_shape(actions, self._space, (count,))
        except Exception:  # The call on one observation will raise its own, plainer error.
            return False


class Each(list[Any]):
    """Actions that were given one episode at a time."""


def batch_size(values: Any) -> int:
    """Return the length of an array, or of those in a dict or a tuple."""
    if isinstance(values, Mapping | tuple):
        return batch_size(next(iter(values.values() if isinstance(values, Mapping) else values)))
    return len(values)


def stacked(values: Sequence[Any]) -> Any:
    """Return values as an array, or as a tuple or dict of arrays, for the keys that all have."""
    if isinstance(values[0], Mapping):
        keys = [
            key for key in values[0] if all(isinstance(v, Mapping) and key in v for v in values)
        ]
        return {key: stacked([value[key] for value in values]) for key in keys}
    if isinstance(values[0], tuple) and np.ndim(values[0][0]):
        return tuple(map(stacked, zip(*values, strict=True)))
    try:
        return np.array(values)
    except ValueError:
        raise InputError("their shapes differ from one episode to the next.") from None


def unstacked(batch: Any, count: int) -> list[Any]:
    """Undo `stacked`."""
    if isinstance(batch, Mapping):
        parts = unstacked(tuple(batch.values()), count)
        return [dict(zip(batch, part, strict=True)) for part in parts]
    if isinstance(batch, tuple):
        return list(zip(*(unstacked(part, count) for part in batch), strict=True))
    if not hasattr(batch, "__len__") or getattr(batch, "ndim", 1) == 0 or len(batch) != count:
        raise InputError(f"it must give one action an episode, not shape {np.shape(batch)}.")
    return list(batch)


def _has_shape(action: Any, space: spaces.Space[Any], batch: tuple[int, ...]) -> bool:
    if isinstance(space, spaces.Dict):
        key = next(iter(space))
        return isinstance(action, Mapping) and _has_shape(action.get(key), space[key], batch)
    if isinstance(space, spaces.Tuple):
        return isinstance(action, tuple) and _has_shape(action[0], space[0], batch)
    return bool(np.shape(action) == batch + (space.shape or ()))
