"""Environment IDs: registering them, finding one by its name, and making its environment."""

from __future__ import annotations

import dataclasses
import importlib
from collections.abc import Mapping
from typing import Any, cast

import gymnasium as gym
from gymnasium.envs.registration import EnvSpec, load_env_creator

from ..built_in.scenarios import load_scenario
from ..core.radio_problem import RadioProblem
from ..core.sources import EPISODE_BLOCKS
from ..errors import InputError, unknown, whole_number
from ..plugins import plugin_name
from .ids import BUILT_IN, DEFAULT_ID
from .keywords import KEYWORDS, SIZES, check_keywords
from .own_problem import importable_name
from .single import D2DEnv
from .task import Task
from .vector import D2DVectorEnv

# What an ID is made from if it is like no other. It needs no wrappers: the environment itself
# refuses a step before a reset, and the tests run Gymnasium's full checker on it.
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
    """Register an ID with Gymnasium, together with its native vector environment.

    Args:
        env_id: the new ID, such as "Lab/Battery-v0".
        like: an ID to start from. The new one has its code and wrappers, and `keywords` change its.
        max_episode_steps: the length of an episode. By default it is that of `like`, or 100.
        keywords: those of `D2DEnv`. For a problem of your own, `problem=YourClass` and its fields.
    """
    parent = BARE if like is None else find_spec(like)
    if not _is_our_class(parent):
        with make_env(parent.id) as env:  # The parent's own code may hold a scenario.
            keywords = parent.kwargs | _with_whole_scenario(bare_task(env), keywords)
    else:
        inherited = parent.kwargs if "preset" in keywords else _layered(parent.kwargs)
        check_keywords(inherited | keywords)
        keywords = _layered(inherited | keywords)
    if isinstance(keywords.get("problem"), type):
        keywords["problem"] = importable_name(keywords["problem"])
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
    """Move an ID's scenario and sizes into its list of presets.

    `gymnasium.make` replaces a keyword whole. In the list they survive, so that a `scenario` that
    is given later changes the ID's own in place of replacing it.
    """
    layered = dict(keywords)
    if layered.get("problem") is not None:
        return layered
    sizes = {key: layered.pop(key) for key in SIZES if layered.get(key) is not None}
    changes = [layer for layer in (layered.get("scenario"), sizes) if layer]
    if changes:
        preset = layered.get("preset", "paper")
        presets = preset if isinstance(preset, list) else [preset]
        layered["preset"] = [*presets, *changes]
    if sizes:
        layered.pop("scenario", None)  # It would be applied after the sizes, and undo them.
    return layered


def _with_whole_scenario(task: Task, keywords: Mapping[str, Any]) -> dict[str, Any]:
    """Return the keywords, with a partial `scenario` applied to the task's."""
    is_partial = keywords.get("scenario") is not None and "preset" not in keywords
    if not is_partial or not isinstance(task.problem, RadioProblem):
        return dict(keywords)
    return {**keywords, "scenario": load_scenario(keywords["scenario"], task.problem.scenario)}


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
    """Return an ID's spec. "module:ID" first imports the module that registers it."""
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
    """Tell whether an ID is `D2DEnv` itself, with no subclass or wrapper that must take part."""
    return _is_our_class(spec) and not spec.additional_wrappers


def _is_our_class(spec: EnvSpec) -> bool:
    creator: Any = spec.entry_point
    if isinstance(creator, str) and creator != BARE.entry_point:
        creator = load_env_creator(creator)
    return creator in (D2DEnv, BARE.entry_point)


def plain_keywords(env_id: str) -> dict[str, Any] | None:
    """Return an ID's keywords with its `max_episode_steps`, or None if it has code of its own."""
    spec = find_spec(env_id)
    if not is_plain(spec):
        return None
    return {"max_episode_steps": spec.max_episode_steps, **_layered(spec.kwargs)}


def per_link_keywords(env_id: str, feature: str) -> dict[str, Any]:
    """Return `plain_keywords` for a feature in which each link acts on its own."""
    keywords = plain_keywords(env_id)
    if keywords is None:
        raise InputError(
            f"{env_id} has wrappers or code of its own, which work on the central action. Give "
            f"{feature} an ID without them."
        )
    return keywords


