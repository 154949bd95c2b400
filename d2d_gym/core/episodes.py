"""Where an episode starts and ends. Every environment, score and command follows this one rule.

An episode ends at the first of these:

- the environment's `max_episode_steps`;
- the problem's own `episode_blocks`, if it has packets;
- the end of a trace, or a change of its `episode` label.

A trace is cut into episodes by the same rule, so that its episodes cover each block once.
"""

from __future__ import annotations

import itertools

import numpy as np

from ..arrays import Ints
from .sources import EPISODE_BLOCKS, Trace


def episode_length(max_episode_steps: int | None, episode_blocks: int | None) -> int | None:
    """Return the most blocks that an episode has, or None if neither limit is set."""
    limits = [limit for limit in (max_episode_steps, episode_blocks) if limit is not None]
    return min(limits, default=None)


def episode_starts(trace: Trace, length: int | None) -> Ints:
    """Return the blocks of a trace at which episodes of at most `length` blocks begin.

    Without a length, labelled episodes stay whole, and other traces are cut every 100 blocks.
    """
    blocks = trace.channel.shape[0]
    if trace.episode is None:
        return np.arange(0, blocks, length or EPISODE_BLOCKS)
    starts = trace.starts
    if length is None or np.diff(starts, append=blocks).max() <= length:
        return starts
    labelled = itertools.pairwise([*starts.tolist(), blocks])
    return np.concatenate([np.arange(first, end, length) for first, end in labelled])
