"""The table of built-in problems, their presets, and reading a scenario in any form."""

from __future__ import annotations

import functools
import os
import tomllib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias, cast

from ..cell.problem import CellProblem
from ..cell.scenario import Scenario
from ..core.radio_problem import RadioProblem
from ..core.scenario import BaseScenario
from ..errors import InputError, one_of, unknown
from ..files.scenarios.reader import read_scenario
from ..network import NetworkScenario
from ..network.problem import NetworkProblem

ScenarioLike: TypeAlias = BaseScenario | Mapping[str, Any] | str | os.PathLike[str] | None
Preset: TypeAlias = ScenarioLike | Sequence[ScenarioLike]

# The problems that a scenario can choose. A user's problem needs no entry: its ID names its class.
PROBLEMS: tuple[type[RadioProblem], ...] = (CellProblem, NetworkProblem)
PRESETS = {name: problem for problem in PROBLEMS for name in problem.presets}
FORMAT_VERSION = 1


def load_scenario(source: ScenarioLike = None, preset: Preset = "paper") -> Any:
    """Return a `Scenario` or a `NetworkScenario`.

    Args:
        source: a scenario, a preset's name, a dict or a TOML file. A dict or a file changes only
            the keys that it holds. If it has a key `preset`, that preset gives the rest.
        preset: what gives the rest otherwise. It is anything that `source` may be, or a list of
            such, each of which changes the one before.
    """
    if isinstance(source, BaseScenario):
        return source
    if source is None:
        return _load_preset(preset)
    if isinstance(source, str) and source in PRESETS:
        return _named_preset(source)
    if isinstance(source, Mapping):
        return _changed(source, preset)
    if isinstance(source, str | os.PathLike):
        return _read(source, preset)
    raise InputError(
        f"scenario must be a Scenario, a dict, a preset's name or a TOML file, not {source!r}."
    )


def _load_preset(preset: Preset) -> Any:
    if not isinstance(preset, list | tuple):
        return load_scenario(cast(ScenarioLike, preset))
    if not preset:
        return load_scenario()
    return load_scenario(preset[-1], preset[:-1])


@functools.cache
def _named_preset(name: str) -> BaseScenario:
    keys = tomllib.loads(preset_file(name).read_text("utf-8"))
    return PRESETS[name].scenario_type(**keys)


def _changed(table: Mapping[str, Any], preset: Preset) -> Any:
    """Return the preset with a table's keys changed."""
    changes = {str(key): value for key, value in table.items()}
    version = changes.pop("format_version", FORMAT_VERSION)
    if version != FORMAT_VERSION:
        raise InputError(
            f"format_version is {version!r}, but this d2d-gym reads scenarios of version "
            f"{FORMAT_VERSION}. Upgrade d2d-gym."
        )
    if "preset" in changes:
        preset = one_of("preset", changes.pop("preset"), PRESETS)
    base = _load_preset(preset)
    # A network's `to_dict` names no preset. Its key `geometry` shows that it is a network.
    if "geometry" in changes and isinstance(base, Scenario):
        base = NetworkScenario()
    for key in changes:
        if key not in base.__dataclass_fields__:
            _refuse_key_of_another_problem(key)
    return base.replace(**changes)


def _refuse_key_of_another_problem(key: str) -> None:
    for problem in PROBLEMS:
        if key in problem.scenario_type.__dataclass_fields__:
            raise InputError(
                f"Unknown scenario key {key!r}: it belongs to another problem. Take an ID of "
                f'that one, or add preset = "{first_preset(problem)}".'
            )


def _read(source: str | os.PathLike[str], preset: Preset) -> Any:
    path = Path(source)
    if not path.is_file() and not path.suffix:
        raise unknown("scenario preset or file", str(source), PRESETS)
    base = _load_preset(preset)
    try:
        return read_scenario(path, lambda table: load_scenario(table, base))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except OSError as error:
        raise InputError(f"Cannot read the scenario {path}: {error.strerror or error}.") from None


def preset_file(name: str) -> Path:
    """Return the commented TOML file of a preset."""
    return PRESETS[one_of("preset", name, PRESETS)].presets[name]


def first_preset(problem: type[RadioProblem]) -> str:
    """Return the name of a problem's main preset."""
    return next(iter(problem.presets))


def problem_type(scenario: BaseScenario) -> type[RadioProblem]:
    """Return the class of the problem that a scenario belongs to."""
    return next(problem for problem in PROBLEMS if isinstance(scenario, problem.scenario_type))


def is_scenario_key(name: str) -> bool:
    """Tell whether a name is a key of any built-in problem's scenario."""
    return any(name in problem.scenario_type.__dataclass_fields__ for problem in PROBLEMS)