def make_batch(env_id: str, count: int, **keywords: Any) -> D2DVectorEnv | None:
    """Return an ID's native batch, which resets in the same step, or None if it has own code."""
    own = plain_keywords(env_id)
    if own is None:
        return None
    return D2DVectorEnv(count, autoreset_mode="SameStep", **own | keywords)


def bare_task(env: gym.Env[Any, Any]) -> Task:
    """Return the task of the environment under all wrappers."""
    return cast(D2DEnv, env.unwrapped)._task


def make_env(env_id: str, **keywords: Any) -> gym.Env[Any, Any]:
    """Return `gymnasium.make` of one of our IDs, in which every keyword has taken effect."""
    spec = find_spec(env_id)
    if keywords.get("max_episode_steps") is not None:
        whole_number("max_episode_steps", keywords["max_episode_steps"], 1)
    if not _is_our_class(spec):
        return _make_through_own_code(spec, keywords)
    check_keywords(spec.kwargs | keywords)
    return gym.make(dataclasses.replace(spec, kwargs=_layered(spec.kwargs)), **keywords)


def lengthened_limit(spec: EnvSpec, keywords: Mapping[str, Any], task: Task) -> int | None:
    """Return the `max_episode_steps` that lets a task's episodes run to their end, if needed.

    Keywords may raise the scenario's `episode_blocks` past the ID's registered limit. Unless they
    set a limit too, scores and commands follow the scenario.
    """
    blocks = task.dynamics.episode_blocks
    if keywords.get("max_episode_steps") is not None or blocks is None:
        return None
    if blocks <= (spec.max_episode_steps or EPISODE_BLOCKS):
        return None
    with make_env(spec.id) as registered:
        registered_blocks = bare_task(registered).dynamics.episode_blocks
    return None if registered_blocks == blocks else blocks


def _make_through_own_code(spec: EnvSpec, keywords: Mapping[str, Any]) -> gym.Env[Any, Any]:
    """Make an ID whose entry point is a user's subclass or function."""
    unchanged = None
    if keywords.get("scenario") is not None:
        others = {key: keywords[key] for key in keywords if key not in ("scenario", *SIZES)}
        with _call_entry_point(spec, others) as env:
            unchanged = bare_task(env)
            keywords = _with_whole_scenario(unchanged, keywords)
    env = _call_entry_point(spec, keywords)
    lost = _lost_keywords(bare_task(env), keywords, unchanged)
    if lost:
        raise InputError(
            f"The code of {spec.id} does not pass {lost[0]} on to D2DEnv. Let it take **keywords, "
            "and hand them on."
        )
    return env


def _call_entry_point(spec: EnvSpec, keywords: Mapping[str, Any]) -> gym.Env[Any, Any]:
    try:
        env = gym.make(spec, **keywords)
    except TypeError as error:
        if isinstance(error, InputError) or "keyword argument" not in str(error):
            raise
        raise InputError(f"The code of {spec.id} must take **keywords: {error}") from None
    if not isinstance(env.unwrapped, D2DEnv):
        raise InputError(f"{spec.id!r} is not a d2d-gym environment. Try {DEFAULT_ID!r}.")
    return env


def _lost_keywords(task: Task, keywords: Mapping[str, Any], unchanged: Task | None) -> list[str]:
    """Return the keywords and scenario keys that were asked for, but did not reach the task.

    `unchanged` is the ID's task without the keyword `scenario`, if that was given.
    """
    problem = task.problem
    if not isinstance(problem, RadioProblem):
        return [name for name in keywords if name in task.field_names and name not in task.fields]
    made = task.settings() | problem.scenario.to_dict()
    asked = {key: value for key, value in keywords.items() if key in KEYWORDS and key in made}
    asked |= {key: plugin_name(value) for key, value in asked.items() if callable(value)}
    if unchanged is not None:
        base = unchanged.built_in("scenario").scenario
        before = base.to_dict()
        wanted = load_scenario(asked.pop("scenario"), keywords.get("preset", base)).to_dict()
        changed = {key: value for key, value in wanted.items() if value != before.get(key)}
        asked = changed | asked
    lost = [key for key, value in asked.items() if value is not None and made.get(key) != value]
    if keywords.get("trace") is not None and task.trace is None:
        lost.append("trace")
    return lost
