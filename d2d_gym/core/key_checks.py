"""Checks on the values of a scenario's keys, and the table of those that all scenarios have.

A check is called as `check(key, value)`. It returns the value in the one form that a scenario
stores, such as a tuple for a list, or raises an `InputError` that names the key.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Mapping
from functools import partial
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError, number, one_of, whole_number
from ..physics.loss_laws import PathLoss
from ..plugins import is_plugin, plugin_name
from .drops import Drops, as_drops, names_drops

Point: TypeAlias = tuple[float, float]  # x and y, in metres.
Span: TypeAlias = tuple[float, float]  # The least and the most of a distance, in metres.
# A user's function that places some kinds of nodes for one episode, as (x, y) points by kind.
Layout: TypeAlias = Callable[[np.random.Generator], Mapping[str, ArrayLike]]
PerLink: TypeAlias = float | tuple[float, ...]  # One value for all links of a kind, or one each.
OptionalPerLink: TypeAlias = float | tuple[float | None, ...] | None
Check: TypeAlias = Callable[[str, object], object]

_MAX_DISTANCE_M = 1e6


def as_json(value: object) -> object:
    """Return a key's stored value in a form that JSON can hold, and that its check takes back."""
    if isinstance(value, PathLoss):
        return dataclasses.asdict(value)
    if isinstance(value, Drops):
        return value.as_json()
    if callable(value):
        return plugin_name(value)
    if isinstance(value, tuple):
        return list(value)
    return value


def flag(key: str, value: object) -> bool:
    """Check that a value is true or false. Numbers and text are refused."""
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{key} must be true or false, not {value!r}.")
    return bool(value)


def point(key: str, value: object) -> Point:
    """Check a position [x, y] in metres."""
    return _two_numbers(key, value, -_MAX_DISTANCE_M, "[x, y]")


def span(key: str, value: object) -> Span:
    """Check a range of distances [least, most] in metres. A single number is both ends."""
    ends = (value, value) if isinstance(value, int | float | np.number) else value
    least, most = _two_numbers(key, ends, 0, "a number or [least, most]")
    if least > most:
        raise InputError(f"{key} must be [least, most], in that order, not {value!r}.")
    return least, most


def _two_numbers(key: str, value: object, least: float, expected: str) -> tuple[float, float]:
    items = value.tolist() if isinstance(value, np.ndarray) else value
    if not isinstance(items, list | tuple) or len(items) != 2:
        raise InputError(f"{key} must be {expected}, not {value!r}.")
    first = number(key, items[0], least, _MAX_DISTANCE_M)
    second = number(key, items[1], least, _MAX_DISTANCE_M)
    return first, second


def law(key: str, value: object) -> object:
    """Check a path-loss law. A table of its two terms becomes a `PathLoss`.

    A user's function, or its "module:function", is returned as it is.
    """
    terms = dataclasses.asdict(value) if isinstance(value, PathLoss) else value
    if is_plugin(terms):
        return terms
    if not isinstance(terms, Mapping):
        raise InputError(
            f"{key} must be a table of intercept_db and slope_db, a function or "
            f"'module:function', not {value!r}."
        )
    given = {one_of(f"key of {key}", name, ("intercept_db", "slope_db")) for name in terms}
    if len(given) < 2:
        raise InputError(f"{key} needs both intercept_db and slope_db, not only {sorted(given)}.")
    intercept_db = number(f"{key}.intercept_db", terms["intercept_db"], 0, 300)
    slope_db = number(f"{key}.slope_db", terms["slope_db"], 0, 300)
    return PathLoss(intercept_db, slope_db)


def layout(key: str, value: object, names: tuple[str, ...]) -> object:
    """Check a layout: one of the built-in `names`, a user's function, or a fixed set of drops."""
    if names_drops(value):
        return as_drops(value)
    if is_plugin(value):
        return value
    if isinstance(value, str) and ":" not in value and "." not in value:
        return one_of(key, value, names)
    raise InputError(
        f"{key} must be {' or '.join(map(repr, names))}, a function or 'module:function', a list "
        f"of placements, or a .csv or .npz file of them, not {value!r:.80}."
    )


def within(least: float, most: float) -> Check:
    """Return the check for a number from `least` to `most`."""
    return partial(number, least=least, most=most)


def whole(least: int, most: int) -> Check:
    """Return the check for a whole number from `least` to `most`."""
    return partial(whole_number, least=least, most=most)


def choice(*names: str) -> Check:
    """Return the check for one of some names."""
    return partial(one_of, known=names)


def optional(check: Check) -> Check:
    """Return a check that also takes None. TOML has no null, so the word "none" stands for it."""

    def check_unless_none(key: str, value: object) -> object:
        if str(value).lower() == "none":
            return None
        return check(key, value)

    return check_unless_none


def per_link(check: Check) -> Check:
    """Return a check that also takes a list, with a value for each link of the key's kind.

    The scenario checks the list's length, since that depends on another key.
    """

    def check_each(key: str, value: object) -> object:
        items = value.tolist() if isinstance(value, np.ndarray) else value
        if not isinstance(items, list | tuple):
            return check(key, items)
        if not items:
            raise InputError(f"{key} must be a number or a list with one for each link, not [].")
        return tuple(check(f"{key}[{i}]", item) for i, item in enumerate(items))

    return check_each


DECIBELS = within(-100, 100)  # For powers in dBm and for SINRs in dB.

# The keys that take the same values in a cell and in a network. Their defaults may differ.
SHARED_CHECKS: dict[str, Check] = {
    "cell_radius_m": within(1, 1e6),
    "pair_distance_m": span,
    "mbs_position_m": point,
    "dtx_power_dbm": per_link(DECIBELS),
    "noise_density_dbm_hz": within(-250, -50),
    "noise_dbm": optional(within(-250, 100)),
    "noise_figure_db": within(0, 100),
    "macro_path_loss": law,
    "shadowing_db": within(0, 30),
    "fading": choice("rayleigh", "rician", "none"),
    "rician_k_db": within(-100, 100),
    "speed_mps": optional(within(0, 200)),
    "carrier_hz": within(1e6, 1e12),
    "block_s": within(1e-6, 3600),
    "csi_delay_blocks": whole(0, 100),
    "csi_error_variance": within(0, 100),
}
