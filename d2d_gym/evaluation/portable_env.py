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
from .setting import Setting

# A worker may import the module that registers the user's ID, which would replace the sent spec.
_SENT_ID = "D2D/Sent-v0"


@dataclass(frozen=True)
class PortableEnv:
    """An ID's spec and keywords. `cloudpickle` can send them, with any functions of a script.

    The other process need not import the module that registered the ID, or read a scenario's file.
    """

    spec: EnvSpec
    keywords: dict[str, Any]

    @classmethod
    def of(cls, setting: Setting, keywords: Mapping[str, Any]) -> PortableEnv:
        """Describe a setting that was made with these keywords."""
        spec = setting.spec
        problem = setting.task.problem
        keywords = {**keywords, "max_episode_steps": setting.steps}
        if not setting.plain:
            if isinstance(problem, RadioProblem) and keywords.get("scenario") is not None:
                keywords["scenario"] = problem.scenario
            return cls(spec, keywords)

        keywords = spec.kwargs | keywords
        if isinstance(problem, RadioProblem):
            # The whole scenario replaces all that it was layered from.
            for layer in ("scenario", *SIZES):
                keywords.pop(layer, None)
            keywords["preset"] = problem.scenario
        return cls(dataclasses.replace(spec, id=_SENT_ID, kwargs={}), keywords)

    def register(self) -> str:
        """Register the ID in this process, and return it."""
        gym.registry[self.spec.id] = self.spec
        return self.spec.id
