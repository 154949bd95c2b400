"""Recorded channels, and their replay as episodes."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from .channel import Channel, pack_channel
from .packed import FACTS, Ints
from .scenario import Scenario
from .simulation import EPISODE_BLOCKS, Chunk, Generators


@dataclass(frozen=True, eq=False)
class Trace:
    """A sequence of blocks.

    Attributes:
        channel: the true channel, with batch shape (blocks,).
        seen: what policies see instead, where CSI is imperfect.
        episode: (blocks,) labels. A new episode starts wherever the label changes.
    """

    channel: Channel
    seen: Channel | None = None
    episode: Ints | None = None

    def __post_init__(self) -> None:
        shape = self.channel.shape
        if len(shape) != 1 or shape[0] == 0:
            raise InputError(f"A trace needs a batch of one or more blocks, not shape {shape}.")
        if self.seen is not None and self.seen.shape != shape:
            raise InputError(f"seen has batch shape {self.seen.shape}, but channel has {shape}.")
        if self.episode is not None and np.shape(self.episode) != shape:
            raise InputError(f"episode has shape {np.shape(self.episode)}, not {shape}.")


class Replay:
    """A `Source` that reads from a trace.

    Episodes begin where the trace's label changes, or else every 100 blocks. A seed picks episode
    `seed % episodes`; a reset without one goes on through the trace, and starts over at its end.
    """

    def __init__(self, trace: Trace, scenario: Scenario, count: int) -> None:
        self._true = self._seen = pack_channel(trace.channel, scenario)
        self.imperfect = trace.seen is not None
        if trace.seen is not None:
            self._seen = pack_channel(trace.seen, scenario)
            self._seen[:, FACTS, 0] = self._true[:, FACTS, 0]
        elif scenario.csi_delay_blocks or scenario.csi_error_variance:
            raise InputError(
                "The scenario has late or noisy CSI, but the trace does not say what policies "
                "see. Add its seen_ columns, or set csi_delay_blocks and csi_error_variance to 0."
            )
        blocks = len(self._true)
        self._labelled = trace.episode is not None
        if trace.episode is None:
            self.starts = np.arange(0, blocks, EPISODE_BLOCKS)
        else:
            labels = np.asarray(trace.episode)
            self.starts = np.flatnonzero(np.r_[True, labels[1:] != labels[:-1]])
        self._first = np.zeros(count, dtype=np.int64)
        self._end = np.zeros(count, dtype=np.int64)
        self._next = np.zeros(count, dtype=np.int64)

    def start(
        self, rows: Ints, rngs: Generators, seeds: Sequence[int | None], played: Ints
    ) -> Ints:
        """Pick each row's next episode."""
        blocks = len(self._true)
        first = (self._end[rows] if self._labelled else self._first[rows] + played) % blocks
        for i, seed in enumerate(seeds):
            if seed is not None:
                first[i] = self.starts[seed % len(self.starts)]
        ends = np.r_[self.starts if self._labelled else self.starts[:0], blocks]
        self._first[rows] = self._next[rows] = first
        self._end[rows] = ends[np.searchsorted(ends, first, side="right")]
        return self._end[rows] - first

    def draw(self, rows: Ints, rngs: Generators, length: int) -> Chunk:
        """Return the next blocks. Past an episode's end, its last block repeats."""
        index = np.minimum(self._next[rows, None] + np.arange(length), self._end[rows, None] - 1)
        self._next[rows] += length
        true = self._true[index]
        return Chunk(true, self._seen[index] if self.imperfect else true)

    def positions(self, row: int, block: int) -> None:
        """A trace holds no positions."""

    def rewound(self, row: int, rng: np.random.Generator) -> Replay:
        """Return a replay of the same blocks that stands at the start of a row's episode."""
        again = copy.copy(self)
        again._first, again._next = self._first[[row]], self._first[[row]]
        again._end = self._end[[row]]
        return again
