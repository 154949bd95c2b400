"""A digest of a user's function or class, which changes when an edit may change what it computes.

It is taken from the compiled code, so it describes what really runs, also in a notebook or after
the file was edited again. Comments, docstrings and line numbers do not count. It follows the user's
own helpers and constants that the code names. It does not follow libraries, or files that it reads.
"""

from __future__ import annotations

import dataclasses
import dis
import enum
import functools
import hashlib
import os
import sys
import sysconfig
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

# Each version of Python compiles differently, so only digests with the same prefix can be compared.
PYTHON = f"python{sys.version_info.major}.{sys.version_info.minor}"

_OUR_PACKAGES = ("d2d_gym", "d2d_agents")
_LIBRARY_FOLDERS = {"site-packages", "dist-packages"}
_STANDARD_LIBRARY = Path(sysconfig.get_path("stdlib"))
_MUTATING_METHODS = {"add", "append", "clear", "extend", "pop", "setdefault", "update"}
_SPECIAL_METHODS = ("__init__", "__post_init__", "__call__")


def code_digest(value: object, without: Collection[str] = ()) -> str:
    """Return the digest of a function, a class or a callable object.

    Args:
        value: the user's code. Its own package is followed even if that is installed.
        without: the names of a class's methods that do not count.
    """
    walk = _Walk(_package_of(value), without)
    digest = hashlib.sha256()
    for text in walk.describe(value):
        digest.update(text.encode(errors="backslashreplace") + b"\0")
    return f"{PYTHON}:{digest.hexdigest()[:32]}"


def is_users_module(name: str) -> bool:
    """Tell whether a module is a user's script or file: not installed, and not one of ours."""
    if name.partition(".")[0] in _OUR_PACKAGES:
        return False
    if name == "__main__" or name not in sys.modules:  # The latter came here in a pickle.
        return True
    file = getattr(sys.modules[name], "__dict__", {}).get("__file__")
    if not isinstance(file, str) or not os.path.isabs(file):
        return False
    path = Path(file)
    return _LIBRARY_FOLDERS.isdisjoint(path.parts) and not path.is_relative_to(_STANDARD_LIBRARY)


def _package_of(value: object) -> str:
    while isinstance(value, functools.partial):
        value = value.func
    return str(getattr(value, "__module__", "")).partition(".")[0]


class _Walk:
    """Describes a value and all that it leads to, as pieces of text."""

    def __init__(self, package: str, without: Collection[str]) -> None:
        self._package = None if package in (*_OUR_PACKAGES, "gymnasium") else package
        self._without = without
        self._open: list[int] = []  # The values that are being described, which stops a cycle.

    def describe(self, value: Any) -> Iterator[str]:
        if value is None or isinstance(value, int | float | complex | str | bytes | enum.Enum):
            yield repr(value)
        elif isinstance(value, np.ndarray | np.generic) and value.dtype != object:
            yield f"{value.dtype}{value.shape}{hashlib.sha256(value.tobytes()).hexdigest()}"
        elif id(value) not in self._open:
            self._open.append(id(value))
            for part in self._parts(value):
                yield from self.describe(part)
            yield "end"
            self._open.pop()

    def _parts(self, value: Any) -> list[Any]:
        if isinstance(value, list | tuple):
            return list(value)
        if isinstance(value, set | frozenset):
            return sorted("".join(self.describe(item)) for item in value)
        if isinstance(value, Mapping):
            return list(value.items())
        if isinstance(value, os.PathLike):
            return [Path(value).name]  # Its folder differs from one machine to the next.
        if isinstance(value, functools.partial):
            return [value.func, value.args, value.keywords]
        if isinstance(value, MethodType):
            return [value.__func__, value.__self__]
        if isinstance(value, property):
            return [value.fget]
        if isinstance(value, functools.cached_property):
            return [value.func]
        if isinstance(value, ModuleType):
            return [value.__name__]
        if isinstance(value, type):
            return self._class_parts(value)
        if isinstance(value, FunctionType) and self._is_followed(value.__globals__.get("__name__")):
            return self._function_parts(value)
        if hasattr(value, "__wrapped__"):  # A library's decorator, such as Numba's, or a cache.
            return [value.__wrapped__]
        if hasattr(value, "__name__"):
            return [str(value.__name__)]
        return self._object_parts(value)

    def _is_followed(self, module: object) -> bool:
        name = str(module)
        return name.partition(".")[0] == self._package or is_users_module(name)

    def _object_parts(self, value: Any) -> list[Any]:
        kind = type(value)
        is_space = kind.__module__.startswith("gymnasium.spaces")
        if not (is_space or dataclasses.is_dataclass(value) or self._is_followed(kind.__module__)):
            return [kind]
        attributes = getattr(value, "__dict__", {})
        return [kind, {name: attributes[name] for name in sorted(attributes) if name[0] != "_"}]

    def _class_parts(self, kind: type) -> list[Any]:
        parts: list[Any] = []
        for base in kind.__mro__:
            parts.append(base.__name__)
            if not self._is_followed(base.__module__):
                continue
            for name, member in sorted(vars(base).items()):
                is_special = name.startswith(("__", "_abc_"))
                is_generated = name == "__init__" and "__dataclass_fields__" in vars(base)
                if is_generated or name in self._without:
                    continue
                if name in _SPECIAL_METHODS or not is_special:
                    parts += [name, member]
        return parts

    def _function_parts(self, function: FunctionType) -> list[Any]:
        steps = list(_instructions(function.__code__))
        names = {str(argument) for _, argument in steps}
        changed = _changed_variables(steps)

        variables = {
            str(name): function.__globals__[str(name)]
            for operation, name in steps
            if operation == "LOAD_GLOBAL" and name in function.__globals__
        }
        for name, cell in zip(
            function.__code__.co_freevars, function.__closure__ or (), strict=True
        ):
            variables[name] = cell.cell_contents

        parts: list[Any] = [steps, function.__defaults__, function.__kwdefaults__]
        for name, value in variables.items():
            if name in changed or name.startswith("__"):
                continue
            parts.append(value)
            if isinstance(value, ModuleType) and self._is_followed(value.__name__):
                parts += [vars(value)[used] for used in sorted(names & vars(value).keys())]
        return parts


def _instructions(code: CodeType) -> Iterator[tuple[str, object]]:
    """Yield each operation with its argument, and then those of any nested function."""
    yield "arguments", code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]
    for step in dis.get_instructions(code):
        if isinstance(step.argval, CodeType):
            yield from _instructions(step.argval)
        elif step.opname != "NOP":
            yield step.opname, step.argval


def _changed_variables(steps: list[tuple[str, object]]) -> set[object]:
    """Return the outer variables that a function itself changes, such as a counter or a cache."""
    changed = set()
    for index, (operation, name) in enumerate(steps):
        following = steps[index + 1 : index + 3]
        if operation in ("STORE_GLOBAL", "STORE_DEREF"):
            changed.add(name)
        elif operation in ("LOAD_GLOBAL", "LOAD_DEREF") and following:
            is_stored_in = following[-1][0] == "STORE_SUBSCR"
            is_method = following[0][0] in ("LOAD_METHOD", "LOAD_ATTR")
            if is_stored_in or (is_method and following[0][1] in _MUTATING_METHODS):
                changed.add(name)
    return changed
