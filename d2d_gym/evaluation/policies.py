"""Turn whatever a user scores into a function from a batch of observations to actions."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from gymnasium import spaces

from ..baselines.catalogue import BASELINES
from ..errors import InputError, one_of

SHIELD = "+shield"


@dataclass(frozen=True)
class Entry:
    """A row of a comparison: a baseline's name or a user's agent, perhaps behind the shield."""

    name: str
    policy: Any
    shield: bool


def make_entry(policy: Any, name: str | None = None, shield: bool = False) -> Entry:
    """Check a policy and name it. A name that ends in "+shield" asks for the shield."""
    if isinstance(policy, str):
        shield = shield or policy.endswith(SHIELD)
        policy = one_of("policy", policy.removesuffix(SHIELD), BASELINES)
        name = name or policy
    elif not (hasattr(policy, "predict") or callable(policy)):
        raise InputError(
            "A policy is a baseline's name, a model with predict() or a function from "
            f"observations to actions, not {policy!r:.80}."
        )
    name = name or str(getattr(policy, "__name__", type(policy).__name__))
    shield = shield or name.endswith(SHIELD)
    return Entry(name.removesuffix(SHIELD) + (SHIELD if shield else ""), policy, shield)


class Actor:
    """Calls a model or a function on a batch of episodes."""

    def __init__(
        self,
        entry: Entry,
        observation_space: spaces.Space[Any],
        action_space: spaces.Space[Any],
        batched: bool | None,
    ) -> None:
        self._policy, self._batched, self._state = entry.policy, batched, None
        self._action_space = action_space
        for kind, space in (("observation", observation_space), ("action", action_space)):
            own = getattr(entry.policy, f"{kind}_space", space)
            if isinstance(own, spaces.Space) and _outline(own) != _outline(space):
                raise InputError(
                    f"{entry.name!r} was made for the {kind} space {_outline(own)}, but this "
                    f"environment has {_outline(space)}."
                )
        predict = getattr(entry.policy, "predict", None)
        self._accepts = set(inspect.signature(predict).parameters) if predict else None

    def __call__(self, observations: Any, masks: Callable[[], Any]) -> Any:
        """Return the batch's actions. `masks` is called only for a model that takes them."""
        if self._accepts is not None:
            options: dict[str, Any] = {"deterministic": True, "state": self._state}
            if "action_masks" in self._accepts:
                options["action_masks"] = masks()
            result = self._policy.predict(
                observations, **{key: options[key] for key in options.keys() & self._accepts}
            )
            actions, self._state = result if isinstance(result, tuple) else (result, None)
            return actions
        if self._batched is None:
            self._batched = self._takes_batches(observations)
        if self._batched:
            return self._policy(observations)
        actions = [self._policy(observation) for observation in observations]
        if isinstance(actions[0], Mapping):
            return {key: [action[key] for action in actions] for key in actions[0]}
        return actions

    def _takes_batches(self, observations: Any) -> bool:
        """Tell whether a function is for batches: it fails on one observation, but not on all."""
        try:
            if _has_shape(self._policy(observations[0].copy()), self._action_space, ()):
                return False
        except (IndexError, ValueError, RuntimeError):
            pass
        try:
            actions = self._policy(observations.copy())
        except Exception:  # The call on one observation will raise its own, plainer error.
            return False
        return _has_shape(actions, self._action_space, (len(observations),))


def _has_shape(action: Any, space: spaces.Space[Any], batch: tuple[int, ...]) -> bool:
    if isinstance(space, spaces.Dict):
        return isinstance(action, Mapping) and _has_shape(action.get("mode"), space["mode"], batch)
    return bool(np.shape(action) == batch + (space.shape or ()))


def _outline(space: spaces.Space[Any]) -> str:
    """Describe a space by what decides whether a policy fits it."""
    if isinstance(space, spaces.Box):
        return f"Box{space.shape}"
    if isinstance(space, spaces.MultiDiscrete):
        return f"MultiDiscrete({np.asarray(space.nvec).tolist()})"
    if isinstance(space, spaces.Dict):
        return str({key: _outline(part) for key, part in space.items()})
    return str(space)
