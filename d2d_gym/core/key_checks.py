"""Checks on the values of a scenario's keys. Each returns the value in its one stored form."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError, number, one_of
from ..physics.loss_laws import PathLoss
from ..plugins import is_plugin, plugin_name

Point: TypeAlias = tuple[float, float]
Span: TypeAlias = tuple[float, float]
Layout: TypeAlias = Callable[[np.random.Generator], Mapping[str, ArrayLike]]
Check: TypeAlias = Callable[[str, Any], Any]


def as_json(value: Any) -> Any:
    if isinstance(value, PathLoss):
        return dataclasses.asdict(value)
    if callable(value):
        return plugin_name(value)
    return list(value) if isinstance(value, tuple) else value


def flag(key: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{key} must be true or false, not {value!r}.")
    return bool(value)


def _two_numbers(key: str, value: Any, least: float, form: str) -> tuple[float, float]:
    items = value.tolist() if isinstance(value, np.ndarray) else value
    if not isinstance(items, list | tuple) or len(items) != 2:
        raise InputError(f"{key} must be {form}, not {value!r}.")
    return number(key, items[0], least, 1e6), number(key, items[1], least, 1e6)


def point(key: str, value: Any) -> Point:
    return _two_numbers(key, value, -1e6, "[x, y]")


def span(key: str, value: Any) -> Span:
    ends = (value, value) if isinstance(value, int | float | np.number) else value
    least, most = _two_numbers(key, ends, 0, "a number or [least, most]")
    if least > most:
        raise InputError(f"{key} must be [least, most], in that order, not {value!r}.")
    return least, most


def law(key: str, value: Any) -> Any:
    terms = dataclasses.asdict(value) if isinstance(value, PathLoss) else value
    if is_plugin(terms):
        return terms
    if not isinstance(terms, Mapping):
        raise InputError(
            f"{key} must be a table of intercept_db and slope_db, a function or "
            f"'module:function', not {value!r}."
        )
    names = ("intercept_db", "slope_db")
    given = {one_of(f"key of {key}", name, names) for name in terms}
    if len(given) < 2:
        raise InputError(f"{key} needs both intercept_db and slope_db, not only {sorted(given)}.")
    return PathLoss(*(number(f"{key}.{name}", terms[name], 0, 300) for name in names))


def optional(check: Check) -> Check:
    """TOML has no null, so the word "none" stands for it."""
    return lambda key, value: None if str(value).lower() == "none" else check(key, value)


def within(least: float, most: float) -> Check:
    return partial(number, least=least, most=most)
