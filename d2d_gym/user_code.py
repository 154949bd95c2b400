"""Errors that say whose code failed."""

from __future__ import annotations

import contextlib
import traceback
from collections.abc import Iterator

from .errors import InputError


@contextlib.contextmanager
def blaming(name: str) -> Iterator[None]:
    """Name the policy in an error about its actions."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{name!r} gave bad actions: {error}") from None


@contextlib.contextmanager
def users_code(who: str, expected: str) -> Iterator[None]:
    """Say who raised what, and where. The error is an `InputError`, and still of its own type."""
    try:
        yield
    except Exception as error:
        place = traceback.extract_tb(error.__traceback__)[-1]
        text = (
            f"{who} raised {type(error).__name__}: {error} ({place.filename}, line "
            f"{place.lineno}). {expected}"
        )
        raise _of_both_types(error, text) from error


def _of_both_types(error: Exception, text: str) -> InputError:
    if not isinstance(error, InputError):
        members = {
            "__init__": lambda self, *_: None,
            "__str__": lambda self: text,
            "__reduce__": lambda self: (InputError, (text,)),
        }
        with contextlib.suppress(TypeError):  # Not every class can be a base.
            both: InputError = type(type(error).__name__, (InputError, type(error)), members)()
            both.args, both.__dict__ = error.args, vars(error).copy()
            return both
    return InputError(text)
