"""An environment's spec as JSON, from which a stored dataset can make that environment again."""

from __future__ import annotations

import dataclasses
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.envs.registration import EnvSpec, WrapperSpec

from ..core.problem import Problem
from ..core.radio_problem import RadioProblem
from ..envs.registry import bare_task, is_plain
from ..errors import InputError
from ..files.channels.trace_file import TraceFile
from ..plugins import load_plugin, plugin_name


def portable_spec(env: gym.Env[Any, Any], shield: bool) -> EnvSpec:
    """Return an environment's spec after a trip through JSON.

    Args:
        env: an environment from `gymnasium.make`.
        shield: whether a `QoSShield` will be added to the spec's wrappers.
    """
    spec = env.spec
    assert spec is not None
    if spec.max_episode_steps is None:
        raise InputError(f"{spec.id} has no max_episode_steps, so its episodes would never end.")

    # An entry point puts its own wrappers on again. Gymnasium wants those listed only if others
    # follow them.
    wrappers: tuple[WrapperSpec, ...] = ()
    if shield or gym.registry[spec.id].additional_wrappers:
        wrappers = tuple(_with_plain_numbers(wrapper) for wrapper in spec.additional_wrappers)
    spec = dataclasses.replace(
        spec,
        kwargs=_portable_keywords(spec, bare_task(env).problem),
        additional_wrappers=wrappers,
        entry_point=_by_name("entry_point", spec.entry_point),
        vector_entry_point=_by_name("vector_entry_point", spec.vector_entry_point),
    )
    try:
        return EnvSpec.from_json(spec.to_json())
    except (TypeError, ValueError) as error:
        raise InputError(
            f"A dataset stores its environment as JSON, which {spec.id} does not fit: {error}. "
            "Register it with plain values, and with a trace as a file's path."
        ) from None


def _portable_keywords(spec: EnvSpec, problem: Problem) -> dict[str, Any]:
    """Return a spec's keywords with functions by name, and with the scenario written out."""
    keywords = {key: _by_name(key, value) for key, value in spec.kwargs.items()}
    if not isinstance(problem, RadioProblem):
        return keywords
    takes_scenario = is_plain(dataclasses.replace(spec, additional_wrappers=()))
    if takes_scenario or "scenario" in keywords:
        keywords["scenario"] = problem.scenario.to_dict()
        if not isinstance(keywords.get("preset", ""), str):
            del keywords["preset"]  # The scenario is whole without it.
    trace_file = TraceFile.of(keywords.get("trace"))
    if trace_file is not None:
        keywords["trace"] = trace_file.keyword()
    return keywords


def _with_plain_numbers(wrapper: WrapperSpec) -> WrapperSpec:
    if not wrapper.kwargs:
        return wrapper
    keywords = {
        key: value.item() if isinstance(value, np.generic) else value
        for key, value in wrapper.kwargs.items()
    }
    return dataclasses.replace(wrapper, kwargs=keywords)


def _by_name(key: str, value: Any) -> Any:
    """Return a function or a class as "module:name", if that name leads back to it."""
    if not callable(value):
        return value
    name = plugin_name(value)
    if load_plugin(key, name) is not value:
        raise InputError(f"A dataset stores {key} by name, so it must be a top-level function.")
    return name
