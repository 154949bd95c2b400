"""Where blocks come from: what any source does, and the source that replays recorded blocks."""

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

# The length of an episode where nothing else sets it.
EPISODE_BLOCKS = 100


class Chunk(NamedTuple):
    """The next blocks of some episodes, packed, (episodes, length, *block_shape).

    Attributes:
        true: the blocks on which rates are computed.
        seen: the same blocks as policies see them. With perfect CSI it is the same object.
    """

    true: Floats
    seen: Floats


class Source(Protocol):
    """Supplies the blocks for a batch of episodes, each of which has its row.

    Attributes:
        imperfect: whether policies see other blocks than the true ones.
        kinds: the kinds of node that it places, if it places any.
        pins: for each row, the nodes that its next episode must have at given points.
    """

    imperfect: bool
    kinds: NodeKinds | None
    pins: list[Pins]

    def start(
        self, rows: Ints, rngs: Generators, seeds: Sequence[int | None], played: Ints
    ) -> Ints:
        """Begin new episodes in some rows.

        Args:
            rows: the rows.
            rngs: a generator for each, from which its episode draws.
            seeds: the seed of each reset, or None. Only a recording reads them.
            played: how many blocks each row's last episode played.

        Returns:
            How many blocks it has for each new episode.
        """

    def draw(self, rows: Ints, rngs: Generators, length: int) -> Chunk:
        """Return the next `length` blocks of some rows' episodes."""

    def positions(self, row: int, block: int) -> Positions | None:
        """Return where the nodes are in a block of a row's episode, if that is known.

        The links' transmitters come first, then their receivers, and then any other nodes.
        """

    def rewound(self, row: int, rng: np.random.Generator) -> Source:
        """Return a source whose row 0 begins a row's episode again. `rng` is as it was then."""


def read_blocks(source: Source, rngs: Generators, blocks: int, chunk_length: int) -> Chunk:
    """Return the first `blocks` blocks of the episodes that a source has just started.

    They are drawn in chunks as an environment draws them, so a seed gives the same ones.
    """
    rows = np.arange(len(rngs))
    chunks = [source.draw(rows, rngs, chunk_length) for _ in range(0, blocks, chunk_length)]
    true = np.concatenate([chunk.true for chunk in chunks], axis=1)[:, :blocks]
    if not source.imperfect:
        return Chunk(true, true)
    return Chunk(true, np.concatenate([chunk.seen for chunk in chunks], axis=1)[:, :blocks])


@dataclass(frozen=True, eq=False)
class Trace:
    """Recorded channels, one fading block after another.

    Attributes:
        channel: the true channel, a `Channel` or a `NetworkChannel` with batch shape (blocks,).
        seen: what policies see in its place, where CSI is imperfect.
        episode: a label for each block, (blocks,). A new episode starts where the label changes.
    """

    channel: Any
    seen: Any = None
    episode: Ints | None = None

    def __post_init__(self) -> None:
        _require_channel("channel", self.channel)
        if self.seen is not None:
            _require_channel("seen", self.seen)
        shape = self.channel.shape
        if len(shape) != 1 or shape[0] == 0:
            raise InputError(f"A trace needs a batch of one or more blocks, not shape {shape}.")
        if self.seen is not None and self.seen.shape != shape:
            raise InputError(f"seen has batch shape {self.seen.shape}, but channel has {shape}.")
        if self.episode is not None:
            _require_labels(self.episode, shape)

    def __deepcopy__(self, memo: dict[int, Any]) -> Trace:
        """Share the trace. Gymnasium copies an environment's keywords for each of its wrappers."""
        return self

    @classmethod
    def of(cls, channel: Any) -> Trace:
        """Return a channel of one block, of blocks, or of (episodes, blocks) as a trace."""
        _require_channel("channel", channel)
        shape = channel.shape
        if len(shape) == 0:
            return cls(channel[None])
        if len(shape) == 1:
            return cls(channel)
        labels = np.arange(math.prod(shape)) // max(shape[-1], 1)
        every_block = np.ones(shape, dtype=bool)
        return cls(channel[every_block], episode=labels)

    @property
    def starts(self) -> Ints:
        """The blocks at which the label changes. Without labels, every hundredth block."""
        if self.episode is None:
            return np.arange(0, self.channel.shape[0], EPISODE_BLOCKS)
        labels = np.asarray(self.episode)
        is_first = np.r_[True, labels[1:] != labels[:-1]]
        return np.flatnonzero(is_first)


