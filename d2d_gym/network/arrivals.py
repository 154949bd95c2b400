"""Draw the packets that arrive at a network's pairs, on top of any source of channels."""

from __future__ import annotations

import copy
from collections.abc import Sequence

import numpy as np

from ..arrays import Ints, Positions
from ..core.sources import Chunk, Source
from ..physics.fading import Generators
from .packed import ARRIVALS
from .scenario import NetworkScenario


class Arrivals:
    """A `Source` that writes each pair's new packets into the blocks of another source.

    An episode's arrivals have a generator of their own, so a seed gives the same packets whether
    the channels are simulated or replayed. `imperfect`, `kinds`, `pins` and `block_us` are those
    of the other source.

    Args:
        channels: the source of the channels.
        scenario: a scenario with packets.
        count: the number of episodes that run side by side.
    """

    def __init__(self, channels: Source, scenario: NetworkScenario, count: int) -> None:
        self._channels = channels
        self._scenario = scenario
        self.imperfect = channels.imperfect
        self.kinds = channels.kinds
        self.pins = channels.pins
        self.block_us = getattr(channels, "block_us", 0)
        self._rng_by_row: dict[int, np.random.Generator] = {}
        self._blocks_drawn = np.zeros(count, dtype=np.int64)
        self._episode_blocks = np.zeros(count, dtype=np.int64)

    def start(
        self, rows: Ints, rngs: Generators, seeds: Sequence[int | None], played: Ints
    ) -> Ints:
        """Begin new episodes, and return their lengths in blocks, (len(rows),).

        An episode ends after the scenario's `episode_blocks`, or earlier if its channels do.
        """
        self._start_arrivals(rows, rngs)
        channel_blocks = self._channels.start(rows, rngs, seeds, played)
        self._episode_blocks[rows] = np.minimum(channel_blocks, self._scenario.episode_blocks)
        return np.asarray(self._episode_blocks[rows])

    def draw(self, rows: Ints, rngs: Generators, length: int) -> Chunk:
        """Return the next `length` blocks of some episodes, with their arrivals.

        Arrivals are not CSI, so policies see the present ones even where the CSI is late.
        """
        chunk = self._channels.draw(rows, rngs, length)
        packets = self._draw_packets(rows, length)
        first_queue = self._scenario.cues  # A femto link has a queue, as a pair has.
        chunk.true[:, :, ARRIVALS, first_queue:] = packets
        if self.imperfect:
            chunk.seen[:, :, ARRIVALS, first_queue:] = packets
        self._blocks_drawn[rows] += length
        return chunk

    def positions(self, row: int, block: int) -> Positions | None:
        """Return where the nodes are in one block of a row's episode, if that is known."""
        return self._channels.positions(row, block)

    def rewound(self, row: int, rng: np.random.Generator) -> Arrivals:
        """Return a new source whose row 0 begins a row's episode again.

        `rng` must be in the state that it had when that episode began.
        """
        rewound = copy.copy(self)
        rewound._rng_by_row = {}
        rewound._blocks_drawn = np.zeros(1, dtype=np.int64)
        rewound._episode_blocks = self._episode_blocks[[row]]
        rewound._start_arrivals(np.array([0]), [rng])
        rewound._channels = self._channels.rewound(row, rng)
        return rewound

    def _start_arrivals(self, rows: Ints, rngs: Generators) -> None:
        """Go back to block 0, and seed each episode's arrivals from its first draw."""
        self._blocks_drawn[rows] = 0
        if self._scenario.arrivals == "poisson":
            for row, rng in zip(rows.tolist(), rngs, strict=True):
                self._rng_by_row[row] = np.random.default_rng(rng.bit_generator.random_raw())

    def _draw_packets(self, rows: Ints, length: int) -> Ints:
        """Return how many packets reach each pair. They broadcast to (rows, length, pairs)."""
        scenario = self._scenario
        block = self._blocks_drawn[rows, None, None] + np.arange(length)[:, None]
        if scenario.arrivals == "periodic":
            packets = np.where(block % scenario.deadline_blocks == 0, 1, 0)
        else:
            shape = (length, scenario.links - scenario.cues)
            rngs = [self._rng_by_row[row] for row in rows.tolist()]
            packets = np.array([rng.poisson(scenario.arrival_rate, shape) for rng in rngs])
        # No packet arrives whose deadline would fall after the episode's end.
        deadline_fits = block + scenario.deadline_blocks <= self._episode_blocks[rows, None, None]
        return np.where(deadline_fits, packets, 0)
