"""An ID with keywords, in a form that another process can make the same environment from."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import gymnasium as gym
from gymnasium.envs.registration import EnvSpec

from ..core.radio_problem import RadioProblem
from ..envs.keywords import SIZES
from ..envs.registry import find_spec, is_plain
from ..envs.task import Task


@dataclass(frozen=True)
class PortableEnv:
    """An ID's spec and keywords. `cloudpickle` can send them, with any functions of a script.

    The other process need not import the module that registered the ID, or read a scenario's file.
    """

    spec: EnvSpec
    keywords: dict[str, Any]

    @classmethod
    def of(cls, env_id: str, keywords: Mapping[str, Any], task: Task) -> PortableEnv:
        """Describe an ID with keywords, whose environments have this task."""
        spec = find_spec(env_id)
        keywords = dict(keywords)
        if not isinstance(task.problem, RadioProblem):
            return cls(spec, keywords)
        if is_plain(spec):
            # A whole scenario replaces all that it was layered from.
            layers = ("scenario", *SIZES)
            merged = spec.kwargs | keywords
            keywords = {key: value for key, value in merged.items() if key not in layers}
            keywords["preset"] = task.problem.scenario
            spec = dataclasses.replace(spec, kwargs={})
        elif keywords.get("scenario") is not None:
            keywords["scenario"] = task.problem.scenario
        return cls(spec, keywords)

    def register(self) -> str:
        """Register the ID in this process, and return it."""
        gym.registry[self.spec.id] = self.spec
        return self.spec.id
