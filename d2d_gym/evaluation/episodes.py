"""A batch of episodes on which any number of policies meet the same blocks."""

from __future__ import annotations

import zlib
from collections.abc import Iterator, Sequence

import numpy as np

from ..cell.layouts import Positions
from ..cell.packed import Floats, Ints
from ..cell.simulation import Chunk
from ..cell.stepping import LENGTH
from ..envs.engine import Engine
from ..envs.tap import Played
from ..envs.task import Task
from ..interface.sources import Replay

BATCH = 250


def started_engine(task: Task, seeds: Sequence[int], source: Replay | None = None) -> Engine:
    """Return an engine at the start of the episodes that `reset(seed=...)` gives."""
    engine = Engine(task, len(seeds), with_reference=False, source=source)
    engine.rngs = [np.random.default_rng(seed) for seed in seeds]
    engine.start(np.arange(len(seeds)), seeds)
    return engine


class Episodes:
    """Blocks in stretches that each begin with a reset of the bare environment.

    An episode is one stretch, unless a wrapper resets the environment behind the policy's back.

    Attributes:
        lengths, starts: each stretch's number of blocks, and the place of its first among all.
        firsts: each episode's first stretch.
        key: equal for equal blocks.
    """

    def __init__(self, task: Task, lengths: Ints, firsts: Ints, key: object) -> None:
        self.task, self.lengths, self.firsts, self.key = task, lengths, firsts, key
        self.starts = np.cumsum(lengths) - lengths

    def engines(self) -> Iterator[tuple[Engine, slice]]:
        """Yield engines at the start of some stretches, until all have had one."""
        raise NotImplementedError

    def summed(self, by_stretch: Floats) -> Floats:
        """Add up each episode's stretches."""
        return np.add.reduceat(by_stretch, self.firsts)


class Seeded(Episodes):
    """Episodes that are drawn again from their seeds for each policy, and so need no memory."""

    def __init__(self, task: Task, seeds: range, steps: int) -> None:
        lengths = np.full(len(seeds), steps)
        if task.trace is not None:
            lengths = np.minimum(started_engine(task, seeds).clocks[:, LENGTH], steps)
        super().__init__(task, lengths, np.arange(len(seeds)), seeds)
        self._seeds = seeds

    def engines(self) -> Iterator[tuple[Engine, slice]]:
        """Yield one engine for all."""
        yield started_engine(self.task, self._seeds), slice(None)

    def drawn_once(self, placed: int) -> Recorded:
        """Return the episodes as a recording, with the positions in their first blocks."""
        engine, length = started_engine(self.task, self._seeds), int(self.lengths.max())
        true, seen = np.empty((2, engine.count, length, *engine.seen.shape[1:]))
        for step in range(length):
            true[:, step], seen[:, step] = engine.true_blocks(), engine.seen
            engine.skip()
        live = np.arange(length) < self.lengths[:, None]
        positions = [
            engine.source.positions(row, step) if step < placed else None
            for row, step in np.argwhere(live).tolist()
        ]
        return Recorded(self.task, true[live], seen[live], positions, self.lengths, self.firsts)


class Recorded(Episodes):
    """Episodes whose blocks are kept."""

    def __init__(
        self,
        task: Task,
        true: Floats,
        seen: Floats,
        positions: Sequence[Positions | None],
        lengths: Ints,
        firsts: Ints,
    ) -> None:
        key = (zlib.crc32(true.data), zlib.crc32(seen.data), lengths.tobytes(), firsts.tobytes())
        super().__init__(task, lengths, firsts, key)
        self._blocks = Chunk(true, true if np.array_equal(true, seen) else seen)
        self._positions = positions

    @classmethod
    def of(cls, task: Task, logs: Sequence[Sequence[Played]]) -> Recorded:
        """Return the episodes that bare environments played."""
        blocks = [block for log in logs for block in log]
        begins = np.cumsum([0, *map(len, logs[:-1])])
        starts = np.union1d(begins, np.flatnonzero([block.first for block in blocks]))
        return cls(
            task,
            np.array([block.true for block in blocks]),
            np.array([block.seen for block in blocks]),
            [block.positions for block in blocks],
            np.diff(starts, append=len(blocks)),
            np.searchsorted(starts, begins),
        )

    def engines(self) -> Iterator[tuple[Engine, slice]]:
        """Yield an engine for each batch of stretches."""
        for first in range(0, len(self.starts), BATCH):
            which = range(first, min(first + BATCH, len(self.starts)))
            source = Replay(self._blocks, self.starts, len(which), positions=self._positions)
            yield started_engine(self.task, which, source), slice(first, first + BATCH)
