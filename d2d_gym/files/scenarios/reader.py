"""Read a scenario from a TOML file, and give the line of any key that is wrong."""

from __future__ import annotations

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from ...core.drops import names_drops
from ...errors import InputError
from ...plugins import is_plugin
from ..limits import MAX_SCENARIO_BYTES, require_file
from ..text import open_text
from .typed_toml import key_lines, parse_toml

ScenarioT = TypeVar("ScenarioT")


def read_scenario(path: Path, build: Callable[[dict[str, Any]], ScenarioT]) -> ScenarioT:
    """Return the scenario that a TOML file describes.

    Args:
        path: the file.
        build: makes the scenario from the file's keys and values. If it raises an `InputError` that
            names one of the keys, that key's line is put in front of the message.
    """
    require_file(path, MAX_SCENARIO_BYTES)
    with open_text(path) as file:
        text = file.read()
    table = parse_toml(text)
    for key, value in table.items():
        if key == "layout" and isinstance(value, str) and names_drops(value.strip()):
            table[key] = path.parent / value.strip()  # A file of drops lies beside this file.
        elif isinstance(value, str):
            table[key] = _normalised(value)
    try:
        return build(table)
    except InputError as error:
        named_keys = [word for word in re.findall(r"\w+", str(error)) if word in table]
        lines = key_lines(text, named_keys[0]) if named_keys else []
        if lines:
            raise InputError(f"Line {lines[0]}: {error}") from None
        raise


def _normalised(value: str) -> str:
    """Return a text value stripped and in lower case. Only a "module:function" keeps its case."""
    value = value.strip()
    return value if is_plugin(value) else value.lower()
