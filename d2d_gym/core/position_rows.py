"""The nodes' positions as further rows of a block, for an objective that names `positions`.

Baselines and the ceiling select, repeat and change blocks before they ask for a utility. Positions
that lie inside a block stay with it through all of that. Their rows come before the block's last
ones, which kernels index from its end, and after all those that they index from its start.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ..arrays import Floats, Ints, Positions
from ..errors import InputError
from ..physics.fading import Generators
from .placement import NodeKinds
from .sources import Chunk, Source


class PositionRows:
    """Puts positions into blocks, and reads them back.

    Args:
        kinds: the nodes. With None, blocks get no such rows, and every method leaves them alone.
        links: the width of a block.
        last_rows: how many of a block's rows follow the positions.
        moving: whether the positions change within an episode.

    Attributes:
        height: how many rows they take.
    """

    def __init__(self, kinds: NodeKinds | None, links: int, last_rows: int, moving: bool) -> None:
        self._kinds = kinds
        self.nodes = 0 if kinds is None else max(nodes.stop for nodes in kinds.slices.values())
        self.height = math.ceil(2 * self.nodes / links)
        self.moving = moving
        self._rows = slice(-last_rows - self.height, -last_rows)

    def source(self, simulator: Source) -> Source:
        """Return a source of the simulator's blocks with their positions."""
        return _WithPositions(simulator, self) if self.height else simulator

    def added_to(self, blocks: Floats, positions: Positions | None = None) -> Floats:
        """Return blocks with the rows. `positions` is (..., nodes), or None if they are unknown."""
        if not self.height:
            return blocks
        *batch, _, links = blocks.shape
        numbers = np.full((*batch, self.height * links), np.nan if positions is None else 0.0)
        if positions is not None:
            numbers[..., : self.nodes] = positions.real
            numbers[..., self.nodes : 2 * self.nodes] = positions.imag
        before, after = np.split(blocks, [self._rows.stop], axis=-2)
        return np.concatenate([before, numbers.reshape(*batch, -1, links), after], axis=-2)

    def removed_from(self, blocks: Floats) -> Floats:
        """Return blocks without the rows."""
        return np.delete(blocks, self._rows, axis=-2) if self.height else blocks

    def read(self, blocks: Floats) -> dict[str, Floats]:
        """Return each kind of node's (x, y) in metres, with a row for each block."""
        assert self._kinds is not None
        numbers = blocks[:, self._rows].reshape(len(blocks), -1)
        if np.isnan(numbers).any():
            raise no_positions()
        x = numbers[:, : self.nodes]
        y = numbers[:, self.nodes : 2 * self.nodes]
        return self._kinds.by_kind(x + 1j * y)


def no_positions() -> InputError:
    """Return the error for an objective that needs positions where there are only gains."""
    return InputError(
        "The objective names `positions`, but a trace or a channel holds only gains. Use it on "
        "simulated episodes."
    )


class _WithPositions:
    """A `Source` that adds the rows to a simulator's blocks."""

    def __init__(self, simulator: Source, rows: PositionRows) -> None:
        self._simulator = simulator
        self._position_rows = rows
        self.imperfect = simulator.imperfect
        self.kinds = simulator.kinds
        self.pins = simulator.pins
        self._blocks_drawn = np.zeros(len(simulator.pins), dtype=np.int64)

    def start(
        self, rows: Ints, rngs: Generators, seeds: Sequence[int | None], played: Ints
    ) -> Ints:
        self._blocks_drawn[rows] = 0
        return self._simulator.start(rows, rngs, seeds, played)

    def draw(self, rows: Ints, rngs: Generators, length: int) -> Chunk:
        chunk = self._simulator.draw(rows, rngs, length)
        times = range(length if self._position_rows.moving else 1)
        by_row = []
        for row, first in zip(rows.tolist(), self._blocks_drawn[rows].tolist(), strict=True):
            by_row.append([self.positions(row, first + time) for time in times])
        positions = np.array(by_row)[..., : self._position_rows.nodes]
        self._blocks_drawn[rows] += length

        true = self._position_rows.added_to(chunk.true, positions)
        if not self.imperfect:
            return Chunk(true, true)
        return Chunk(true, self._position_rows.added_to(chunk.seen, positions))

    def positions(self, row: int, block: int) -> Positions | None:
        return self._simulator.positions(row, block)

    def rewound(self, row: int, rng: np.random.Generator) -> Source:
        return _WithPositions(self._simulator.rewound(row, rng), self._position_rows)
