"""Gymnasium spaces as the JSON in an agent's design, and back."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces

from d2d_gym import InputError


def describe_space(space: spaces.Space[Any]) -> dict[str, Any]:
    """Return a space's shape as JSON, such as {"box": 14}."""
    if isinstance(space, spaces.Dict):
        return {"dict": {key: describe_space(part) for key, part in space.items()}}
    if isinstance(space, spaces.Discrete):
        return {"discrete": int(space.n)}
    if isinstance(space, spaces.MultiDiscrete):
        return {"multi_discrete": space.nvec.tolist()}
    if isinstance(space, spaces.Box) and len(space.shape) == 1:
        return {"box": space.shape[0]}
    raise InputError(f"The agents take flat spaces, not {space}.")


def describe_bounds(space: spaces.Space[Any]) -> dict[str, Any]:
    """Return a design's entry for the range of a Box of actions. Other spaces have no entry."""
    if isinstance(space, spaces.Box):
        return {"bounds": [space.low.tolist(), space.high.tolist()]}
    return {}


def build_space(
    description: Mapping[str, Any], bounds: np.ndarray | tuple[float, float] = (-np.inf, np.inf)
) -> spaces.Space[Any]:
    """Undo `describe_space`. A Box gets `bounds`, its lowest and its highest values."""
    ((kind, value),) = description.items()
    if kind == "dict":
        return spaces.Dict({key: build_space(part, bounds) for key, part in value.items()})
    if kind == "box":
        low, high = bounds
        return spaces.Box(
            np.full(value, low, np.float32), np.full(value, high, np.float32), dtype=np.float32
        )
    if kind == "discrete":
        return spaces.Discrete(value)
    return spaces.MultiDiscrete(value)


def network_sizes(space: spaces.Space[Any], levels: int) -> dict[str, int]:
    """Return the numbers of links and sub-bands behind a network's space of `levels` actions.

    The space may be the central one or one link's. Each link has two choices in it: a sub-band or
    silence, and one of `levels` powers.
    """
    choices = space.nvec.tolist() if isinstance(space, spaces.MultiDiscrete) else [0]
    links = len(choices) // 2
    if choices != [choices[0], levels] * links:
        raise InputError(
            f"This agent was made for a network with actions='levels' and {levels} power levels, "
            f"not for the action space {space!s:.80}."
        )
    return {"links": links, "subbands": choices[0] - 1}
