"""Environment IDs: the built-in ones, users' own, and finding one by name."""

from __future__ import annotations

import dataclasses
import importlib
from collections.abc import Mapping
from typing import Any, cast

import gymnasium as gym
from gymnasium.envs.registration import EnvSpec, load_env_creator

from ..core.sources import EPISODE_BLOCKS
from ..errors import InputError, unknown, whole_number
from ..models import load_scenario
from .single import D2DEnv
from .task import KEYWORDS, SIZES, Task, check_keywords
from .vector import D2DVectorEnv

DEFAULT_ID = "D2D/TwoTier-v0"

BUILT_IN: dict[str, tuple[str, dict[str, Any]]] = {
    DEFAULT_ID: ("the paper's cell; mode scores and reuse powers", {"actions": "powers"}),
    "D2D/TwoTierDiscrete-v0": ("the paper's cell; mode and power levels", {"actions": "levels"}),
    "D2D/ModeSelection-v0": ("the paper's cell; the mode alone", {"actions": "mode"}),
    "D2D/FullControl-v0": ("the paper's cell; no solver helps", {"actions": "full"}),
    "D2D/RandomDrop-v0": (
        "nodes dropped in a 500 m cell, with walls and shadowing",
        {"preset": "random-drop", "actions": "powers"},
    ),
    "D2D/Mobile-v0": (
        "walking users, late and noisy CSI, a switching cost",
        {"preset": "mobile", "actions": "full"},
    ),
    "D2D/Energy-v0": ("bits per joule", {"objective": "energy", "actions": "full"}),
    "D2D/MultiPair-v0": (
        "4 pairs and 2 femtocells",
        {"preset": "multi-pair", "actions": "powers"},
    ),
    "D2D/Underlay-v0": (
        "8 CUEs and 16 pairs on 10 sub-bands",
        {"preset": "underlay", "actions": "levels", "max_episode_steps": 50},
    ),
    "D2D/Dense-v0": (
        "50 pairs on one band",
        {"preset": "dense", "actions": "levels", "max_episode_steps": 10},
    ),
    "D2D/ManyCells-v0": (
        "the downlinks of 5 cells on 4 sub-bands",
        {"preset": "many-cells", "actions": "levels", "max_episode_steps": 50},
    ),
    "D2D/V2X-v0": (
        "4 vehicles, each with a packet and a deadline",
        {"preset": "v2x", "actions": "levels"},
    ),
    "D2D/Traffic-v0": (
        "Underlay with Poisson packets and deadlines",
        {"preset": "traffic", "actions": "levels"},
    ),
}

_CELL_KEYWORDS = {"scenario", *SIZES}
# The env itself refuses a step before a reset, and the tests run the full checkers.
BARE = EnvSpec(
    "D2D/Bare-v0",
    "d2d_gym:D2DEnv",
    vector_entry_point="d2d_gym:D2DVectorEnv",
    order_enforce=False,
    disable_env_checker=True,
)


def register(
    env_id: str, *, like: str | None = None, max_episode_steps: int | None = None, **keywords: Any
) -> None:
    """Register an ID, with its native vector environment, as a preset of `D2DEnv`'s keywords.

    With `like`, it has that ID's code and wrappers, and the keywords change that ID's.
    """
    parent = BARE if like is None else find_spec(like)
    if _is_ours(parent):
        check_keywords(keywords)
        inherited = _layered(parent.kwargs) if "preset" not in keywords else parent.kwargs
        keywords = _layered(inherited | keywords)
    else:
        with make_env(parent.id) as env:  # Its own code may hold a cell.
            keywords = parent.kwargs | _on_cell(bare_task(env).scenario, keywords)
    if max_episode_steps is None:
        max_episode_steps = parent.max_episode_steps or EPISODE_BLOCKS
    gym.register(
        env_id,
        entry_point=parent.entry_point,
        vector_entry_point=parent.vector_entry_point,
        max_episode_steps=whole_number("max_episode_steps", max_episode_steps, 1),
        order_enforce=parent.order_enforce,
        disable_env_checker=parent.disable_env_checker,
        additional_wrappers=parent.additional_wrappers,
        kwargs=keywords,
    )


def _layered(keywords: Mapping[str, Any]) -> dict[str, Any]:
    """Put the whole cell under `preset`, so that a later `scenario` changes it."""
    result, preset = dict(keywords), keywords.get("preset", "paper")
    sizes = {key: result.pop(key) for key in SIZES if result.get(key) is not None}
    changes = [layer for layer in (result.get("scenario"), sizes) if layer]
    if changes:
        result["preset"] = [*(preset if isinstance(preset, list) else [preset]), *changes]
    if sizes:
        result.pop("scenario", None)  # It would come last, and undo them.
    return result


