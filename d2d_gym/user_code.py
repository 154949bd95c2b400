"""Context managers that make an error in a user's code say whose code it was."""

from __future__ import annotations

import contextlib
import traceback
from collections.abc import Iterator

from .errors import InputError


@contextlib.contextmanager
def naming_policy(name: str) -> Iterator[None]:
    """Add a policy's name to an `InputError` that is raised while its actions are checked."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{name!r} gave bad actions: {error}") from None


@contextlib.contextmanager
def users_code(who: str, expected: str) -> Iterator[None]:
    """Turn an error in a user's code into one that says who raised what, in which file and line.

    Args:
        who: whose code runs inside. These words begin the message.
        expected: a sentence on what that code should do. It ends the message.

    Raises:
        InputError: in place of any error. It is also of that error's type, so that the user's own
            `except` clauses still catch it.
    """
    try:
        yield
    except Exception as error:
        frame = traceback.extract_tb(error.__traceback__)[-1]
        message = (
            f"{who} raised {type(error).__name__}: {error} ({frame.filename}, line "
            f"{frame.lineno}). {expected}"
        )
        raise _input_error_of_same_type(error, message) from error


def _input_error_of_same_type(error: Exception, message: str) -> InputError:
    """Return an `InputError` that also has the type and the attributes of `error`, if it can."""
    if isinstance(error, InputError):
        return InputError(message)
    error_type = type(error)
    members = {
        # The error's own constructor may need arguments that are not known here.
        "__init__": lambda self, *_: None,
        "__str__": lambda self: message,
        # Another process could not import the new class, so it pickles as a plain InputError.
        "__reduce__": lambda self: (InputError, (message,)),
    }
    try:
        combined_type = type(error_type.__name__, (InputError, error_type), members)
        combined: InputError = combined_type()
        combined.args = error.args
        combined.__dict__ = vars(error).copy()
    except TypeError:  # Not every class can be a base.
        return InputError(message)
    return combined
