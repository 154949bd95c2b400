"""Scenarios from presets, dicts and TOML files."""

from __future__ import annotations

import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias

from ..errors import InputError, one_of, unknown
from .scenario import Scenario

ScenarioLike: TypeAlias = Scenario | Mapping[str, Any] | str | os.PathLike[str] | None

PRESETS = ("paper", "random-drop", "mobile", "multi-pair")
FORMAT_VERSION = 1


def load_scenario(source: ScenarioLike = None, preset: str = "paper") -> Scenario:
    """Return the scenario that `source` gives: a Scenario, a preset's name, a dict or a TOML file.

    A dict or a file changes the keys that it holds. The rest come from the preset that its
    `preset` key names, or else from the argument `preset`.
    """
    if isinstance(source, Scenario):
        return source
    if source is None or (isinstance(source, str) and source in PRESETS):
        return Scenario(**_read_toml(preset_file(source or preset)))
    if isinstance(source, Mapping):
        changes = {str(key): value for key, value in source.items()}
        version = changes.pop("format_version", FORMAT_VERSION)
        if version != FORMAT_VERSION:
            raise InputError(
                f"format_version is {version!r}, but this d2d-gym reads scenarios of version "
                f"{FORMAT_VERSION}. Upgrade d2d-gym."
            )
        return load_scenario(None, changes.pop("preset", preset)).replace(**changes)
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"scenario must be a Scenario, a dict, a preset's name or a TOML file, not {source!r}."
        )
    path = Path(source)
    if not path.is_file() and not path.suffix:
        raise unknown("scenario preset or file", str(source), PRESETS)
    table = _read_toml(path)
    try:
        return load_scenario(table, preset)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def preset_file(name: str) -> Path:
    """Return the commented TOML file of a preset."""
    return Path(__file__).parent / "presets" / f"{one_of('preset', name, PRESETS)}.toml"


def _read_toml(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read the scenario {path}: {error}") from None
