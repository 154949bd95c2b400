"""Recorded channels, and their replay as episodes."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..cell.channel import Channel, pack_channel
from ..cell.layouts import Positions
from ..cell.packed import FACTS, Ints
from ..cell.scenario import Scenario
from ..cell.simulation import EPISODE_BLOCKS, Chunk, Generators
from ..errors import InputError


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


def episode_starts(trace: Trace) -> Ints:
    """Return where a trace's episodes begin: where its label changes, or else every 100 blocks."""
    if trace.episode is None:
        return np.arange(0, trace.channel.shape[0], EPISODE_BLOCKS)
    labels = np.asarray(trace.episode)
    return np.flatnonzero(np.r_[True, labels[1:] != labels[:-1]])


def replay(trace: Trace, scenario: Scenario, count: int) -> Replay:
    """Return a `Source` that reads from a trace."""
    true = seen = pack_channel(trace.channel, scenario)
    if trace.seen is not None:
        seen = pack_channel(trace.seen, scenario)
        seen[:, FACTS, 0] = true[:, FACTS, 0]
    elif scenario.csi_delay_blocks or scenario.csi_error_variance:
        raise InputError(
            "The scenario has late or noisy CSI, but the trace does not say what policies "
            "see. Add its seen_ columns, or set csi_delay_blocks and csi_error_variance to 0."
        )
    return Replay(Chunk(true, seen), episode_starts(trace), count, trace.episode is not None)


class Replay:
    """A `Source` that reads packed blocks, in episodes that begin at `starts`.

    A seed picks episode `seed % episodes`; a reset without one goes on through the blocks, and
    starts over at their end. Only if it is `labelled` does an episode end where the next begins.
    """

    def __init__(
        self,
        blocks: Chunk,
        starts: Ints,
        count: int,
        labelled: bool = True,
        positions: Sequence[Positions | None] = (),
    ) -> None:
        self._true, self._seen = blocks
        self.imperfect = blocks.seen is not blocks.true
        self.starts, self._labelled, self._positions = starts, labelled, positions
        self._first, self._end, self._next = (np.zeros(count, dtype=np.int64) for _ in range(3))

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

    def positions(self, row: int, block: int) -> Positions | None:
        """Return where the nodes were, if that was recorded."""
        index = min(self._first[row] + block, self._end[row] - 1)
        return self._positions[index] if self._positions else None

    def rewound(self, row: int, rng: np.random.Generator) -> Replay:
        """Return a replay of the same blocks that stands at the start of a row's episode."""
        again = copy.copy(self)
        again._first, again._next = self._first[[row]], self._first[[row]]
        again._end = self._end[[row]]
        return again
