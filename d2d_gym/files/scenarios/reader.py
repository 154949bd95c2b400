"""Scenario files."""

from __future__ import annotations

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ...errors import InputError
from ...plugins import is_plugin
from ..limits import MAX_SCENARIO_BYTES, require_file
from ..text import open_text
from .typed_toml import key_lines, parse_toml


def read_scenario(path: Path, build: Callable[[dict[str, Any]], Any]) -> Any:
    """Return `build` of a TOML file's table. An error about a key names its line."""
    require_file(path, MAX_SCENARIO_BYTES)
    with open_text(path) as file:
        text = file.read()
    table = parse_toml(text)
    for key, value in table.items():
        if isinstance(value, str):  # Case counts in a function's name only.
            table[key] = value.strip() if is_plugin(value.strip()) else value.strip().lower()
    try:
        return build(table)
    except InputError as error:
        named = [word for word in re.findall(r"\w+", str(error)) if word in table]
        if named and (lines := key_lines(text, named[0])):
            raise InputError(f"Line {lines[0]}: {error}") from None
        raise
