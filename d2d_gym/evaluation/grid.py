"""The grid of a study: the values to try for each key, and the environment at each point.

A study scores policies at every *point*, which is one combination of the values in its argument
`vary`. A key of `vary` is either a keyword of the environment or a key of its scenario.
"""

from __future__ import annotations

import contextlib
import dataclasses
import itertools
import json
import math
import os
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from ..built_in.scenarios import is_scenario_key
from ..core.key_checks import as_json
from ..core.radio_problem import RadioProblem
from ..envs.keywords import KEYWORDS
from ..envs.own_problem import field_names
from ..envs.registry import bare_task, find_spec, is_plain, make_env
from ..errors import InputError, one_of, unknown
from .checks import shown
from .results import Evaluation

MAX_POINTS = 1000
_ENV_KEYWORDS = (*KEYWORDS, "max_episode_steps")
_EXAMPLE = '{"dtx_power_dbm": [10, 17, 23]}'

_ROW_FIELDS = [field.name for field in dataclasses.fields(Evaluation)]

Point = dict[str, Any]  # One value for each varied key.


def checked_grid(vary: object, env_id: str, keywords: Mapping[str, Any]) -> dict[str, list[Any]]:
    """Check a study's `vary`. Whether the environment accepts the values is not checked here.

    Args:
        vary: what the user gave, which must map each key to its values.
        env_id: the environment's ID.
        keywords: the environment's keywords that are the same at every point.

    Returns:
        Each key's values, as a list of plain Python values.
    """
    if not isinstance(vary, Mapping) or not vary:
        raise InputError(f"vary must give some key its values, as in {_EXAMPLE}, not {vary!r:.80}.")
    fields = _problem_fields(env_id, keywords)
    grid = {}
    for key, values in vary.items():
        if fields is not None:
            one_of("key to vary", key, [*fields, "max_episode_steps"])
        elif key not in _ENV_KEYWORDS and not is_scenario_key(key):
            known = [*_scenario(env_id, keywords).to_dict(), *_ENV_KEYWORDS]
            raise unknown("key to vary", key, dict.fromkeys(known))
        if key in _ROW_FIELDS:
            raise InputError(f"A study's rows have a figure called {key!r}. Rename that field.")
        if keywords.get(key) is not None:
            raise InputError(f"{key} is both varied and fixed. Give it only once.")
        grid[key] = _checked_values(key, values)
    size = math.prod(len(values) for values in grid.values())
    if size > MAX_POINTS:
        raise InputError(f"A study has at most {MAX_POINTS:,} points, but this grid has {size:,}.")
    return grid


def _checked_values(key: str, given: object) -> list[Any]:
    """Return one key's values as a list, if the results can store them and tell them apart."""
    given = _as_plain_python(given)
    if isinstance(given, str | bytes | Mapping | set) or not isinstance(given, Iterable):
        raise InputError(f"The values of {key} must be a list, not {given!r:.80}.")
    # An iterator may be endless, so take only enough to see that there are too many.
    values = [_as_plain_python(value) for value in itertools.islice(given, MAX_POINTS + 1)]
    if not 0 < len(values) <= MAX_POINTS:
        raise InputError(f"{key} needs from 1 to {MAX_POINTS:,} values to vary over.")
    records = [recorded(value) for value in values]
    for index, record in enumerate(records):
        try:
            json.dumps(record)
        except TypeError:
            raise InputError(
                f"The values of {key} must be numbers, text, lists, tables or functions, which a "
                f"row can hold, not {record!r:.80}."
            ) from None
        earlier = records[:index]
        if record in earlier or shown(record) in map(shown, earlier):
            raise InputError(f"{key} lists {shown(record)} twice. Give each value once.")
    return values


def _as_plain_python(value: object) -> Any:
    """Turn NumPy's values into Python's, tuples into lists, and paths into text."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, list | tuple):
        return [_as_plain_python(item) for item in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return value


def recorded(value: object) -> Any:
    """Return a varied value in the form that a row of results stores, which JSON can write."""
    if hasattr(value, "to_dict"):
        value = value.to_dict()
    return as_json(value)


def points(grid: Mapping[str, list[Any]]) -> list[Point]:
    """Return every combination of the grid's values. The last key changes fastest."""
    return [dict(zip(grid, values, strict=True)) for values in itertools.product(*grid.values())]


def point_text(point: Point) -> str:
    """Return a point as text for messages, such as "pairs = 2, shadowing_db = 4"."""
    return ", ".join(f"{key} = {shown(recorded(value))}" for key, value in point.items())


@contextlib.contextmanager
def naming_point(point: Point) -> Iterator[None]:
    """Say in an `InputError` at which point it was raised, if any key is varied."""
    try:
        yield
    except InputError as error:
        if not point:
            raise
        raise InputError(f"At {point_text(point)}: {error}") from error.__cause__


def keywords_at(point: Point, env_id: str, keywords: Mapping[str, Any]) -> dict[str, Any]:
    """Return the keywords that make the environment of one point.

    Args:
        point: the values of the varied keys.
        env_id: the environment's ID.
        keywords: the environment's keywords that are the same at every point.

    Returns:
        `keywords` with the point's own added. Its scenario keys go into the keyword `scenario`,
        where they replace the values that were there.
    """
    if _problem_fields(env_id, keywords) is not None:
        return {**keywords, **point}
    env_keywords = dict(keywords)
    scenario_changes = {}
    for key, value in point.items():
        if key in _ENV_KEYWORDS:
            env_keywords[key] = value
        else:
            scenario_changes[key] = value
    if not scenario_changes:
        return env_keywords

    scenario = env_keywords.get("scenario")
    if scenario is None:
        scenario = scenario_changes
    elif isinstance(scenario, Mapping):
        scenario = {**scenario, **scenario_changes}
    else:  # A preset's name, a file or a scenario object.
        scenario = _scenario(env_id, env_keywords).replace(**scenario_changes)
    return env_keywords | {"scenario": scenario}


def _scenario(env_id: str, keywords: Mapping[str, Any]) -> Any:
    """Return the scenario of the environment that these keywords make."""
    with make_env(env_id, **keywords) as env:
        return bare_task(env).built_in("A scenario key").scenario


def _problem_fields(env_id: str, keywords: Mapping[str, Any]) -> list[str] | None:
    """Return the fields of the ID's problem, if that is a user's."""
    spec = find_spec(env_id)
    problem = keywords.get("problem", spec.kwargs.get("problem"))
    if problem is not None:
        return field_names(problem)
    if is_plain(spec):
        return None
    with make_env(env_id, **keywords) as env:  # The ID's own code may hold the problem.
        task = bare_task(env)
    return None if isinstance(task.problem, RadioProblem) else task.field_names
