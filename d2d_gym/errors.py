"""The error for bad input, and the checks that word it the same way everywhere."""

from __future__ import annotations

import difflib
import math
import numbers
from collections.abc import Collection
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray


class InputError(ValueError):
    """A value, name or file from the user cannot be used. The message names it and says why."""


class KeywordError(InputError, TypeError):
    """An unknown keyword. Libraries that try one out look for a TypeError in Python's words."""


def unknown_keyword(name: str, known: Collection[str]) -> KeywordError:
    """Return the error for a keyword that is not among `known`."""
    hint = str(unknown("keyword", name, known)).removeprefix(f"Unknown keyword {name!r}.")
    return KeywordError(f"Got an unexpected keyword argument {name!r}.{hint}")


def counted(count: int, noun: str) -> str:
    """Return "1 episode" or "1,500 episodes"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def unknown(kind: str, name: object, known: Collection[str]) -> InputError:
    """Return the error for a name that is not among `known`, with the nearest one that is."""
    nearest = difflib.get_close_matches(str(name), known, n=1, cutoff=0.5)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    choices = "" if nearest and len(known) > 14 else f" Choose from: {', '.join(known)}."
    return InputError(f"Unknown {kind} {name!r}.{hint}{choices}")


def one_of(kind: str, name: object, known: Collection[str]) -> str:
    """Return `name` if it is among `known`."""
    if not isinstance(name, str) or name not in known:
        raise unknown(kind, name, known)
    return name


def whole_number(name: str, value: object, least: int, most: float = math.inf) -> int:
    """Return `value` if it is an integer from `least` to `most`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise InputError(f"{name} must be a whole number, not {value!r}.")
    _check_range(name, int(value), least, most)
    return int(value)


def number(name: str, value: object, least: float = -math.inf, most: float = math.inf) -> float:
    """Return `value` as a float if it is a finite number from `least` to `most`."""
    if (
        isinstance(value, bool)
        or not isinstance(value, numbers.Real)
        or not -1e308 < cast(float, value) < 1e308
    ):
        raise InputError(f"{name} must be a finite number, not {value!r}.")
    _check_range(name, float(value), least, most)
    return float(value)


def _check_range(name: str, value: float, least: float, most: float) -> None:
    if not least <= value <= most:
        span = f"at least {least:,}" if most == math.inf else f"from {least:,} to {most:,}"
        raise InputError(f"{name} must be {span}, not {value!r}.")


def real_array(name: str, value: ArrayLike) -> NDArray[np.float64]:
    """Return `value` as a float array. Text, complex numbers and ragged lists are refused."""
    try:
        array = np.asarray(value)
    except ValueError as error:
        raise InputError(f"{name} must be a rectangular array of numbers: {error}") from None
    if array.dtype.kind not in "biuf":
        raise InputError(f"{name} must hold real numbers, not {value!r:.80}.")
    return array.astype(np.float64, copy=False)


def non_negative(name: str, value: ArrayLike) -> NDArray[np.float64]:
    """Return `value` as a float array if every entry is finite and at least 0."""
    array = real_array(name, value)
    if array.size and not (array.min() >= 0 and array.max() < math.inf):
        require(name, array, np.isfinite(array) & (array >= 0), "finite and not negative")
    return array


def require(name: str, array: NDArray[Any], valid: NDArray[np.bool_], rule: str) -> None:
    """Raise an error that names the first entry of `array` where `valid` is false."""
    if not valid.all():
        index = tuple(int(i) for i in np.argwhere(~valid)[0])
        entry = f"{name}{list(index)}" if index else "it"
        raise InputError(f"{name} must be {rule}, but {entry} is {array[index]}.")


def missing_extra(extra: str, purpose: str) -> ImportError:
    """Return the error for a feature whose optional dependencies are not installed."""
    return ImportError(
        f"{purpose} needs the {extra!r} extra. Install it with: "
        f'pip install "d2d-gym[{extra}]" (in a clone: pip install ".[{extra}]").'
    )
