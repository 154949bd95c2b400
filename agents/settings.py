"""The algorithms, which environments suit them, and their settings."""

from __future__ import annotations

import functools
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from d2d_gym.envs.registry import BUILT_IN
from d2d_gym.envs.task import Task
from d2d_gym.errors import InputError, number, one_of, whole_number

_OWN = ("hybrid", "graph")
_FRACTIONS = ("gae_lambda", "tau", "exploration", "exploration_fraction", "exploration_final_eps")
_LEAST = {
    "tries": 2,
    "batch_size": 2,
    "learning_starts": 0,
    "log_std_init": -20,
    "spread": 1e-4,
    "final_spread": 1e-4,
}


@functools.cache
def algorithms() -> dict[str, Any]:
    """Return algorithms.toml."""
    return tomllib.loads((Path(__file__).parent / "algorithms.toml").read_text(encoding="utf-8"))


def check_pairing(algo: str, task: Task, plain: bool) -> None:
    """Raise the error for an algorithm that cannot learn a task, and name those that can."""
    reason = _objection(one_of("algorithm", algo, algorithms()), task, plain)
    if reason is None:
        return
    others = [name for name in algorithms() if _objection(name, task, plain) is None]
    actions = algorithms()[algo]["actions"]
    ids = [name for name, (_, keywords) in BUILT_IN.items() if keywords["actions"] == actions[0]]
    here = f"--algo {' or '.join(others)}" if others else "--actions powers with --algo ppo"
    home = "D2D/MultiPair-v0" if algo == "graph" else ids[0]
    raise InputError(f"{algo} {reason}. Here, use {here}; or train {algo} with --env {home}.")


def _objection(algo: str, task: Task, plain: bool) -> str | None:
    many, name = task.scenario.multi_pair, task.interface.name
    if name not in algorithms()[algo]["actions"]:
        return f"cannot take actions={name!r}"
    if algo in _OWN and not plain:
        return "needs the native vector environment, which an ID with its own code does not have"
    if many and algo in ("hybrid", "dqn"):
        return "is for one pair"
    if algo == "graph" and task.scenario.has_memory:
        return "is for cells without mobility"
    return None


def settings_for(algo: str, task: Task, overrides: Mapping[str, Any]) -> dict[str, Any]:
    """Return an algorithm's tuned settings for a task, with checked overrides."""
    entry = algorithms()[algo]
    settings = dict(entry["settings"])
    if task.scenario.has_memory:
        settings |= entry.get("memory", {})
    for key, value in overrides.items():
        settings[key] = _checked(key, value, settings[one_of(f"setting of {algo}", key, settings)])
    return settings


def _checked(key: str, value: Any, default: Any) -> Any:
    if isinstance(default, list):
        if not isinstance(value, list | tuple) or not value:
            raise InputError(f"{key} must be a list of widths such as {default}, not {value!r}.")
        return [whole_number(key, width, 1, 8192) for width in value]
    if isinstance(default, int):
        whole = int(value) if isinstance(value, float) and value.is_integer() else value
        return whole_number(key, whole, int(_LEAST.get(key, 1)))
    most = 0.9999 if key == "gamma" else 1 if key in _FRACTIONS else 1e3
    return number(key, value, _LEAST.get(key, 0), most)
