"""A user's function that gets only the arguments that its signature names."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Sequence
from typing import Any

from ..errors import InputError, unknown

_BY_POSITION = (inspect.Parameter.POSITIONAL_ONLY, inspect.Parameter.POSITIONAL_OR_KEYWORD)


def named_arguments(
    who: str, function: Callable[..., Any], offered: Sequence[str], by_position: int = 0
) -> tuple[str, ...]:
    """Return which of the `offered` arguments a function names.

    A function with `**keywords` names none by that: each argument takes time to make. A
    parameter whose default is not None keeps it, as one that `functools.partial` has set must.

    Args:
        who: what an error calls the function.
        function: the user's function.
        offered: the names that it may use.
        by_position: how many arguments it gets first, whatever it calls them.

    Raises:
        InputError: if it has a parameter without a default that is not on offer.
    """
    try:
        parameters = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):  # A compiled function may have no signature.
        return ()
    positional = [parameter for parameter in parameters if parameter.kind in _BY_POSITION]
    names = []
    for parameter in parameters:
        is_variadic = parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD)
        if is_variadic or any(parameter is first for first in positional[:by_position]):
            continue
        is_required = parameter.default is parameter.empty
        if parameter.name in offered and (is_required or parameter.default is None):
            names.append(parameter.name)
        elif is_required:
            which = "its further" if by_position else "its"
            choices = unknown("parameter", parameter.name, offered)
            raise InputError(f"{who} gets {which} arguments by their names. {choices}")
    return tuple(names)
