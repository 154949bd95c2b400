"""Draw the channels of a network's episodes, as the packed blocks that `packed.py` lays out.

Each episode takes all its randomness from its own generator. The order of the draws is part of
what a seed means, so a change to it needs a new version of each environment.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ..arrays import Floats, Ints, Positions
from ..core.drops import DropPicker
from ..core.placement import NodeKinds, Pins
from ..core.plausibility import warn_of_implausible_snrs
from ..core.sources import Chunk
from ..physics.fading import Generators
from ..physics.late_csi import LateCsi
from ..physics.loss_laws import NEPERS_PER_DB
from .channel import relay_snrs, snr_matrices, snr_scale
from .fading import Fading
from .layouts import Placer
from .nodes import Nodes
from .packed import ARRIVALS
from .propagation import Propagation
from .scenario import NetworkScenario

_MAX_CHUNK_VALUES = 36_000  # In one episode's chunk, unless a single block has more.
_BLOCKS_WITHOUT_PACKETS = 10  # The episode length for which chunks are sized.


def chunk_length(scenario: NetworkScenario) -> int:
    """Return how many blocks are drawn at once. It is part of what a seed means.

    An episode is cut into the fewest chunks of equal length that are small enough.
    """
    longest = max(1, _MAX_CHUNK_VALUES // math.prod(scenario.block_shape))
    played = scenario.episode_blocks if scenario.has_packets else _BLOCKS_WITHOUT_PACKETS
    needed = played + 1  # The last observation shows one more block.
    chunks = math.ceil(needed / longest)
    return math.ceil(needed / chunks)


class Simulator:
    """A `Source` that draws the blocks of `count` episodes from a network's scenario.

    A path's SNR is its mean, from path loss and shadowing, times its fading. Positions and means
    last an episode. No packet arrives in these blocks: `Arrivals` adds those.

    Attributes:
        imperfect: whether the blocks that policies see are late or noisy.
        kinds: the kinds of nodes that it places, and where each lies in the result of `positions`.
        pins: for each row, the nodes that its next episode has at given points.
        block_us: the rough time in microseconds to draw one block. Several threads may draw at
            once, for different rows.
    """

    def __init__(self, scenario: NetworkScenario, count: int) -> None:
        n = scenario.links
        self._scenario = scenario
        self._nodes = Nodes(scenario)
        self._placer = Placer(scenario, self._nodes.kinds)
        self._drops = DropPicker(scenario.layout, count)
        self._propagation = Propagation(scenario, self._nodes)
        self._snr_scale = snr_scale(scenario) * _direct_gains(scenario)
        self._snrs_are_checked = scenario.noise_dbm is None  # Thermal noise fits our laws.
        self.imperfect = scenario.imperfect_csi
        self.kinds: NodeKinds | None = _shifted(self._nodes.kinds, 2 * n)
        self.pins: list[Pins] = [{}] * count
        self.block_us = 0.003 * math.prod(scenario.block_shape)

        self._positions = np.zeros((count, self._nodes.count), dtype=complex)
        self._receivers = np.zeros((count, n), dtype=np.int64)
        # With cellular mode, a last row holds the SNRs from the MBS to the pairs' receivers.
        self._mean_snr = np.zeros((count, n + 1 if scenario.cellular_mode else n, n))
        self._fading = Fading(scenario, self._nodes, count)
        self._late_csi = LateCsi(count, scenario.csi_delay_blocks, scenario.block_shape)

    def start(
        self, rows: Ints, rngs: Generators, seeds: Sequence[int | None], played: Ints
    ) -> Ints:
        """Begin new episodes: place the nodes, and start the fading in its stationary state.

        Args:
            rows: the episodes that begin.
            rngs: a generator for each of `rows`.
            seeds: the seed of each reset, or None. It picks one of a fixed set of drops.
            played: not used. Only a replay needs it.

        Returns:
            The most blocks that each episode can have, (len(rows),). Here there is no limit.
        """
        self._drops.pick(rows, seeds)
        positions = self._place(rows, rngs)
        receivers = self._nodes.receivers(positions)
        self._positions[rows] = positions
        self._receivers[rows] = receivers

        path_gains = np.exp(-NEPERS_PER_DB * self._propagation.loss_db(positions, rngs))
        from_transmitters = path_gains[:, self._nodes.transmitters]
        link_gains = np.take_along_axis(from_transmitters, receivers[:, None], axis=2)
        self._mean_snr[rows, : self._scenario.links] = link_gains * self._snr_scale
        if self._scenario.cellular_mode:
            self._start_relays(rows, rngs)
        if not self._snrs_are_checked:
            self._snrs_are_checked = True
            own_snr = self._mean_snr[rows].diagonal(axis1=1, axis2=2)
            warn_of_implausible_snrs(own_snr, self._scenario)

        self._fading.start(rows, rngs)
        if self._scenario.csi_delay_blocks > 0:
            before_start = self._advance(rows, rngs, self._scenario.csi_delay_blocks)
            self._late_csi.start(rows, before_start.seen)
        return np.full(len(rows), np.iinfo(np.int64).max)

    def draw(self, rows: Ints, rngs: Generators, length: int) -> Chunk:
        """Return the next `length` blocks of some episodes, (len(rows), length, *block_shape)."""
        true, seen = self._advance(rows, rngs, length)
        if self._scenario.csi_delay_blocks > 0:
            seen = self._late_csi.delay(rows, seen)
        return Chunk(true, seen)

    def positions(self, row: int, block: int) -> Positions:
        """Return where the nodes are in a row's episode, which is the same in every block.

        Returns:
            The n links' transmitters, then their receivers, then every node, (2 n + nodes,).
        """
        nodes = self._nodes
        positions = self._positions[row]
        transmitters = positions[nodes.senders][nodes.transmitters]
        receivers = positions[nodes.listeners][self._receivers[row]]
        return np.concatenate([transmitters, receivers, positions])

    def rewound(self, row: int, rng: np.random.Generator) -> Simulator:
        """Return a new simulator whose row 0 begins a row's episode again.

        `rng` must be in the state that it had when that episode began.
        """
        rewound = Simulator(self._scenario, 1)
        rewound.pins = [self.pins[row]]
        rewound.start(np.array([0]), [rng], seeds=[self._drops.picked[row]], played=np.array([0]))
        return rewound

    def _place(self, rows: Ints, rngs: Generators) -> Positions:
        """Draw the positions, (rows, nodes), and apply each row's drop and its pins."""
        placed = []
        for row, rng in zip(rows.tolist(), rngs, strict=True):
            placed.append(self._placer.place(rng, self._drops.pins(row), self.pins[row]))
        return np.array(placed)

    def _start_relays(self, rows: Ints, rngs: Generators) -> None:
        """Draw the mean SNRs from the MBS to the pairs' receivers."""
        scenario = self._scenario
        pairs = slice(scenario.first_pair, None)
        loss_db = self._propagation.relay_loss_db(self._positions[rows], rngs)
        pair_loss_db = np.take_along_axis(loss_db, self._receivers[rows, pairs], axis=1)
        scale = scenario.relay_power_w / scenario.noise_w
        self._mean_snr[rows, -1, pairs] = scale * np.exp(-NEPERS_PER_DB * pair_loss_db)

    def _advance(self, rows: Ints, rngs: Generators, length: int) -> Chunk:
        """Return the next blocks, and the estimate that is made in each, before any delay."""
        true = np.empty((len(rows), length, *self._scenario.block_shape))
        true[:, :, ARRIVALS] = 0
        seen = true
        if self._scenario.csi_error_variance > 0:
            seen = np.empty_like(true)
            seen[:, :, ARRIVALS] = 0
        if self._fading.is_random:
            self._fading.advance(rows, rngs, self._mean_snr, self._receivers, true, seen)
        else:
            means = self._mean_snr[rows, None]
            snr_matrices(true, self._scenario)[:] = means[:, :, None, : self._scenario.links]
            relay_snrs(true, self._scenario)[:] = means[:, :, -1:]
        return Chunk(true, seen)


def _direct_gains(scenario: NetworkScenario) -> Floats:
    """Return linear gains, (n, n), with `direct_gain_db` on each pair's own path and else 1."""
    gains_db = np.zeros((scenario.links, scenario.links))
    pairs = np.arange(scenario.first_pair, scenario.links)
    gains_db[pairs, pairs] = scenario.direct_gain_db
    return np.exp(NEPERS_PER_DB * gains_db)


def _shifted(kinds: NodeKinds, offset: int) -> NodeKinds:
    """Return the same kinds for an axis that has `offset` other entries before the nodes."""
    slices = {}
    for kind, nodes in kinds.slices.items():
        slices[kind] = slice(offset + nodes.start, offset + nodes.stop)
    return NodeKinds(slices, kinds.single)
