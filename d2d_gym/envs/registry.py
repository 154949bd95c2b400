"""Environment IDs: the built-in ones, users' own, and finding one by name."""

from __future__ import annotations

import importlib
from typing import Any

import gymnasium as gym
from gymnasium.envs.registration import EnvSpec, load_env_creator

from ..errors import InputError, unknown, whole_number
from ..radio.simulation import EPISODE_BLOCKS
from .single import D2DEnv
from .task import check_keywords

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
}


def register(
    env_id: str, *, like: str | None = None, max_episode_steps: int | None = None, **keywords: Any
) -> None:
    """Register an ID, with its native vector environment, as a preset of `D2DEnv`'s keywords.

    With `like`, the keywords change those of that ID.
    """
    check_keywords(keywords)
    base = None if like is None else find_spec(like)
    if max_episode_steps is None:
        max_episode_steps = (base and base.max_episode_steps) or EPISODE_BLOCKS
    gym.register(
        env_id,
        entry_point="d2d_gym:D2DEnv",
        vector_entry_point="d2d_gym:D2DVectorEnv",
        max_episode_steps=whole_number("max_episode_steps", max_episode_steps, 1),
        # The env itself refuses a step before a reset, and the tests run the full checkers.
        order_enforce=False,
        disable_env_checker=True,
        kwargs=(base.kwargs if base else {}) | keywords,
    )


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
    creator: Any = spec.entry_point
    if isinstance(creator, str):
        creator = load_env_creator(creator)
    return creator is D2DEnv and not spec.additional_wrappers


def spec_keywords(spec: EnvSpec) -> dict[str, Any]:
    """Return the keywords that make an ID's `D2DVectorEnv`."""
    return {"max_episode_steps": spec.max_episode_steps, **spec.kwargs}


def make_env(env_id: str, **keywords: Any) -> gym.Env[Any, Any]:
    """Return `gymnasium.make` of an ID that must be one of this package's environments."""
    spec = find_spec(env_id)
    if is_plain(spec) or spec.additional_wrappers:
        check_keywords(keywords.keys() - {"max_episode_steps"})
    if keywords.get("max_episode_steps") is not None:
        whole_number("max_episode_steps", keywords["max_episode_steps"], 1)
    env = gym.make(spec.id, **keywords)
    if not isinstance(env.unwrapped, D2DEnv):
        raise InputError(f"{env_id!r} is not a d2d-gym environment. Try {DEFAULT_ID!r}.")
    return env
