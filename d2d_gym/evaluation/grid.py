"""A study's grid: the values of its keys, and the environment's keywords at each point."""

from __future__ import annotations

import itertools
import json
import math
import os
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ..core.key_checks import as_json
from ..envs.registry import bare_task, make_env
from ..envs.task import KEYWORDS, is_scenario_key
from ..errors import InputError, unknown
from .checks import shown

MAX_POINTS = 1000
_KEYWORDS = (*KEYWORDS, "max_episode_steps")
_EXAMPLE = '{"dtx_power_dbm": [10, 17, 23]}'

Point = dict[str, Any]


def checked_grid(vary: Any, env_id: str, keywords: Mapping[str, Any]) -> dict[str, list[Any]]:
    """Return each key's values as a list. Whether the environment takes them is not checked."""
    if not isinstance(vary, Mapping) or not vary:
        raise InputError(f"vary must give some key its values, as in {_EXAMPLE}, not {vary!r:.80}.")
    grid = {}
    for key, values in vary.items():
        if key not in _KEYWORDS and not is_scenario_key(key):
            known = [*_scenario(env_id, keywords).to_dict(), *_KEYWORDS]
            raise unknown("key to vary", key, dict.fromkeys(known))
        if keywords.get(key) is not None:
            raise InputError(f"{key} is both varied and fixed. Give it only once.")
        grid[key] = _listed(key, values)
    if (size := math.prod(map(len, grid.values()))) > MAX_POINTS:
        raise InputError(f"A study has at most {MAX_POINTS:,} points, but this grid has {size:,}.")
    return grid


def _listed(key: str, values: Any) -> list[Any]:
    values = _native(values)
    if isinstance(values, str | bytes | Mapping | set) or not isinstance(values, Iterable):
        raise InputError(f"The values of {key} must be a list, not {values!r:.80}.")
    listed = list(map(_native, itertools.islice(values, MAX_POINTS + 1)))
    if not 0 < len(listed) <= MAX_POINTS:
        raise InputError(f"{key} needs from 1 to {MAX_POINTS:,} values to vary over.")
    names = list(map(recorded, listed))
    for i, name in enumerate(names):
        try:
            json.dumps(name)
        except TypeError:
            raise InputError(
                f"The values of {key} must be numbers, text, lists, tables or functions, which a "
                f"row can hold, not {name!r:.80}."
            ) from None
        if name in names[:i] or shown(name) in map(shown, names[:i]):
            raise InputError(f"{key} lists {shown(name)} twice. Each value must be another.")
    return listed


def _native(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, list | tuple):
        return list(map(_native, value))
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def recorded(value: Any) -> Any:
    """Return a value as a row holds it."""
    return as_json(value.to_dict() if hasattr(value, "to_dict") else value)


def points(grid: Mapping[str, list[Any]]) -> list[Point]:
    """Return every combination. The last key changes fastest."""
    return [dict(zip(grid, values, strict=True)) for values in itertools.product(*grid.values())]


def point_text(point: Point) -> str:
    """Return "pairs = 2, shadowing_db = 4"."""
    return ", ".join(f"{key} = {shown(recorded(value))}" for key, value in point.items())


def keywords_at(point: Point, env_id: str, keywords: Mapping[str, Any]) -> dict[str, Any]:
    """Return the keywords, with the point's scenario keys laid over their scenario."""
    changes = {key: value for key, value in point.items() if key not in _KEYWORDS}
    own = {**keywords, **{key: point[key] for key in point.keys() - changes.keys()}}
    if not changes:
        return own
    given = own.get("scenario")
    if given is None or isinstance(given, Mapping):
        return own | {"scenario": {**(given or {}), **changes}}
    return own | {"scenario": _scenario(env_id, own).replace(**changes)}


def _scenario(env_id: str, keywords: Mapping[str, Any]) -> Any:
    with make_env(env_id, **keywords) as env:
        return bare_task(env).scenario
