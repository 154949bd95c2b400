"""The blocks of a user's problem, which its `draw` gives a whole episode at a time."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...arrays import Ints
from ...physics.fading import Generators
from ..placement import NodeKinds, Pins
from ..problem import Problem
from ..sources import Chunk
from .layout import Layout, call
from .packing import refuse_nan


class DrawnEpisodes:
    """A `Source` whose first chunk is a whole episode of `blocks` blocks.

    After the episode, its last block repeats. The final observation is made from that.
    """

    imperfect = False
    kinds: NodeKinds | None = None

    def __init__(self, problem: Problem, layout: Layout, blocks: int, count: int) -> None:
        self.pins: list[Pins] = [{}] * count
        self._problem = problem
        self._layout = layout
        self._blocks = blocks
        self._is_drawn = np.zeros(count, dtype=bool)
        self._last_block = np.zeros((count, layout.block.size))

    def start(
        self, rows: Ints, rngs: Generators, seeds: Sequence[int | None], played: Ints
    ) -> Ints:
        """Begin new episodes, which the next `draw` draws."""
        self._is_drawn[rows] = False
        return np.full(len(rows), self._blocks)

    def draw(self, rows: Ints, rngs: Generators, length: int) -> Chunk:
        """Return each row's next blocks. `length` is more than an episode's."""
        packing = self._layout.block
        owner = f"the result of {self._layout.name}.draw"
        chunk = np.empty((len(rows), length, packing.size))
        episodes = packing.views(chunk[:, : self._blocks])
        for i, row in enumerate(rows.tolist()):
            if self._is_drawn[row]:
                chunk[i] = self._last_block[row]
            else:
                arrays = call(self._problem, "draw", rngs[i], self._blocks)
                packing.store(arrays, {name: view[i] for name, view in episodes.items()}, owner)
        last_blocks = chunk[:, self._blocks - 1]
        chunk[:, self._blocks :] = last_blocks[:, None]
        if np.isnan(chunk).any():
            refuse_nan(owner, episodes)
        self._last_block[rows] = last_blocks
        self._is_drawn[rows] = True
        return Chunk(chunk, chunk)

    def positions(self, row: int, block: int) -> None:
        """Return None: only the problem knows whether its nodes have positions."""
        return None

    def rewound(self, row: int, rng: np.random.Generator) -> DrawnEpisodes:
        """Return a source that draws an episode again, from the generator as it was."""
        return DrawnEpisodes(self._problem, self._layout, self._blocks, 1)
