"""A batch of episodes on which any number of policies meet the same blocks."""

from __future__ import annotations

import itertools
import zlib
from collections.abc import Iterator, Sequence
from typing import Any, cast

import numpy as np

from ..arrays import Floats, Ints
from ..core.buffers import LENGTH
from ..core.sources import Chunk, Replay
from ..envs.engine import Engine
from ..envs.recorder import Played
from ..envs.task import Task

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

    def __init__(self, task: Task, seeds: range, steps: int) -> None:
        """These are drawn again from their seeds for each policy, and so need no memory."""
        lengths = np.minimum(started_engine(task, seeds).clocks[:, LENGTH], steps)
        self.task, self._seeds, self.lengths, self.firsts = (
            task,
            seeds,
            lengths,
            np.arange(len(seeds)),
        )
        self.starts, self.key = np.cumsum(lengths) - lengths, cast(object, seeds)

    def engines(self) -> Iterator[tuple[Engine, slice]]:
        """Yield engines at the start of some stretches, until all have had one."""
        yield started_engine(self.task, self._seeds), slice(None)

    def summed(self, by_stretch: Floats) -> Floats:
        """Add up each episode's stretches."""
        return np.add.reduceat(by_stretch, self.firsts)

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
        return Recorded(
            self.task, Chunk(true[live], seen[live]), positions, self.lengths, self.firsts
        )


class Recorded(Episodes):
    """Episodes whose blocks are kept."""

    def __init__(
        self, task: Task, blocks: Chunk, positions: Sequence[Any], lengths: Ints, firsts: Ints
    ) -> None:
        self.task, self._positions, self.lengths, self.firsts = task, positions, lengths, firsts
        self.starts = np.cumsum(lengths) - lengths
        self.key = [zlib.crc32(array.data) for array in (*blocks, lengths, firsts)]
        self._blocks = Chunk(blocks.true, blocks.true) if np.array_equal(*blocks) else blocks

    @classmethod
    def of(cls, task: Task, logs: Sequence[Sequence[Played]]) -> Recorded:
        """Return the episodes that bare environments played."""
        first, true, seen, *_, positions = zip(*itertools.chain(*logs), strict=True)
        begins = np.cumsum([0, *map(len, logs[:-1])])
        starts = np.union1d(begins, np.flatnonzero(first))
        lengths, firsts = np.diff(starts, append=len(true)), np.searchsorted(starts, begins)
        return cls(task, Chunk(np.array(true), np.array(seen)), positions, lengths, firsts)

    def engines(self) -> Iterator[tuple[Engine, slice]]:
        """Yield an engine for each batch of stretches."""
        for first in range(0, len(self.starts), BATCH):
            which = range(first, min(first + BATCH, len(self.starts)))
            source = Replay(self._blocks, self.starts, len(which), positions=self._positions)
            yield started_engine(self.task, which, source), slice(first, first + BATCH)
