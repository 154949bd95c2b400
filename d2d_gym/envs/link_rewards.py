"""Each link's reward, for the environments in which the links are agents."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..arrays import Floats
from ..core.outcomes import REWARD
from ..core.team import Team
from ..errors import one_of
from ..plugins import is_plugin
from .engine import Engine


def central_keywords(keywords: dict[str, Any], reward: Any) -> dict[str, Any]:
    """Return the central environment's keywords. It takes `reward` only if that is a function."""
    return keywords | {"reward": reward} if is_plugin(reward) else keywords


class LinkRewards:
    """Computes one kind of reward. Call `before_step` and `after_step` around the engine's step.

    Args:
        engine: the episodes.
        team: their links.
        kind: "team", or one of the team's own kinds. The task's reward function goes before it.
    """

    def __init__(self, engine: Engine, team: Team, kind: Any) -> None:
        self._engine = engine
        self._team = team
        self._kind = "function"
        if engine.task.own_reward is None:
            self._kind = one_of("reward", kind, ("team", *team.rewards))
        self._true = np.zeros(0)
        self._state_before = np.zeros(0)

    @property
    def is_shared(self) -> bool:
        """Whether every link gets the central reward."""
        return self._kind == "team"

    def before_step(self) -> None:
        """Keep what the step will overwrite."""
        if self._kind in self._team.rewards:
            self._true = self._engine.true_blocks()
            self._state_before = self._engine.buffers.state.copy()

    def after_step(self) -> Floats:
        """Return the rewards for the block that was just played, (rows, links)."""
        engine = self._engine
        if self._kind == "team":
            return engine.buffers.results[:, REWARD, None].repeat(engine.dynamics.links, axis=1)
        if self._kind == "function":
            return engine.own_link_rewards.copy()
        return self._team.reward(self._kind, self._true, self._state_before, engine.buffers)
