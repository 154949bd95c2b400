"""Packets' arrivals, on top of any source of channels."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..arrays import Ints, Positions
from ..core.sources import Chunk, Source
from ..physics.fading import Generators
from .packed import ARRIVALS
from .scenario import NetworkScenario


class Arrivals:
    """A `Source` that writes each pair's new packets into another's blocks.

    They have a generator of their own, so a seed gives the same ones on any channel.
    """

    def __init__(self, channels: Source, scenario: NetworkScenario, count: int) -> None:
        self._channels, self._scenario = channels, scenario
        self.imperfect, self.kinds, self.pins = channels.imperfect, channels.kinds, channels.pins
        self.block_us = getattr(channels, "block_us", 0)
        self._rngs: list[Any] = [None] * count
        self._clock, self._end = np.zeros((2, count), dtype=np.int64)

    def start(
        self, rows: Ints, rngs: Generators, seeds: Sequence[int | None], played: Ints
    ) -> Ints:
        """Begin new episodes, which end where the scenario's or the channels' do."""
        self._begin(rows, rngs)
        lengths = self._channels.start(rows, rngs, seeds, played)
        self._end[rows] = np.minimum(lengths, self._scenario.episode_blocks)
        return np.asarray(self._end[rows])

    def _begin(self, rows: Ints, rngs: Generators) -> None:
        self._clock[rows] = 0
        if self._scenario.arrivals == "poisson":
            for row, rng in zip(rows.tolist(), rngs, strict=True):
                self._rngs[row] = np.random.default_rng(rng.bit_generator.random_raw())

    def draw(self, rows: Ints, rngs: Generators, length: int) -> Chunk:
        """Return the next blocks. Late CSI still has the present arrivals."""
        scenario, chunk = self._scenario, self._channels.draw(rows, rngs, length)
        times = self._clock[rows, None, None] + np.arange(length)[:, None]
        if scenario.arrivals == "periodic":
            packets = times % scenario.deadline_blocks == 0
        else:
            draw = (scenario.arrival_rate, (length, scenario.pairs))
            packets = np.array([self._rngs[row].poisson(*draw) for row in rows.tolist()])
        packets = packets * (times + scenario.deadline_blocks <= self._end[rows, None, None])
        for blocks in chunk[: 1 + self.imperfect]:
            blocks[:, :, ARRIVALS, scenario.cues :] = packets
        self._clock[rows] += length
        return chunk

    def positions(self, row: int, block: int) -> Positions | None:
        """Return where the nodes are, if that is known."""
        return self._channels.positions(row, block)

    def rewound(self, row: int, rng: np.random.Generator) -> Arrivals:
        """Return a source whose row 0 begins a row's episode again."""
        again = copy.copy(self)
        again._rngs, again._clock, again._end = [None], self._clock[[row]], self._end[[row]]
        again._begin(np.zeros(1, dtype=np.int64), [rng])
        again._channels = self._channels.rewound(row, rng)
        return again
