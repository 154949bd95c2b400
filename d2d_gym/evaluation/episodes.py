"""A batch of episodes on which any number of policies meet the same blocks."""

from __future__ import annotations

import copy
import itertools
import zlib
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence

import numpy as np

from ..arrays import Floats, Ints, Positions
from ..core.sources import Chunk, Replay, Source, read_blocks
from ..envs.engine import Engine
from ..envs.recorder import PlayedBlock
from ..envs.task import Task

# How many episodes are played side by side.
BATCH = 250


def started_engine(task: Task, seeds: Sequence[int], source: Source | None = None) -> Engine:
    """Return an engine at the start of the episodes that `reset(seed=...)` gives."""
    engine = Engine(task, len(seeds), computes_reward=False, source=source)
    engine.rngs = [np.random.default_rng(seed) for seed in seeds]
    engine.start(np.arange(len(seeds)), seeds)
    return engine


def _start_source(
    source: Source, seeds: range, steps: int
) -> tuple[list[np.random.Generator], Ints]:
    """Start a source's episodes. Return their generators, and how many blocks each will play."""
    rngs = [np.random.default_rng(seed) for seed in seeds]
    rows = np.arange(len(seeds))
    lengths = source.start(rows, rngs, seeds, np.zeros_like(rows))
    return rngs, np.minimum(lengths, steps)


class Episodes(ABC):
    """Blocks in segments, each of which begins with a reset of the bare environment.

    An episode is one segment, unless a wrapper resets the environment in the middle of it. All
    blocks are numbered in one sequence, segment after segment.

    Attributes:
        lengths: each segment's number of blocks.
        starts: the number of each segment's first block.
        first_segments: each episode's first segment.
        key: a value that is equal for equal blocks.
    """

    def __init__(self, task: Task, lengths: Ints, first_segments: Ints, key: object) -> None:
        self.task = task
        self.lengths = lengths
        self.starts = np.cumsum(lengths) - lengths
        self.first_segments = first_segments
        self.key = key

    @abstractmethod
    def engines(self) -> Iterator[tuple[Engine, slice]]:
        """Yield an engine at the start of some segments, and which those are, until all had one."""

    def for_task(self, task: Task) -> Episodes:
        """Return the same blocks for a task that differs only in its actions or observations."""
        same = copy.copy(self)
        same.task = task
        return same

    def by_episode(self, by_segment: Floats) -> Floats:
        """Add up the values of each episode's segments."""
        return np.add.reduceat(by_segment, self.first_segments)

    def blocks_before(self) -> Ints:
        """Return how many blocks of its episode come before each segment."""
        episode_starts = self.starts[self.first_segments]
        episode_of_segment = np.searchsorted(episode_starts, self.starts, side="right") - 1
        return np.asarray(self.starts - episode_starts[episode_of_segment])


class SeededEpisodes(Episodes):
    """Episodes that are drawn again from their seeds for each policy, and so take no memory."""

    def __init__(self, task: Task, seeds: range, steps: int) -> None:
        _, lengths = _start_source(task.source(len(seeds)), seeds, steps)
        super().__init__(task, lengths, np.arange(len(seeds)), key=seeds)
        self._seeds = seeds

    def engines(self) -> Iterator[tuple[Engine, slice]]:
        yield started_engine(self.task, self._seeds), slice(None)


class _KeptBlocks:
    """A `Recording` of packed blocks."""

    def __init__(self, blocks: Chunk, positions: Sequence[Positions | None]) -> None:
        self.length = len(blocks.true)
        self.imperfect = not np.array_equal(blocks.true, blocks.seen)
        self._blocks = blocks
        self._positions = positions

    def read(self, places: Ints) -> Chunk:
        true = self._blocks.true[places]
        return Chunk(true, self._blocks.seen[places] if self.imperfect else true)

    def positions(self, place: int) -> Positions | None:
        return self._positions[place]


class RecordedEpisodes(Episodes):
    """Episodes whose blocks are kept, because a seed might not give the same ones again."""

    def __init__(
        self,
        task: Task,
        blocks: Chunk,
        positions: Sequence[Positions | None],
        lengths: Ints,
        first_segments: Ints,
    ) -> None:
        key = [zlib.crc32(array.data) for array in (*blocks, lengths, first_segments)]
        super().__init__(task, lengths, first_segments, key)
        self._recording = _KeptBlocks(blocks, positions)

    @classmethod
    def drawn(cls, task: Task, seeds: range, steps: int, positioned: int) -> RecordedEpisodes:
        """Draw episodes once. The first `positioned` blocks of each keep their positions."""
        source = task.source(len(seeds))
        rngs, lengths = _start_source(source, seeds, steps)
        longest = int(lengths.max())
        true, seen = read_blocks(source, rngs, longest, task.dynamics.chunk_length)
        is_played = np.arange(longest) < lengths[:, None]
        positions = [
            source.positions(row, block) if block < positioned else None
            for row, block in np.argwhere(is_played).tolist()
        ]
        true = true[is_played]
        seen = seen[is_played] if source.imperfect else true
        return cls(task, Chunk(true, seen), positions, lengths, np.arange(len(seeds)))

    @classmethod
    def logged(cls, task: Task, logs: Sequence[Sequence[PlayedBlock]]) -> RecordedEpisodes:
        """Return the episodes that some bare environments have played, from a log of each."""
        played = list(itertools.chain(*logs))
        episode_starts = np.cumsum([0, *(len(log) for log in logs[:-1])])
        resets = np.flatnonzero([block.first for block in played])
        segment_starts = np.union1d(episode_starts, resets)
        lengths = np.diff(segment_starts, append=len(played))
        first_segments = np.searchsorted(segment_starts, episode_starts)

        true = np.array([block.true for block in played])
        is_perfect = all(block.seen is block.true for block in played)
        seen = true if is_perfect else np.array([block.seen for block in played])
        positions = [block.positions for block in played]
        return cls(task, Chunk(true, seen), positions, lengths, first_segments)

    def engines(self) -> Iterator[tuple[Engine, slice]]:
        for first in range(0, len(self.starts), BATCH):
            segments = range(first, min(first + BATCH, len(self.starts)))
            source = Replay(self._recording, self.starts, len(segments), breaks=self.starts)
            # A replay takes each seed as the number of a segment.
            yield started_engine(self.task, segments, source), slice(segments.start, segments.stop)
