"""Check that an algorithm suits a problem, and work out its settings there."""

from __future__ import annotations

import os
from typing import Any

from d2d_gym.envs import MAX_ENVS
from d2d_gym.errors import InputError, number, one_of, whole_number

from .description import Algorithm, Settings
from .memory import require_memory
from .problem_facts import NETWORK, NOT_NATIVE, USERS_OWN, ProblemFacts
from .table import ALGORITHMS

# The upper limits of settings that several algorithms have. Each algorithm adds its own.
_MOST: dict[str, float] = {
    "gamma": 0.9999,
    "learning_rate": 1,
    "muon_rate": 1,
    "envs": MAX_ENVS,
    "threads": max(64, os.cpu_count() or 1),
}
_WIDEST_LAYER = 8192
_GAMMA_WITH_STATE = 0.9  # On a user's problem whose blocks depend on earlier ones.


def check_pairing(algo: str, problem: ProblemFacts) -> None:
    """Raise an error if an algorithm cannot learn a problem. It names those that can."""
    algorithm = ALGORITHMS[one_of("algorithm", algo, ALGORITHMS)]
    reason = _objection(algorithm, problem)
    if reason is None:
        return
    suitable = [name for name, other in ALGORITHMS.items() if _objection(other, problem) is None]
    flags = f"--algo {' or '.join(suitable)}" if suitable else "--actions powers with --algo ppo"
    raise InputError(
        f"{algo} {reason}. Here, use {flags}; or train {algo} with --env {algorithm.example_env}."
    )


def _objection(algorithm: Algorithm, problem: ProblemFacts) -> str | None:
    """Return why an algorithm cannot learn a problem, or None if it can."""
    if problem.kind == USERS_OWN:
        return _objection_to_own_problem(algorithm, problem)
    if problem.actions not in algorithm.actions:
        return f"cannot take actions={problem.actions!r}"
    if problem.own_functions and not algorithm.spaces:
        return f"learns from the built-in {problem.own_functions[0]}, not from a function of yours"
    if algorithm.requires_native_env and not problem.has_native_env:
        return NOT_NATIVE
    kinds = algorithm.problem_kinds
    if kinds is not None and problem.kind not in kinds:
        return f"is for {' or '.join(kinds).replace(NETWORK, 'a network')}"
    if problem.depends_on_history and not problem.is_network and algorithm.history_settings is None:
        return "is for cells without mobility"
    if algorithm.objection is not None:
        return algorithm.objection(problem)
    return None


def _objection_to_own_problem(algorithm: Algorithm, problem: ProblemFacts) -> str | None:
    if not algorithm.spaces:
        parts = "the parts `channels` and `decisions` of a built-in problem"
        return f"needs {parts}, which {problem.name} lacks"
    if problem.actions not in algorithm.spaces:
        taken = " or ".join(algorithm.spaces)
        return f"takes {taken} actions, and those of {problem.name} are {problem.actions}"
    return None if algorithm.objection is None else algorithm.objection(problem)


def first_settings(algo: str) -> dict[str, Any]:
    """Return how the first release ran an algorithm, where today's settings differ or are new."""
    return dict(ALGORITHMS[algo].first_release_settings)


def settings_for(algo: str, problem: ProblemFacts, overrides: Settings) -> dict[str, Any]:
    """Return an algorithm's tuned settings for a problem, with a user's changes.

    Raises:
        InputError: if a setting is unknown or out of range, or training would not fit in memory.
    """
    algorithm = ALGORITHMS[algo]
    settings = _tuned_settings(algorithm, problem)
    for key, value in overrides.items():
        if key not in algorithm.settings:
            one_of(f"setting of {algo}", key, setting_names(algo))
        is_automatic = (algo, key) == ("sac", "ent_coef") and str(value).startswith("auto")
        if key in algorithm.settings and not is_automatic:
            settings[key] = _checked_value(algorithm, key, value, tuned=settings[key])
        elif algorithm.check_library_argument is not None:
            settings[key] = algorithm.check_library_argument(algo, key, value)
    if algorithm.check_settings is not None:
        algorithm.check_settings(problem, settings)
    require_memory(algo, algorithm.estimate_memory(problem, settings))
    return settings


def setting_names(algo: str) -> list[str]:
    """Return an algorithm's tuned settings, and then any other arguments of its library."""
    algorithm = ALGORITHMS[algo]
    return list(dict.fromkeys([*algorithm.settings, *algorithm.library_arguments(algo)]))


def _tuned_settings(algorithm: Algorithm, problem: ProblemFacts) -> dict[str, Any]:
    settings = dict(algorithm.settings)
    if problem.kind == USERS_OWN:
        settings.update(algorithm.own_problem_settings)
        if problem.depends_on_history:
            settings["gamma"] = _GAMMA_WITH_STATE
    elif problem.is_network:
        settings.update(algorithm.network_settings)
        if problem.has_packets:
            settings.update(algorithm.packet_settings)
    elif problem.depends_on_history:
        settings.update(algorithm.history_settings or {})
    settings.update(algorithm.problem_settings(problem))
    return settings


def _checked_value(algorithm: Algorithm, key: str, value: object, tuned: object) -> object:
    """Return a user's value for a setting, if it is within limits and of the tuned value's type."""
    if isinstance(tuned, list):
        if not isinstance(value, list | tuple) or not value:
            raise InputError(f"{key} must be a list of widths such as {tuned}, not {value!r}.")
        return [whole_number(key, width, 1, _WIDEST_LAYER) for width in value]
    if isinstance(tuned, bool):
        if not isinstance(value, bool):
            raise InputError(f"{key} must be true or false, not {value!r}.")
        return value
    least = algorithm.least
    most = {**_MOST, **algorithm.most}
    if isinstance(tuned, int):
        if isinstance(value, float) and value.is_integer():  # Such as 2e5.
            value = int(value)
        return whole_number(key, value, int(least.get(key, 1)), most.get(key, 10**15))
    return number(key, value, least.get(key, 0), most.get(key, 1e3))
