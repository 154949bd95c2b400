"""The spaces of a user's problem: checking them, and joining the links' into a central one."""

from __future__ import annotations

from typing import Any

import numpy as np
from gymnasium.spaces import Box, Discrete, MultiBinary, MultiDiscrete, Space

from ...errors import InputError
from ..problem import Problem
from ..team import choice_counts


def checked_spaces(problem: Problem) -> tuple[Box, Space[Any]]:
    """Return a problem's observation space and action space, if they are of kinds that we play."""
    name = type(problem).__name__
    observation_space = _declared(problem, "observation_space")
    action_space = _declared(problem, "action_space")
    if not isinstance(observation_space, Box):
        raise InputError(f"{name}.observation_space must be a Box, not {observation_space!r:.80}.")
    if not isinstance(action_space, Box | Discrete | MultiDiscrete | MultiBinary):
        raise InputError(
            f"{name}.action_space must be a Box, Discrete, MultiDiscrete or MultiBinary, not "
            f"{action_space!r:.80}."
        )
    if isinstance(action_space, Box) and action_space.dtype.kind != "f":
        raise InputError(
            f"{name}.action_space is a Box of {action_space.dtype}. For whole numbers, use "
            "Discrete or MultiDiscrete."
        )
    if np.any(getattr(action_space, "start", 0)):
        raise InputError(f"The choices of {name}.action_space must start at 0.")
    return observation_space, action_space


def _declared(problem: Problem, name: str) -> Any:
    if not hasattr(type(problem), name) and name not in vars(problem):
        raise InputError(
            f"{type(problem).__name__} has no {name}. Give it one, as an attribute or a property."
        )
    return getattr(problem, name)


def joined(space: Space[Any], links: int) -> Any:
    """Return the flat space that holds one value of `space` for each link, link after link."""
    if isinstance(space, Box):
        low = np.tile(space.low.ravel(), links)
        high = np.tile(space.high.ravel(), links)
        return Box(low, high, dtype=space.dtype.type)
    counts = np.tile(choice_counts(space).ravel(), links)
    if isinstance(space, MultiBinary):
        return MultiBinary(len(counts))
    return MultiDiscrete(counts)
