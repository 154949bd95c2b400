"""The kinds of `Policy`, by what they take.

| the user gives | kind | it decides from | wrappers |
|---|---|---|---|
| a baseline's name | `BaselinePolicy` | packed blocks and state | goes around |
| a function or a model | `ObservationPolicy` | the observations | plays through |
| `on_channel(f)` | `ChannelPolicy` | the channel as agents see it | goes around |
| `per_agent(f)` | `PerAgentPolicy` | each link's own observation | goes around |
| an object with `start` and `act` | `UsersPolicy` | a `View` | plays through |
"""

from __future__ import annotations

from typing import Any

import gymnasium as gym

from ...envs.registry import bare_task
from ..entries import Entry, PolicyMaker, is_policy
from .base import NamedPolicy
from .baseline import BaselinePolicy
from .observations import ObservationPolicy
from .users import UsersPolicy


def make_policy(
    entry: Entry, env: gym.Env[Any, Any], seed: int = 0, batched: bool | None = None
) -> NamedPolicy:
    """Return the policy that plays an entry in an environment.

    Args:
        entry: what the user gave.
        env: the environment, with any wrappers.
        seed: for a baseline that draws random numbers.
        batched: whether a user's function takes batches. With None, a trial finds out.
    """
    task = bare_task(env)
    if entry.shield:
        task.shield()
    if isinstance(entry.policy, str):
        return BaselinePolicy(entry.policy, task, seed)
    if isinstance(entry.policy, PolicyMaker):
        return entry.policy.make(entry, task, batched)
    if is_policy(entry.policy):
        return UsersPolicy(entry, env)
    return ObservationPolicy(entry, env, batched)
