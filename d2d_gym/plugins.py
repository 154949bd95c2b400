"""Plugins: users' own functions, such as an objective or a law of path loss.

A setting may hold the function itself, or its name as "module:function". The name is what a
scenario file, a flag or a run folder can store.
"""

from __future__ import annotations

import pkgutil
import re
import sys
from collections.abc import Callable
from typing import Any

from .errors import InputError

# The angle brackets are for names such as "<lambda>" and "<locals>".
_NAME = re.compile(r"[A-Za-z_][\w.]*:[A-Za-z_<][\w.<>]*")


def is_plugin(value: object) -> bool:
    """Tell whether `value` is a function or the name of one. Nothing is imported."""
    return callable(value) or (isinstance(value, str) and _NAME.fullmatch(value) is not None)


def load_plugin(key: str, value: Any) -> Callable[..., Any]:
    """Return the function that a setting holds or names.

    Args:
        key: the setting's name, for error messages.
        value: a function, or "module:function". The module is then imported.
    """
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
    """Return the "module:function" under which a function is recorded.

    A callable object that has no name of its own is recorded under the name of its class.
    """
    named = function if hasattr(function, "__qualname__") else type(function)
    module_name = named.__module__
    # A module that runs under `python -m` is called "__main__", but its spec has its real name.
    spec = getattr(sys.modules.get(module_name), "__spec__", None)
    if spec:
        module_name = spec.name
    return f"{module_name}:{named.__qualname__}"
