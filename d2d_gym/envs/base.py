"""What the single and the vector environment share: settings that are kept, and never swallowed."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import gymnasium as gym
from gymnasium.envs.registration import EnvSpec

from ..cell.scenario import Scenario
from ..errors import InputError
from ..files.scenario_files import load_scenario
from .engine import Engine
from .task import Task, is_scenario_key, refuse_setting


class Configured:
    """An environment's task and engine."""

    def _configure(self, keywords: Mapping[str, Any], count: int) -> None:
        self._keywords, self._task = keywords, Task(**keywords)
        self._engine = Engine(self._task, count)

    @property
    def scenario(self) -> Scenario:
        """The cell."""
        return self._task.scenario

    def __setattr__(self, name: str, value: Any) -> None:
        if name == "spec" and value is not None:
            self._keep_registered_cell(value)
        elif is_scenario_key(name) and type(self).__module__.startswith("d2d_gym."):
            refuse_setting(name)  # A subclass may have an attribute of that name.
        super().__setattr__(name, value)

    def set_wrapper_attr(self, name: str, value: Any, *, force: bool = True) -> bool:
        """Set an attribute. A setting is refused: nothing would read it."""
        if name == "scenario" or not hasattr(self, name):
            refuse_setting(name)
        if settable := force or hasattr(self, name):
            setattr(self, name, value)
        return settable

    def _check_options(self, options: Mapping[str, Any] | None) -> None:
        if options and type(self).__module__.startswith("d2d_gym."):
            for name in options:
                if name == "scenario" or is_scenario_key(name):
                    refuse_setting(name)

    def _keep_registered_cell(self, spec: EnvSpec) -> None:
        """Apply a partial `scenario` to the one that `gymnasium.register` was given.

        `gymnasium.make` replaces that keyword whole, and names the ID only now.
        """
        own = gym.registry[spec.id].kwargs if spec.id in gym.registry else {}
        given, base = self._keywords.get("scenario"), self._keywords.get("preset", "paper")
        if None in (own.get("scenario"), given) or isinstance(base, list):
            return
        if base != own.get("preset", "paper") or given is not spec.kwargs.get("scenario"):
            return
        cell, old = load_scenario(own["scenario"], base), self._task
        if load_scenario(given, cell) != load_scenario(given, base):
            self._configure({**self._keywords, "preset": cell}, self._engine.count)
            spaces = [(t.observation_space, t.interface.space) for t in (old, self._task)]
            if spaces[0] != spaces[1]:
                raise InputError(
                    f"gymnasium.make replaced the scenario of {spec.id} whole. Register the ID "
                    "with d2d_gym.register, or pass its cell as `preset` in place of `scenario`."
                )
