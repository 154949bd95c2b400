"""Gives a model that was trained behind Stable-Baselines3's `VecFrameStack` the same stacks.

That wrapper joins the last observations along their last axis, the oldest first, and pads with
zeros at the start of an episode. Gymnasium's own stack repeats the first observation there, so it
cannot stand in. The library is never imported here.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from gymnasium.spaces import Box, Space
from numpy.typing import NDArray

from ...errors import InputError
from ..entries import Entry


class FrameStack:
    """The last `frames` observations of each episode.

    Attributes:
        space: that of a stack, as `VecFrameStack` declares it.
    """

    def __init__(self, space: Box, frames: int) -> None:
        low = space.low.repeat(frames, axis=-1)
        high = space.high.repeat(frames, axis=-1)
        self.space = Box(low, high, dtype=space.dtype.type)
        self._stacks: NDArray[Any] | None = None

    def start(self) -> None:
        """Begin new episodes."""
        self._stacks = None

    def push(self, observations: NDArray[Any]) -> NDArray[Any]:
        """Add each episode's newest observation, and return the stacks as a new array."""
        if self._stacks is None:
            self._stacks = np.zeros((len(observations), *self.space.shape), self.space.dtype)
        older = self._stacks[..., observations.shape[-1] :]
        stacks: NDArray[Any] = np.concatenate([older, observations], axis=-1, dtype=older.dtype)
        self._stacks = stacks
        return stacks.copy()


def frame_stack_for(entry: Entry, offered: Space[Any]) -> FrameStack | None:
    """Return the stack that a model was trained behind, or None if it takes `offered` as it is."""
    own = getattr(entry.policy, "observation_space", None)
    are_boxes = isinstance(own, Box) and isinstance(offered, Box)
    if not are_boxes or not hasattr(entry.policy, "get_env"):
        return None
    assert isinstance(own, Box) and isinstance(offered, Box)
    frames, rest = divmod(own.shape[-1], offered.shape[-1])
    if frames < 2 or rest or own.shape[:-1] != offered.shape[:-1]:
        return None
    stack = FrameStack(offered, frames)

    # The environment that the model holds, or that the user gave as `normalize`, may show it.
    envs = [env for env in (entry.policy.get_env(), entry.normalize) if hasattr(env, "num_envs")]
    if any(_frames_of(env) == frames for env in envs):
        return stack
    # A loaded model has only its space. `VecFrameStack` repeats each bound in place, which tells
    # it from a larger problem or another kind of stack, unless all the bounds are equal.
    if not (
        np.array_equal(own.low, stack.space.low) and np.array_equal(own.high, stack.space.high)
    ):
        return None
    if len(np.unique(own.low)) > 1 or len(np.unique(own.high)) > 1:
        return stack
    raise InputError(
        f"{entry.name!r} was made for the observation space Box{own.shape}, but this environment "
        f"has Box{offered.shape}. Use the ID and the wrappers that it was trained with. If that "
        "was a VecFrameStack, load the model with one: load(path, env=VecFrameStack(...))."
    )


def _frames_of(env: Any) -> int:
    """Return how many observations the wrappers of a Stable-Baselines3 environment stack."""
    frames = 1
    while hasattr(env, "venv"):
        if "stacked_obs" in vars(env):
            frames *= env.stacked_obs.n_stack
        env = env.venv
    return frames