def _require_channel(name: str, value: object) -> None:
    """Refuse what cannot be a problem's channel. A bare array does not tell its batch shape."""
    if isinstance(value, np.ndarray) or not hasattr(value, "shape"):
        raise InputError(
            f"{name} must be a Channel or a NetworkChannel, not {type(value).__name__}. For a "
            "network, pass NetworkChannel(gains), with gains of shape (blocks, subbands, n, n)."
        )


def _require_labels(episode: Any, shape: tuple[int, ...]) -> None:
    try:
        labels = np.asarray(episode)
    except ValueError:
        raise InputError(f"episode must have one label a block, not {episode!r:.60}.") from None
    if labels.shape != shape:
        raise InputError(f"episode has shape {labels.shape}, not {shape}.")
    if labels.dtype.kind == "f" and np.isnan(labels).any():
        raise InputError("episode must have a label for every block, but one is NaN.")


class Recording(Protocol):
    """Blocks that were recorded, in one sequence.

    Attributes:
        length: how many there are.
        imperfect: whether policies see other blocks than the true ones.
    """

    length: int
    imperfect: bool

    def read(self, places: Ints) -> Chunk:
        """Return the blocks at some places, (episodes, length), as new arrays."""

    def positions(self, place: int) -> Positions | None:
        """Return where the nodes were in a block, if that was recorded."""


class Replay:
    """A `Source` that reads its episodes from a recording.

    A seed picks the episode `seed % len(starts)`. A reset without a seed goes on through the
    recording, and starts over at its end.

    Args:
        recording: the blocks.
        starts: the places at which episodes begin.
        count: the number of rows.
        breaks: the places at which the recording jumps to another run of blocks. No episode goes
            on past one. With None it is one unbroken run, so that a reset without a seed goes on
            at the very next block.
    """

    def __init__(self, recording: Recording, starts: Ints, count: int, breaks: Ints | None) -> None:
        self.imperfect = recording.imperfect
        self.kinds: NodeKinds | None = None
        self.pins: list[Pins] = [{}] * count
        self._recording = recording
        self._starts = starts
        self._unbroken = breaks is None
        self._ends = np.append(starts[:0] if breaks is None else breaks, recording.length)

        # For each row's episode: its first block, the next to be read, and where its run ends.
        self._first = np.zeros(count, dtype=np.int64)
        self._next = np.zeros(count, dtype=np.int64)
        self._end = np.zeros(count, dtype=np.int64)

    def start(
        self, rows: Ints, rngs: Generators, seeds: Sequence[int | None], played: Ints
    ) -> Ints:
        """Pick each row's next episode."""
        first = self._following(rows, played)
        for i, seed in enumerate(seeds):
            if seed is not None:
                first[i] = self._starts[seed % len(self._starts)]
        self._first[rows] = first
        self._next[rows] = first
        self._end[rows] = self._ends[np.searchsorted(self._ends, first, side="right")]
        return self._end[rows] - first

    def _following(self, rows: Ints, played: Ints) -> Ints:
        """Return where the episodes begin that follow the rows' last ones."""
        if self._unbroken:
            return (self._first[rows] + played) % self._recording.length
        # Even an episode that played no block is left behind. A row that never started has end 0.
        reached = np.minimum(self._first[rows] + np.maximum(played, 1), self._end[rows])
        return self._starts[np.searchsorted(self._starts, reached) % len(self._starts)]

    def draw(self, rows: Ints, rngs: Generators, length: int) -> Chunk:
        """Return the next blocks. Past the end of a run, its last block repeats."""
        places = self._next[rows, None] + np.arange(length)
        self._next[rows] += length
        return self._recording.read(np.minimum(places, self._end[rows, None] - 1))

    def positions(self, row: int, block: int) -> Positions | None:
        """Return where the nodes were, if that was recorded."""
        return self._recording.positions(min(self._first[row] + block, self._end[row] - 1))

    def rewound(self, row: int, rng: np.random.Generator) -> Replay:
        """Return a replay of the same blocks that stands at the start of a row's episode."""
        again = copy.copy(self)
        again._first = self._first[[row]]
        again._next = self._first[[row]]
        again._end = self._end[[row]]
        return again
