"""The environment in which one row of a table plays.

Rows may differ in how they act and observe: in `actions`, `power_levels`, `observation` and
wrappers. The blocks, the ceiling and the utility do not depend on those, so the rows still compare.
"""

from __future__ import annotations

import contextlib
import dataclasses
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import spaces

from ..core.radio_problem import RadioProblem
from ..errors import InputError, unknown_keyword
from ..plugins import is_plugin
from .checks import shown
from .entries import Entry, PolicyMaker, is_run, make_entry
from .policies import make_policy
from .policies.base import NamedPolicy
from .policies.links import per_agent
from .setting import Setting
from .wrapped import Wrapper, checked_wrappers, wrap

# The keywords in which the rows of one table may differ.
OWN_KEYWORDS = ("actions", "power_levels", "observation")


def with_env(policy: Any, wrappers: Iterable[Wrapper] = (), **keywords: Any) -> Entry:
    """Return a policy that plays in an environment of its own, on the same blocks as the others.

    A run folder's agent needs none of this, and neither does a model whose spaces tell.

    Args:
        policy: anything that `evaluate` takes.
        wrappers: its own wrappers, the first innermost. They replace those of the table.
        keywords: its own `actions`, `power_levels` or `observation`.
    """
    for name in keywords:
        if name not in OWN_KEYWORDS:
            error = unknown_keyword(name, OWN_KEYWORDS)
            raise type(error)(f"{error} The rows of one table must share every other keyword.")
    entry = make_entry(policy)
    return dataclasses.replace(
        entry,
        keywords={**entry.keywords, **keywords},
        wrappers=entry.wrappers + checked_wrappers(wrappers),
    )


class RowEnv:
    """An ID with keywords and wrappers.

    Attributes:
        task: the bare environment's.
        sample: one of these environments, which policies are fitted to. It is never played.
        has_users_code: whether wrappers or the ID's own code lie around the bare environment.
    """

    def __init__(self, setting: Setting, wrappers: tuple[Wrapper, ...]) -> None:
        self.setting = setting
        self.wrappers = wrappers
        self.task = setting.task
        self.has_users_code = bool(wrappers) or not setting.plain
        self.sample = self.make() if wrappers else setting.env
        self.sample.close()

    def make(self) -> gym.Env[Any, Any]:
        """Return a new environment, with the wrappers."""
        return wrap(self.setting.make_env(), self.wrappers)

    def changed(self, keywords: Mapping[str, Any], wrappers: tuple[Wrapper, ...] = ()) -> RowEnv:
        """Return this environment with other keywords or wrappers, or itself if none differs."""
        own = self.task.settings()
        changes = {key: value for key, value in keywords.items() if own.get(key) != value}
        if not changes and not wrappers:
            return self
        setting = self.setting.changed(changes) if changes else self.setting
        return RowEnv(setting, wrappers or self.wrappers)


def fit(entry: Entry, table: RowEnv, seed: int, batched: bool | None) -> tuple[RowEnv, NamedPolicy]:
    """Return the environment in which an entry plays, and its policy there.

    Args:
        entry: what the user gave.
        table: the environment of rows that bring none of their own.
        seed, batched: as `make_policy` takes them.
    """
    env = _with_keywords_of_run(entry, table).changed(entry.keywords, entry.wrappers)
    try:
        return env, make_policy(entry, env.sample, seed, batched)
    except InputError:
        if entry.keywords:
            raise
        # A model knows its spaces, which may tell what it was trained in.
        for other_entry, other_env in _guesses(entry, env):
            with contextlib.suppress(InputError):
                return other_env, make_policy(other_entry, other_env.sample, seed, batched)
        raise


def difference_note(name: str, env: RowEnv, table: RowEnv) -> list[str]:
    """Return a note that says how a row's environment differs from the table's, if it does."""
    own = env.task.settings()
    usual = table.task.settings()
    keys = [key for key in OWN_KEYWORDS if own.get(key) != usual.get(key)]
    if isinstance(env.task.dynamics.action_space, spaces.Box) and "power_levels" in keys:
        keys.remove("power_levels")  # Continuous actions have no levels.
    parts = [f"{key}={shown(own.get(key))}" for key in keys]
    if env.wrappers != table.wrappers:
        parts.append("wrappers")
    if not parts:
        return []
    return [f"{name!r} plays the same blocks with its own {' and '.join(parts)}."]


def _models_in(entry: Entry) -> tuple[Any, ...]:
    """Return the user's functions or models behind an entry."""
    return entry.policy.policies if isinstance(entry.policy, PolicyMaker) else (entry.policy,)


def _with_keywords_of_run(entry: Entry, table: RowEnv) -> RowEnv:
    """Return the table's environment with the actions and observation that a run was trained on."""
    runs = [model for model in _models_in(entry) if is_run(model) and model.trained_on]
    problem = table.task.problem
    if not runs or not isinstance(problem, RadioProblem):
        return table
    trained = runs[0].trained_on["keywords"]
    # Only a network's scenario has a geometry. A run of the other problem is refused later.
    if ("geometry" in trained.get("scenario", ())) != (problem.kind == "network"):
        return table
    keywords = {key: trained.get(key) for key in OWN_KEYWORDS}
    if is_plugin(keywords["observation"]):
        del keywords["observation"]  # A run folder never imports code. Its user must name that.
    try:
        return table.changed(keywords)
    except InputError:  # The ID's own code does not take these keywords.
        return table


def _guesses(entry: Entry, env: RowEnv) -> Iterator[tuple[Entry, RowEnv]]:
    """Yield the ways in which a model with spaces could have been trained, the likeliest first."""
    models = [model for model in _models_in(entry) if hasattr(model, "action_space")]
    if not models or not isinstance(models[0].action_space, spaces.Space):
        return
    entries = [entry]
    if not isinstance(entry.policy, PolicyMaker) and not env.has_users_code:
        entries.append(dataclasses.replace(entry, policy=per_agent(entry.policy)))
    for keywords in _keywords_to_try(models[0].action_space, env):
        try:
            other = env.changed(keywords)
        except InputError:
            continue
        for candidate in entries:
            yield candidate, other


def _keywords_to_try(space: spaces.Space[Any], env: RowEnv) -> Iterator[dict[str, Any]]:
    yield {}
    problem = env.task.problem
    if not isinstance(problem, RadioProblem):
        return
    levels: list[dict[str, Any]] = [{}]
    levels += [{"power_levels": count} for count in _level_counts(space, problem)]
    observations: list[dict[str, Any]] = [{}]
    if env.task.own_observation is None:
        observations += [{"observation": name} for name in problem.observation_kinds]
    for level in levels:
        for observation in observations:
            for actions in problem.action_kinds:
                yield {"actions": actions} | level | observation


def _level_counts(space: spaces.Space[Any], problem: RadioProblem) -> list[int]:
    """Return the numbers of power levels that could have given a discrete space its sizes."""
    if not isinstance(space, spaces.Discrete | spaces.MultiDiscrete):
        return []
    last = int(space.n if isinstance(space, spaces.Discrete) else np.ravel(space.nvec)[-1])
    subbands = getattr(problem.scenario, "subbands", 1)
    counts = [
        last,  # A power's level on its own.
        (last - 1) // subbands,  # A sub-band and a level in one number, or silence.
        round(max(last - 2, 0) ** (1 / problem.scenario.links)),  # The cell's every level at once.
    ]
    return [count for count in dict.fromkeys(counts) if count >= 2]
