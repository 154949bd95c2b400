"""Gymnasium spaces as the JSON in an agent's design, and back."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces

from d2d_gym import InputError


def describe_space(space: spaces.Space[Any]) -> dict[str, Any]:
    """Return a space's shape as JSON, such as {"box": 14}. A Box that is not flat has a list."""
    if isinstance(space, spaces.Dict):
        return {"dict": {key: describe_space(part) for key, part in space.items()}}
    if isinstance(space, spaces.Discrete):
        return {"discrete": int(space.n)}
    if isinstance(space, spaces.MultiDiscrete):
        return {"multi_discrete": space.nvec.tolist()}
    if isinstance(space, spaces.MultiBinary):
        return {"multi_binary": np.asarray(space.n).tolist()}
    if isinstance(space, spaces.Box):
        return {"box": space.shape[0] if len(space.shape) == 1 else list(space.shape)}
    raise InputError(f"The agents cannot take the space {space}.")


def describe_bounds(space: spaces.Space[Any]) -> dict[str, Any]:
    """Return a design's entries for the range of a Box of actions. Other spaces have none."""
    if not isinstance(space, spaces.Box):
        return {}
    bounds = np.array([space.low, space.high])
    stored = bounds.astype(object)
    stored[np.isinf(bounds)] = None  # JSON has no infinity.
    entries: dict[str, Any] = {"bounds": stored.tolist()}
    if space.dtype == np.float64:
        entries["double"] = True
    return entries


def read_bounds(design: Mapping[str, Any]) -> tuple[np.ndarray, np.ndarray]:
    """Undo `describe_bounds`. A design without them has actions from -1 to 1."""
    dtype = np.float64 if design.get("double") else np.float32
    low, high = np.array(design.get("bounds", (-1, 1)), dtype=dtype)  # None turns into NaN.
    return np.where(np.isnan(low), -np.inf, low), np.where(np.isnan(high), np.inf, high)


def centre_and_radius(low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the map `centre + radius * x` from [-1, 1] to a range. An open range has radius 1."""
    has_low = np.isfinite(low)
    has_high = np.isfinite(high)
    start = np.where(has_low, low, np.where(has_high, high - 2, -1)).astype(np.float64)
    end = np.where(has_high, high, start + 2)
    return (start + end) / 2, (end - start) / 2


def build_space(
    description: Mapping[str, Any], bounds: tuple[np.ndarray, np.ndarray] | None = None
) -> spaces.Space[Any]:
    """Undo `describe_space`. A Box gets `bounds`, its lowest and its highest values."""
    ((kind, value),) = description.items()
    if kind == "dict":
        return spaces.Dict({key: build_space(part, bounds) for key, part in value.items()})
    if kind == "box":
        low, high = bounds or np.array([-np.inf, np.inf], dtype=np.float32)
        return spaces.Box(np.full(value, low), np.full(value, high), dtype=low.dtype.type)
    if kind == "discrete":
        return spaces.Discrete(value)
    if kind == "multi_binary":
        return spaces.MultiBinary(value)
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
