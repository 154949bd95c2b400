"""The algorithms, which environments suit them, and their settings."""

from __future__ import annotations

import functools
import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from d2d_gym.envs import BUILT_IN, MAX_ENVS
from d2d_gym.errors import InputError, number, one_of, whole_number
from d2d_gym.interface import Model

from .memory import require_memory

NETWORK = "network"  # A model's kind.

_HOMES = {"graph": "D2D/MultiPair-v0", "unrolled": "D2D/MultiPair-v0", "links": "D2D/Underlay-v0"}
_ONE_BAND = (1, "levels", "gains")
_FRACTIONS = ("gae_lambda", "tau", "exploration", "exploration_fraction", "exploration_final_eps")
_MOST: dict[str, float] = {
    **dict.fromkeys(_FRACTIONS, 1),
    "gamma": 0.9999,
    "learning_rate": 1,
    "muon_rate": 1,
    "log_std_init": 20,
    "envs": MAX_ENVS,
    "threads": max(64, os.cpu_count() or 1),
    # These repeat within one update, which must end for a checkpoint to be saved.
    "n_epochs": 100_000,
    "gradient_steps": 100_000,
}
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


def check_pairing(algo: str, model: Model, plain: bool) -> None:
    """Raise the error for an algorithm that cannot learn a model, and name those that can."""
    reason = _objection(one_of("algorithm", algo, algorithms()), model, plain)
    if reason is None:
        return
    others = [name for name in algorithms() if _objection(name, model, plain) is None]
    actions = algorithms()[algo]["actions"]
    ids = [name for name, (_, keywords) in BUILT_IN.items() if keywords["actions"] == actions[0]]
    here = f"--algo {' or '.join(others)}" if others else "--actions powers with --algo ppo"
    home = _HOMES.get(algo) or ids[0]
    raise InputError(f"{algo} {reason}. Here, use {here}; or train {algo} with --env {home}.")


def _objection(algo: str, model: Model, plain: bool) -> str | None:
    entry = algorithms()[algo]
    if model.actions.name not in entry["actions"]:
        return f"cannot take actions={model.actions.name!r}"
    if not plain and (entry.get("native") or (algo, model.kind) == ("dqn", NETWORK)):
        return "needs the native vector environment, which an ID with its own code does not have"
    if model.kind not in entry.get("models", [model.kind]):
        return f"is for {' or '.join(entry['models']).replace(NETWORK, 'a network')}"
    if model.has_memory and model.kind != NETWORK and "memory" not in entry:
        return "is for cells without mobility"
    if algo in ("unrolled", "links") and model.objective != "sum-rate":
        return "is for the sum rate"
    return _unrolled_objection(model) if algo == "unrolled" else None


def _unrolled_objection(model: Model) -> str | None:
    scenario, actions = model.scenario, model.actions.name
    if model.kind != NETWORK:
        fits = actions == "powers" and scenario.reuse == "downlink"
        return None if fits else "is for cells with actions='powers' and downlink reuse"
    extras = scenario.cues or scenario.has_packets or scenario.min_sinr.any()
    if extras or (scenario.subbands, actions, model.settings()["observation"]) != _ONE_BAND:
        return (
            "is for networks with one sub-band, actions='levels' and observation='gains', and no "
            "CUEs, minimums or packets"
        )
    return None


def first_settings(algo: str) -> dict[str, Any]:
    """Return how the first release ran an algorithm, where today's settings differ or are new."""
    return dict(algorithms()[algo].get("first", {}))


def settings_for(algo: str, model: Model, overrides: Mapping[str, Any]) -> dict[str, Any]:
    """Return an algorithm's tuned settings for a model, with checked overrides."""
    entry = algorithms()[algo]
    settings = dict(entry["settings"])
    if model.kind == NETWORK:
        settings |= entry.get(NETWORK, {})
        settings |= entry.get("packets", {}) if model.scenario.has_packets else {}
    elif model.has_memory:
        settings |= entry.get("memory", {})
    for key, value in overrides.items():
        settings[key] = _checked(key, value, settings[one_of(f"setting of {algo}", key, settings)])
    if "n_steps" in settings:
        _check_rollout(algo, settings, model.scenario.links if model.kind == NETWORK else 1)
    require_memory(algo, model, settings)
    return settings


def _check_rollout(algo: str, settings: Mapping[str, Any], rows: int) -> None:
    """PPO divides a batch's advantages by their spread, which one step alone does not have."""
    rollout, batch = rows * settings["envs"] * settings["n_steps"], settings["batch_size"]
    if rollout == 1:
        raise InputError(f"{algo} needs envs x n_steps to be at least 2. Raise one of them.")
    if algo == "maskable-ppo" and rollout % batch == 1:  # Plain PPO guards against this.
        raise InputError(
            f"envs x n_steps{' x links' * (rows > 1)} is {rollout:,}, so "
            f"batch_size={batch:,} leaves a last batch of one "
            f"step, which {algo} cannot learn from. Change one of them."
        )


def _checked(key: str, value: Any, default: Any) -> Any:
    if isinstance(default, list):
        if not isinstance(value, list | tuple) or not value:
            raise InputError(f"{key} must be a list of widths such as {default}, not {value!r}.")
        return [whole_number(key, width, 1, 8192) for width in value]
    if isinstance(default, bool):
        if not isinstance(value, bool):
            raise InputError(f"{key} must be true or false, not {value!r}.")
        return value
    if isinstance(default, int):
        whole = int(value) if isinstance(value, float) and value.is_integer() else value
        return whole_number(key, whole, int(_LEAST.get(key, 1)), _MOST.get(key, 10**15))
    return number(key, value, _LEAST.get(key, 0), _MOST.get(key, 1e3))
