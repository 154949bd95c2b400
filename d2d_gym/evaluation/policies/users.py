"""A user's own `Policy`, with errors that name it."""

from __future__ import annotations

from typing import Any

import gymnasium as gym

from ...envs.registry import bare_task
from ...user_code import users_code
from ..entries import Entry
from ..nested import plain_copy
from ..policy import Policy, View
from .base import NamedPolicy, declared_sees


class UsersPolicy(NamedPolicy):
    """Calls a user's object that has `start` and `act`."""

    through_wrappers = True

    def __init__(self, entry: Entry, env: gym.Env[Any, Any]) -> None:
        super().__init__(entry.name)
        self._policy: Policy = entry.policy
        self.sees = declared_sees(entry.policy, entry.name)
        self._task = bare_task(env)
        self._duty = f"It must turn a View into a batch of actions of {env.action_space!s:.80}."

    def start(self, episodes: int) -> None:
        with users_code(f"The start of {self.name!r}", "It must take the number of episodes."):
            self._policy.start(episodes)

    def act(self, view: View) -> Any:
        with users_code(repr(self.name), self._duty):
            return plain_copy(self._policy.act(view), self._task)
