"""Finds the `max_episode_steps` of the `gymnasium.make` that is making an environment.

An environment must know how long its episodes are: a user's `draw` is asked for that many blocks,
and a trace is cut into episodes of that length. But `gymnasium.make` passes the limit only to the
`TimeLimit` that it puts on afterwards, and even leaves it out of the bare environment's spec. So
the limit is read from that call, which is still on the stack.
"""

from __future__ import annotations

import inspect

from gymnasium.envs.registration import make


def limit_of_running_make() -> int | None:
    """Return the limit of the innermost `gymnasium.make` that is running, if it has one."""
    frame = inspect.currentframe()
    while frame is not None and frame.f_code is not make.__code__:
        frame = frame.f_back
    if frame is None:
        return None
    limit = frame.f_locals["max_episode_steps"]
    if limit is None:
        limit = frame.f_locals["env_spec"].max_episode_steps
    # -1 asks for no limit. Gymnasium itself refuses any other value that is not a positive int.
    return limit if isinstance(limit, int) and limit > 0 else None
