"""`InputError`, and the checks of users' input that raise it in the same words everywhere.

Each check takes `name`, which is what the message calls the value: the argument or the key as the
user wrote it.
"""

from __future__ import annotations

import difflib
import math
import numbers
import sys
import warnings
from collections.abc import Collection
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

# If there are more choices than this, an error that can suggest one does not list them all.
_MAX_LISTED_CHOICES = 14
# Numbers are compared with this, since math.isfinite raises on an integer too large for a float.
_MAX_FINITE = 1e308

_LIBRARIES = ("contextlib", "d2d_gym.", "d2d_agents.", "gymnasium.")


class InputError(ValueError):
    """A value, name or file from the user cannot be used. The message names it and says why."""


class KeywordError(InputError, TypeError):
    """The user passed a keyword argument that does not exist.

    It is also a `TypeError`, worded as Python words its own. Some libraries find out whether an
    environment takes a keyword by passing it and looking for that error.
    """


def unknown_keyword(name: str, known: Collection[str]) -> KeywordError:
    """Return the error for a keyword argument that is not among the `known` ones."""
    return KeywordError(f"Got an unexpected keyword argument {name!r}.{_suggestions(name, known)}")


def unknown(kind: str, name: object, known: Collection[str]) -> InputError:
    """Return the error for a name that is not among the `known` ones.

    Args:
        kind: what the name stands for, such as "policy".
        name: what the user gave.
        known: the valid names. The message suggests the nearest one.
    """
    return InputError(f"Unknown {kind} {name!r}.{_suggestions(name, known)}")


def _suggestions(name: object, known: Collection[str]) -> str:
    """Return the end of a message about a wrong name: the nearest valid one, and the choices."""
    choices = f" Choose from: {', '.join(known)}."
    nearest = difflib.get_close_matches(str(name), known, n=1, cutoff=0.5)
    if not nearest:
        return choices
    question = f" Did you mean {nearest[0]!r}?"
    if len(known) > _MAX_LISTED_CHOICES:
        return question
    return question + choices


def counted(count: int, noun: str) -> str:
    """Return a count and its noun for a message, such as "1 episode" or "1,500 episodes"."""
    if count == 1:
        return f"{count:,} {noun}"
    return f"{count:,} {noun}s"


def one_of(kind: str, name: object, known: Collection[str]) -> str:
    """Return `name` if it is among the `known` ones, and otherwise raise `unknown`'s error."""
    if not isinstance(name, str) or name not in known:
        raise unknown(kind, name, known)
    return name


def whole_number(name: str, value: object, least: int, most: float = math.inf) -> int:
    """Return `value` as an int. Raise unless it is an integer from `least` to `most`, inclusive."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise InputError(f"{name} must be a whole number, not {value!r}.")
    _check_range(name, int(value), least, most)
    return int(value)


def number(name: str, value: object, least: float = -math.inf, most: float = math.inf) -> float:
    """Return `value` as a float. Raise unless it is finite and from `least` to `most`."""
    if (
        isinstance(value, bool)
        or not isinstance(value, numbers.Real)
        or not -_MAX_FINITE < cast(float, value) < _MAX_FINITE
    ):
        raise InputError(f"{name} must be a finite number, not {value!r}.")
    _check_range(name, float(value), least, most)
    return float(value)


def _check_range(name: str, value: float, least: float, most: float) -> None:
    if least <= value <= most:
        return
    if most == math.inf:
        raise InputError(f"{name} must be at least {least:,}, not {value!r}.")
    raise InputError(f"{name} must be from {least:,} to {most:,}, not {value!r}.")


def real_array(name: str, value: ArrayLike) -> NDArray[np.float64]:
    """Return `value` as a float array. Text, complex numbers and ragged lists are refused."""
    try:
        array = np.asarray(value)
    except ValueError as error:
        raise InputError(f"{name} must be a rectangular array of numbers: {error}") from None
    if array.dtype.kind not in "biuf":  # Boolean, integer, unsigned or float.
        raise InputError(f"{name} must hold real numbers, not {value!r:.80}.")
    return array.astype(np.float64, copy=False)


def non_negative(name: str, value: ArrayLike) -> NDArray[np.float64]:
    """Return `value` as a float array. Raise unless every entry is finite and at least 0."""
    array = real_array(name, value)
    # The minimum and maximum are quick to test. The wrong entry is looked for only if there is one.
    if array.size and not (array.min() >= 0 and array.max() < math.inf):
        require(name, array, np.isfinite(array) & (array >= 0), "finite and not negative")
    return array


def require(name: str, array: NDArray[Any], valid: NDArray[np.bool_], rule: str) -> None:
    """Raise an error that names the first entry of an array that breaks a rule, if one does.

    Args:
        name: what the message calls the array.
        array: the values.
        valid: whether each entry keeps the rule, in the shape of `array`.
        rule: the words that follow "must be", such as "finite".
    """
    if valid.all():
        return
    index = tuple(int(i) for i in np.argwhere(~valid)[0])
    entry = f"{name}{list(index)}" if index else "it"
    raise InputError(f"{name} must be {rule}, but {entry} is {array[index]}.")


def missing_extra(extra: str, purpose: str) -> ImportError:
    """Return the error for a feature whose optional dependencies are not installed.

    Args:
        extra: the name of the package's extra that installs them, such as "hdf5".
        purpose: the feature, as the subject of a sentence.
    """
    return ImportError(
        f"{purpose} needs the {extra!r} extra. Install it with: "
        f'pip install "d2d-gym[{extra}]" (in a clone: pip install ".[{extra}]").'
    )


def warn_user(message: str) -> None:
    """Give a warning that points at the first caller outside our packages and Gymnasium."""
    level = 1
    frame: Any = sys._getframe()
    while frame is not None and frame.f_globals.get("__name__", "").startswith(_LIBRARIES):
        frame = frame.f_back
        level += 1
    warnings.warn(message, stacklevel=level)
