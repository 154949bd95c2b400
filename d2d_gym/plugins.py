"""Users' own functions, given directly or by name as "module:function"."""

from __future__ import annotations

import pkgutil
import re
import sys
from collections.abc import Callable
from typing import Any

from .errors import InputError

_NAME = re.compile(r"[A-Za-z_][\w.]*:[A-Za-z_<][\w.<>]*")


def is_plugin(value: object) -> bool:
    """Tell whether `value` is a function or the name of one. Nothing is imported."""
    return callable(value) or (isinstance(value, str) and _NAME.fullmatch(value) is not None)


def load_plugin(key: str, value: Any) -> Callable[..., Any]:
    """Return the function that the setting `key` holds or names."""
    function = value
    if not callable(value):
        try:
            function = pkgutil.resolve_name(value)
        except (ImportError, AttributeError, ValueError) as error:
            raise InputError(
                f"{key} names {value!r}, which cannot be imported ({error}). It must be a "
                "top-level function in a module on Python's path."
            ) from None
    if not callable(function):
        raise InputError(f"{key} names {value!r}, which is not a function.")
    return function  # type: ignore[no-any-return]


def plugin_name(function: Callable[..., Any]) -> str:
    """Return the "module:function" under which a function is recorded."""
    named = function if hasattr(function, "__qualname__") else type(function)
    module = named.__module__
    spec = getattr(sys.modules.get(module), "__spec__", None)
    return f"{spec.name if spec else module}:{named.__qualname__}"
