"""Scenarios from presets, dicts and TOML files."""

from __future__ import annotations

import functools
import os
import re
import tomllib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias, cast

from ..cell.scenario import Scenario
from ..errors import InputError, one_of, unknown
from ..plugins import is_plugin
from .file_limits import MAX_SCENARIO_BYTES, require_file
from .text_files import open_text
from .typed_toml import key_lines, parse_toml

ScenarioLike: TypeAlias = Scenario | Mapping[str, Any] | str | os.PathLike[str] | None

Base: TypeAlias = ScenarioLike | Sequence[ScenarioLike]

PRESETS = ("paper", "random-drop", "mobile", "multi-pair")
FORMAT_VERSION = 1


def load_scenario(source: ScenarioLike = None, preset: Base = "paper") -> Scenario:
    """Return the scenario that `source` gives: a Scenario, a preset's name, a dict or a TOML file.

    A dict or a file changes the keys that it holds. The rest come from the preset that its
    `preset` key names, or else from the argument `preset`: any scenario, or a list of scenarios
    of which each changes the one before.
    """
    if isinstance(source, Scenario):
        return source
    if source is None and isinstance(preset, list | tuple):
        return load_scenario(preset[-1], preset[:-1]) if preset else load_scenario()
    if source is None:
        return load_scenario(cast(ScenarioLike, preset))
    if isinstance(source, str) and source in PRESETS:
        return _preset(source)
    if isinstance(source, Mapping):
        changes = {str(key): value for key, value in source.items()}
        version = changes.pop("format_version", FORMAT_VERSION)
        if version != FORMAT_VERSION:
            raise InputError(
                f"format_version is {version!r}, but this d2d-gym reads scenarios of version "
                f"{FORMAT_VERSION}. Upgrade d2d-gym."
            )
        if "preset" in changes:
            preset = one_of("preset", changes.pop("preset"), PRESETS)
        return load_scenario(None, preset).replace(**changes)
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"scenario must be a Scenario, a dict, a preset's name or a TOML file, not {source!r}."
        )
    path = Path(source)
    if not path.is_file() and not path.suffix:
        raise unknown("scenario preset or file", str(source), PRESETS)
    base = load_scenario(None, preset)
    try:
        return _read_file(path, base)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except OSError as error:
        raise InputError(f"Cannot read the scenario {path}: {error.strerror or error}.") from None


def preset_file(name: str) -> Path:
    """Return the commented TOML file of a preset."""
    return Path(__file__).parent / "presets" / f"{one_of('preset', name, PRESETS)}.toml"


@functools.cache
def _preset(name: str) -> Scenario:
    return Scenario(**tomllib.loads(preset_file(name).read_text(encoding="utf-8")))


def _read_file(path: Path, preset: Base) -> Scenario:
    require_file(path, MAX_SCENARIO_BYTES)
    with open_text(path) as file:
        text = file.read()
    table = parse_toml(text)
    for key, value in table.items():
        if isinstance(value, str):  # Case counts in a function's name only.
            table[key] = value.strip() if is_plugin(value.strip()) else value.strip().lower()
    try:
        return load_scenario(table, preset)
    except InputError as error:
        named = [word for word in re.findall(r"\w+", str(error)) if word in table]
        if named and (lines := key_lines(text, named[0])):
            raise InputError(f"Line {lines[0]}: {error}") from None
        raise
