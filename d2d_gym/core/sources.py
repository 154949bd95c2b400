"""Where blocks come from: what a source does, and the one that replays recorded channels."""

from __future__ import annotations

import copy
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from ..arrays import Floats, Ints, Positions
from ..errors import InputError
from ..physics.fading import Generators
from .placement import NodeKinds, Pins

EPISODE_BLOCKS = 100


class Chunk(NamedTuple):
    """The next blocks of some episodes, packed: (episodes, length, *block_shape)."""

    true: Floats
    seen: Floats  # The same object as `true` where CSI is perfect.


class Source(Protocol):
    """Supplies the episodes of `count` environments, which are addressed by their rows.

    Attributes:
        kinds: of the nodes that it places, if it does.
        pins: for each row, the nodes that its episode has at given points. `start` reads them.
    """

    imperfect: bool
    kinds: NodeKinds | None
    pins: list[Pins]

    def start(
        self, rows: Ints, rngs: Generators, seeds: Sequence[int | None], played: Ints
    ) -> Ints:
        """Begin new episodes after `played` blocks of the old; return their greatest lengths."""

    def draw(self, rows: Ints, rngs: Generators, length: int) -> Chunk:
        """Return the episodes' next `length` blocks."""

    def positions(self, row: int, block: int) -> Positions | None:
        """Return where the nodes are in a block of the current episode, if that is known.

        The n links' transmitters come first, then their receivers, then perhaps more.
        """

    def rewound(self, row: int, rng: np.random.Generator) -> Source:
        """Return a source whose row 0 begins a row's episode again. `rng` is as it was then."""


@dataclass(frozen=True, eq=False)
class Trace:
    """A sequence of blocks.

    Attributes:
        channel: the true channel, with batch shape (blocks,).
        seen: what policies see instead, where CSI is imperfect.
        episode: (blocks,) labels. A new episode starts wherever the label changes.
    """

    channel: Any
    seen: Any = None
    episode: Ints | None = None

    def __post_init__(self) -> None:
        shape = self.channel.shape
        if len(shape) != 1 or shape[0] == 0:
            raise InputError(f"A trace needs a batch of one or more blocks, not shape {shape}.")
        if self.seen is not None and self.seen.shape != shape:
            raise InputError(f"seen has batch shape {self.seen.shape}, but channel has {shape}.")
        if self.episode is not None and np.shape(self.episode) != shape:
            raise InputError(f"episode has shape {np.shape(self.episode)}, not {shape}.")

    @classmethod
    def of(cls, channel: Any) -> Trace:
        """Return a channel of one block, of blocks, or of (episodes, blocks) as a trace."""
        if len(shape := channel.shape) < 2:
            return cls(channel if shape else channel[None])
        episodes = np.arange(math.prod(shape)) // max(shape[-1], 1)
        return cls(channel[np.ones(shape, dtype=bool)], episode=episodes)

    @property
    def starts(self) -> Ints:
        """Where its episodes begin: where the label changes, or else every 100 blocks."""
        if self.episode is None:
            return np.arange(0, self.channel.shape[0], EPISODE_BLOCKS)
        labels = np.asarray(self.episode)
        return np.flatnonzero(np.r_[True, labels[1:] != labels[:-1]])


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
        self.kinds: NodeKinds | None = None
        self.pins: list[Pins] = [{}] * count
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
