"""A user's problem, made from the keyword `problem` and the keywords that are its fields."""

from __future__ import annotations

import dataclasses
import inspect
import sys
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ..core.problem import Problem
from ..errors import InputError, unknown_keyword
from ..plugins import is_plugin, load_plugin, plugin_name
from ..user_code import users_code

# Environments and scoring take these keywords themselves, so they would never reach a field.
_RESERVED = (
    "problem",
    "render_mode",
    "max_episode_steps",
    "num_envs",
    "autoreset_mode",
    "reward",
    "same_spaces",
    "episodes",
    "seed",
)


def problem_class(problem: Any) -> type[Problem]:
    """Return the class that the keyword `problem` gives: as itself, by name or by an instance."""
    if isinstance(problem, Problem):
        return type(problem)
    found = load_plugin("problem", problem) if is_plugin(problem) else problem
    if not (isinstance(found, type) and issubclass(found, Problem)):
        raise InputError(
            "problem must be a subclass of d2d_gym.Problem, an instance of one or 'module:Class', "
            f"not {problem!r:.80}."
        )
    if inspect.isabstract(found):
        missing = " or ".join(sorted(found.__abstractmethods__))
        raise InputError(
            f"{found.__name__} has no {missing}. A problem needs draw, observe and step."
        )
    return found


def importable_name(kind: type) -> str | type:
    """Return a class as "module:Class" if that leads back to it, so that a spec fits in JSON.

    A class from a script or a notebook stays as it is, since no other process could import it.
    """
    is_top_level = getattr(sys.modules.get(kind.__module__), kind.__qualname__, None) is kind
    return plugin_name(kind) if is_top_level and kind.__module__ != "__main__" else kind


def field_names(problem: Any) -> list[str]:
    """Return the keywords that a problem takes: the parameters of its class."""
    kind = problem_class(problem)
    if isinstance(problem, Problem) and not dataclasses.is_dataclass(problem):
        return []  # There is no way to make a changed copy of it.
    parameters = inspect.signature(kind).parameters.values()
    names = [p.name for p in parameters if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)]
    for name in names:
        if name in _RESERVED:
            raise InputError(
                f"{kind.__name__} has a field {name!r}, but environments and scoring take that "
                "keyword themselves. Rename the field."
            )
    return names


def check_fields(problem: Any, names: Iterable[str]) -> None:
    """Raise the error for the first name that is not one of a problem's fields."""
    known = field_names(problem)
    for name in names:
        if name in known:
            continue
        if name == "trace":
            raise InputError(
                f"A trace needs the part `channels`, which {problem_class(problem).__name__} "
                "lacks. Read your recorded channels in its draw method."
            )
        raise unknown_keyword(name, [*known, "render_mode", "max_episode_steps"])


def make_problem(problem: Any, fields: Mapping[str, Any]) -> Problem:
    """Return a problem with some of its fields set."""
    kind = problem_class(problem)
    check_fields(problem, fields)
    defaults = inspect.signature(kind).parameters
    values = {name: _like(defaults[name].default, value) for name, value in fields.items()}
    with users_code(f"Making {kind.__name__}", "Check the keywords that set its fields."):
        if not isinstance(problem, Problem):
            return kind(**values)
        if dataclasses.is_dataclass(problem):
            return dataclasses.replace(problem, **values)
        return problem


def _like(default: Any, value: Any) -> Any:
    """Give a value the form of the field's default, since a study or a run stores it as JSON."""
    if isinstance(value, list) and isinstance(default, tuple):
        return tuple(value)
    if isinstance(value, list) and isinstance(default, np.ndarray):
        return np.array(value)
    if isinstance(value, str) and is_plugin(value) and inspect.isfunction(default):
        return load_plugin("A field", value)
    return value


def problem_settings(problem: Problem, given: Mapping[str, Any]) -> dict[str, Any]:
    """Return a problem's class and fields as values that JSON can hold.

    Args:
        problem: the problem.
        given: the keywords that it was made with. They stand for the fields of a class that is no
            dataclass.
    """
    values = dict(given)
    if dataclasses.is_dataclass(problem):
        values = {name: getattr(problem, name, given.get(name)) for name in field_names(problem)}
    fields = {name: _as_json(value) for name, value in values.items()}
    return {"problem": plugin_name(type(problem))} | fields


def _as_json(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, list | tuple):
        return [_as_json(item) for item in value]
    if isinstance(value, Mapping):
        return {str(key): _as_json(item) for key, item in value.items()}
    return plugin_name(value) if callable(value) else repr(value)
