"""Digests of what a task knows only by name: users' functions and files, and this package.

A stored run or score is of no use once one of those has been edited, although its name still fits.
"""

from __future__ import annotations

import functools
import hashlib
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from gymnasium.envs.registration import EnvSpec, load_env_creator

from ..code_digest import code_digest
from ..core.radio_problem import RadioProblem
from ..envs.registry import is_plain
from ..envs.task import Task
from ..plugins import is_plugin, load_plugin

ID_CODE = "wrappers or subclass"  # The key of an ID's own code.
# These members of a user's problem decide scores, but have no part in training.
_SCORING_MEMBERS = ("baselines", "ceiling", "ceiling_label")


def task_digests(task: Task, spec: EnvSpec | None = None) -> dict[str, str]:
    """Return a digest for each setting that names a user's function or file, by the setting's key.

    Args:
        task: the problem and its keywords.
        spec: the ID, if its own wrappers or subclass are to count too.
    """
    problem = task.problem
    if isinstance(problem, RadioProblem):
        digests = _built_in_digests(task, problem)
    else:
        digests = _own_problem_digests(task)
    if spec is not None and not is_plain(spec):
        creators = [spec.entry_point, *(layer.entry_point for layer in spec.additional_wrappers)]
        loaded = [load_env_creator(each) if isinstance(each, str) else each for each in creators]
        digests[ID_CODE] = code_digest(
            [*loaded, [each.kwargs for each in spec.additional_wrappers]]
        )
    return digests


def _built_in_digests(task: Task, problem: RadioProblem) -> dict[str, str]:
    scenario = problem.scenario
    functions: dict[str, Any] = {key: getattr(scenario, key) for key in scenario.to_dict()}
    functions["objective"] = problem.custom
    for key, own in (("observation", task.own_observation), ("reward", task.own_reward)):
        functions[key] = None if own is None else own.function
    names = task.settings() | scenario.to_dict()

    digests = {}
    for key, function in functions.items():
        if is_plugin(names[key]) and is_plugin(function):
            digests[key] = code_digest(load_plugin(key, function))
    if task.drops is not None:
        digests["layout"] = (task.drops.whole or task.drops).digest
    if task.trace_file is not None:
        digests["trace"] = file_digest(task.trace_file.path)
    return digests


def _own_problem_digests(task: Task) -> dict[str, str]:
    digests = {"problem": code_digest(type(task.problem), without=_SCORING_MEMBERS)}
    for name in task.field_names:
        value = getattr(task.problem, name, None)
        if callable(value):
            digests[name] = code_digest(value)
        elif isinstance(value, str | os.PathLike) and os.path.isfile(value):
            digests[name] = file_digest(Path(value))
    return digests


def file_digest(path: Path) -> str:
    """Return the digest of a file's bytes."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:32]


def edited(old: Mapping[str, str], new: Mapping[str, str]) -> list[str]:
    """Return the keys whose digests differ. Those that `unchecked` returns are left out."""
    unknown = unchecked(old, new)
    return [key for key in new if key not in unknown and old[key] != new[key]]


def unchecked(old: Mapping[str, str], new: Mapping[str, str]) -> list[str]:
    """Return the keys that have no old digest, or one from another version of Python."""
    return [key for key in new if key not in old or _python(old[key]) != _python(new[key])]


def _python(digest: str) -> str:
    return digest.rpartition(":")[0]


def described(key: str, settings: Mapping[str, Any]) -> str:
    """Return a digest's key for a message, such as "the objective goal:f"."""
    scenario = settings.get("scenario")
    name = settings.get(key, scenario.get(key) if isinstance(scenario, Mapping) else None)
    if isinstance(name, Mapping):  # A trace, with how to read it.
        name = name.get("path")
    return f"the {key} {name}" if isinstance(name, str) else f"the {key}"


@functools.cache
def package_digest() -> str:
    """Return a digest of this package's sources. A version's number may outlast many changes."""
    root = Path(__file__).parents[1]
    digest = hashlib.sha256()
    for path in sorted([*root.rglob("*.py"), *root.rglob("*.toml")]):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:32]