def _on_cell(cell: Any, keywords: Mapping[str, Any]) -> dict[str, Any]:
    """Return the keywords with a partial `scenario` made whole."""
    if keywords.get("scenario") is None or "preset" in keywords:
        return dict(keywords)
    return {**keywords, "scenario": load_scenario(keywords["scenario"], cell)}


def register_built_in() -> None:
    """Register the package's own IDs."""
    for env_id, (_, keywords) in BUILT_IN.items():
        if env_id not in gym.registry:
            register(env_id, **keywords)


def registered_ids() -> list[str]:
    """Return the IDs that point at this package."""
    return [
        name
        for name, spec in gym.registry.items()
        if spec.entry_point is D2DEnv or str(spec.entry_point).startswith("d2d_gym")
    ]


def find_spec(env_id: str) -> EnvSpec:
    """Return an ID's spec. "module:ID" imports the module that registers it."""
    if not isinstance(env_id, str):
        raise InputError(f"An environment ID is text, such as {DEFAULT_ID!r}, not {env_id!r}.")
    module, _, name = env_id.rpartition(":")
    if module:
        try:
            importlib.import_module(module)
        except (ImportError, TypeError) as error:
            raise InputError(f"Cannot import {module!r} for the ID {env_id!r}: {error}.") from None
    if name not in gym.registry:
        nearest = unknown("environment ID", name, registered_ids())
        raise InputError(
            f"{nearest} An ID of your own is 'module:ID', for the module that registers it."
        )
    return gym.registry[name]


def is_plain(spec: EnvSpec) -> bool:
    """Tell whether an ID is `D2DEnv` itself, with no subclass or wrapper to respect."""
    return _is_ours(spec) and not spec.additional_wrappers


def _is_ours(spec: EnvSpec) -> bool:
    creator: Any = spec.entry_point
    if isinstance(creator, str) and creator != BARE.entry_point:
        creator = load_env_creator(creator)
    return creator in (D2DEnv, BARE.entry_point)


def plain_keywords(env_id: str) -> dict[str, Any] | None:
    """Return an ID's keywords and its episodes' length, unless it has its own code."""
    spec = find_spec(env_id)
    own = {"max_episode_steps": spec.max_episode_steps, **_layered(spec.kwargs)}
    return own if is_plain(spec) else None


def make_batch(env_id: str, count: int, **keywords: Any) -> D2DVectorEnv | None:
    """Return an ID's native batch, which resets in the same step, unless it has its own code."""
    own = plain_keywords(env_id)
    return None if own is None else D2DVectorEnv(count, autoreset_mode="SameStep", **own | keywords)


def bare_task(env: gym.Env[Any, Any]) -> Task:
    """Return what the environment under all wrappers was made with."""
    return cast(D2DEnv, env.unwrapped)._task


def make_env(env_id: str, **keywords: Any) -> gym.Env[Any, Any]:
    """Return `gymnasium.make` of one of this package's IDs, where every keyword took effect."""
    spec = find_spec(env_id)
    if keywords.get("max_episode_steps") is not None:
        whole_number("max_episode_steps", keywords["max_episode_steps"], 1)
    if _is_ours(spec):
        check_keywords(keywords.keys() - {"max_episode_steps"})
        return gym.make(dataclasses.replace(spec, kwargs=_layered(spec.kwargs)), **keywords)
    own = None
    if keywords.get("scenario") is not None:
        with _make_own(spec, {k: v for k, v in keywords.items() if k not in _CELL_KEYWORDS}) as env:
            own = bare_task(env).scenario
            keywords = _on_cell(own, keywords)
    env = _make_own(spec, keywords)
    task = bare_task(env)
    made = task.settings() | task.scenario.to_dict() | {"objective": task.model.objective}
    asked = {key: keywords[key] for key in keywords.keys() & made.keys() & {*KEYWORDS}}
    if own is not None:
        wanted = load_scenario(asked.pop("scenario"), keywords.get("preset", own)).to_dict()
        asked = {k: v for k, v in wanted.items() if v != own.to_dict().get(k)} | asked
    lost = [key for key, value in asked.items() if value is not None and made.get(key) != value]
    if lost or (keywords.get("trace") is not None and task.trace is None):
        raise InputError(
            f"The code of {spec.id} does not pass {(lost or ['trace'])[0]} on to D2DEnv. Let it "
            "take **keywords, and hand them on."
        )
    return env


def _make_own(spec: EnvSpec, keywords: Mapping[str, Any]) -> gym.Env[Any, Any]:
    try:
        env = gym.make(spec, **keywords)
    except TypeError as error:
        if isinstance(error, InputError) or "keyword argument" not in str(error):
            raise
        raise InputError(f"The code of {spec.id} must take **keywords: {error}") from None
    if not isinstance(env.unwrapped, D2DEnv):
        raise InputError(f"{spec.id!r} is not a d2d-gym environment. Try {DEFAULT_ID!r}.")
    return env
