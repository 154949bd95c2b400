"""Channels from a built-in problem as plain arrays, for users' own problems and learners."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..core.sources import EPISODE_BLOCKS, read_blocks
from ..errors import InputError, whole_number
from ..seeds import MAX_EPISODES, MAX_SEED, training_seed
from .engine import row_bytes
from .registry import bare_task, make_env

_MAX_BYTES = 8 * 10**9


def sample_channels(
    env_id: str,
    episodes: int = 1,
    blocks: int | None = None,
    seed: int | np.random.Generator = 0,
    **keywords: Any,
) -> Any:
    """Draw an ID's true channels, from training seeds and never from the evaluation's.

    Args:
        env_id: an ID of the cell or of a network. Other keywords go to its environment.
        episodes: how many episodes, each with a placement of its own.
        blocks: how many fading blocks of each. By default, as many as the ID's episodes have.
        seed: a whole number, or a generator such as the one that `Problem.draw` gets.

    Returns:
        A `Channel` or a `NetworkChannel` with batch shape (episodes, blocks).
    """
    episodes = whole_number("episodes", episodes, 1, MAX_EPISODES)
    with make_env(env_id, **keywords) as env:
        task = bare_task(env)
    channels = task.channels("sample_channels")
    if blocks is None:
        blocks = task.episode_length or EPISODE_BLOCKS
    blocks = whole_number("blocks", blocks, 1)
    chunk_length = task.dynamics.chunk_length
    block_bytes = 8 * math.prod(task.dynamics.block_shape)
    size = episodes * (blocks * block_bytes + row_bytes(task) // 2)
    if size > _MAX_BYTES:
        raise InputError(
            f"{episodes:,} episodes of {blocks:,} blocks would take {size / 1e9:,.0f} GB. Sample "
            "fewer at a time."
        )

    seeds = _episode_seeds(seed, episodes)
    rngs = [np.random.default_rng(one) for one in seeds]
    source = task.source(episodes)
    lengths = source.start(np.arange(episodes), rngs, seeds, np.zeros(episodes, dtype=np.int64))
    if task.trace is not None and lengths.min() < blocks:
        raise InputError(
            f"An episode of the trace has only {lengths.min():,} blocks, not {blocks:,}. Ask for "
            "fewer blocks."
        )
    return channels.unpack(read_blocks(source, rngs, blocks, chunk_length).true)


def _episode_seeds(seed: int | np.random.Generator, episodes: int) -> list[int]:
    if isinstance(seed, np.random.Generator):
        drawn: list[int] = seed.integers(
            training_seed(0), training_seed(MAX_SEED), episodes
        ).tolist()
        return drawn
    first = training_seed(seed)
    return list(range(first, first + episodes))
