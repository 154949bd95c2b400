"""An ID with keywords, as scoring sees it: its task, its episodes, and what a report says of it."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import gymnasium as gym

from ..core.radio_problem import RadioProblem
from ..core.sources import EPISODE_BLOCKS
from ..envs.keywords import differences
from ..envs.registry import bare_task, find_spec, is_plain, lengthened_limit, make_env
from ..errors import InputError
from ..files.channels.trace_file import TraceFile
from ..plugins import is_plugin
from ..seeds import MAX_EPISODES
from .checks import shown


class Setting:
    """An ID with keywords.

    Attributes:
        spec: the ID's.
        plain: whether the ID is the bare environment, with no wrappers or code of its own.
        keywords: those that make its environments.
        env: one of its environments, which has been closed. It serves for its spaces.
        task: what its environments are made with.
        imperfect_csi: whether policies see other blocks than the true ones.
        steps: the most steps that an episode takes.
        episodes: how many episodes are scored by default.
        most_episodes: how many different episodes there are.
    """

    def __init__(self, env_id: str, keywords: Mapping[str, Any]) -> None:
        self.spec = find_spec(env_id)
        self.plain = is_plain(self.spec)
        self._env_id = env_id
        self.keywords = dict(keywords)
        self._given_trace = keywords.get("trace")

        self._make_sample_env()
        if "trace" in keywords or self.plain:
            self._share_trace()
        whole_length = lengthened_limit(self.spec, keywords, self.task)
        if whole_length is not None:
            self.keywords["max_episode_steps"] = whole_length
            self._make_sample_env()

        self.imperfect_csi = self.task.source(1).imperfect
        self.episodes = self.task.figures.scored_episodes
        starts = self.task.trace_starts()
        self.most_episodes = MAX_EPISODES if starts is None else len(starts)
        if self.task.drops is not None:
            self.episodes = len(self.task.drops)
            self.most_episodes = self.episodes

    def make_env(self) -> gym.Env[Any, Any]:
        """Return a new environment."""
        return make_env(self._env_id, **self.keywords)

    def changed(self, keywords: Mapping[str, Any]) -> Setting:
        """Return the same ID with some keywords changed."""
        return Setting(self._env_id, {**self.keywords, **keywords})

    def _make_sample_env(self) -> None:
        self.env = self.make_env()
        self.env.close()
        self.task = bare_task(self.env)
        self.steps = _step_limit(self.env)

    def _share_trace(self) -> None:
        """Give later environments the trace that was just read, in place of its file."""
        if self.task.trace is not None:
            self.keywords["trace"] = self.task.trace

    def default_baselines(self) -> list[str]:
        """Return the baselines that a table has if its user names no policy."""
        names = self.task.baselines.default_baselines
        if not names:
            raise InputError(f"{self.task.name} has no baselines, so name the policies to score.")
        return list(names)

    def is_repeatable(self) -> bool:
        """Tell whether a seed fixes the blocks. A user's function may draw from elsewhere."""
        problem = self.task.problem
        if not self.plain or not isinstance(problem, RadioProblem):
            return False
        has_functions = any(is_plugin(value) for value in problem.scenario.to_dict().values())
        return self.task.trace is not None or not has_functions

    def changes(self) -> dict[str, str]:
        """Return the settings that differ from the ID's own, for a report."""
        with make_env(self.spec.id) as env:
            registered = bare_task(env).settings() | {"max_episode_steps": _step_limit(env)}
        changed = differences(registered, self.task.settings() | {"max_episode_steps": self.steps})
        return {
            key: f"{shown(new)}, in place of {shown(old)}" for key, (old, new) in changed.items()
        }

    def details(self, seed: int, title: str | None = None) -> dict[str, str]:
        """Return what a report lists first. `title` is the ID as its user knows it."""
        details = {"environment": title or self.spec.id}
        if details["environment"] != self.spec.id:
            details["a change of"] = self.spec.id
        details |= self.changes()
        details["evaluation seed"] = str(seed)
        if self._given_trace is not None:
            details["trace"] = str(TraceFile.of(self._given_trace) or "given from Python")
        return details


def _step_limit(env: gym.Env[Any, Any]) -> int:
    spec = env.spec
    if spec is None or spec.max_episode_steps is None:
        return EPISODE_BLOCKS
    return spec.max_episode_steps
