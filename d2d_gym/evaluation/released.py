"""Classes that earlier releases exported. Nothing in this package uses them."""

from __future__ import annotations

from typing import Any

import gymnasium as gym

from .entries import Entry
from .evaluator import Evaluator
from .policy import View
from .single_env import PolicyInEnv
from .wrapped import WrappedBatch

Contest = Evaluator


class Pilot:
    """Plays a policy one step at a time: `reset`, and then `seat.step(act(observation))`."""

    def __init__(self, entry: Entry, env: gym.Env[Any, Any], seed: int = 0) -> None:
        self._player = PolicyInEnv(entry, env, seed)
        self.env = self._player.env
        self.seat = self._player.recorded

    def reset(self, seed: int | None = None) -> tuple[Any, dict[str, Any]]:
        """Start an episode."""
        self._player.policy.start(1)
        return self.seat.reset(seed)

    def act(self, observation: Any) -> Any:
        """Return an agent's action, or a baseline's exact decision. `seat.step` takes both."""
        batch = WrappedBatch([self.seat], [observation])
        return self._player.single_choice(batch, self._player.policy.act(View(batch)))
