"""Draw the channels of a cell's episodes, as the packed blocks that `packed.py` lays out.

Each episode takes all its randomness from its own generator. The order of the draws is part of
what a seed means, so a change to it needs a new version of each environment.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from .._jit.kernels import kernel
from ..arrays import Bools, Floats, Ints, Positions
from ..core.drops import DropPicker
from ..core.placement import NodeKinds, Pins
from ..core.plausibility import warn_of_implausible_snrs
from ..core.sources import Chunk
from ..physics.fading import Generators, advance_gauss_markov, draw_each
from ..physics.late_csi import LateCsi
from ..physics.loss_laws import NEPERS_PER_DB
from .channel import snr_scale
from .fading import Fading, needs_complex_fading
from .layouts import Placer
from .nodes import path_ends
from .packed import FACTS
from .propagation import Propagation
from .scenario import Scenario


class Simulator:
    """A `Source` that draws the blocks of `count` episodes from a cell's scenario.

    A path's SNR is its mean, from path loss and shadowing, times its fading. If the scenario has a
    speed, every node but the MBS and the FAPs walks round a small circle. That keeps an episode of
    any length near its layout.

    Attributes:
        imperfect: whether the blocks that policies see are late or noisy.
        kinds: the kinds of nodes that it places.
        pins: for each row, the nodes that its next episode has at given points.
    """

    def __init__(self, scenario: Scenario, count: int) -> None:
        n = scenario.links
        self._scenario = scenario
        self._placer = Placer(scenario)
        self._drops = DropPicker(scenario.layout, count)
        self._propagation = Propagation(scenario)
        self._snr_scale = snr_scale(scenario)[:FACTS]
        self._snrs_are_checked = scenario.noise_dbm is None  # Thermal noise fits our laws.
        self.imperfect = scenario.imperfect_csi
        self.kinds: NodeKinds | None = self._placer.kinds
        self.pins: list[Pins] = [{}] * count

        self._moving = bool(scenario.speed_mps)
        self._step_m = (scenario.speed_mps or 0.0) * scenario.block_s  # Walked in one block.
        self._is_walker = np.arange(2 * n) > scenario.femtocells
        self._start_positions = np.zeros((count, 2 * n), dtype=complex)
        self._centre_to_start = np.zeros((count, 2 * n), dtype=complex)  # Of each node's circle.
        self._blocks_walked = np.zeros(count, dtype=np.int64)

        # A path's shadowing decorrelates with the distance that its two ends walk.
        walking_ends = self._is_walker[np.array(path_ends(scenario))].sum(axis=0)
        walked_m = self._step_m * walking_ends
        self._shadowing_correlation = np.exp(-walked_m / scenario.shadowing_distance_m).ravel()
        self._shadowing = np.zeros((count, (n + 1) * n))  # The latest values, with unit variance.

        self._fading = Fading(scenario, count) if needs_complex_fading(scenario) else None
        self._has_resource = np.zeros((count, scenario.pairs), dtype=bool)
        self._stay_threshold, self._appear_threshold = _resource_thresholds(scenario)
        self._late_csi = LateCsi(count, scenario.csi_delay_blocks, (n + 2, n))

    def start(
        self, rows: Ints, rngs: Generators, seeds: Sequence[int | None], played: Ints
    ) -> Ints:
        """Begin new episodes: place the nodes, and start every process in its stationary state.

        Args:
            rows: the episodes that begin.
            rngs: a generator for each of `rows`.
            seeds: the seed of each reset, or None. It picks one of a fixed set of drops.
            played: not used. Only a replay needs it.

        Returns:
            The most blocks that each episode can have, (len(rows),). Here there is no limit.
        """
        scenario = self._scenario
        self._drops.pick(rows, seeds)
        self._place(rows, rngs)
        if scenario.shadowing_db > 0:
            self._shadowing[rows] = draw_each(rngs, "standard_normal", self._shadowing.shape[1])
        if self._fading is not None:
            self._fading.start(rows, rngs)
        if scenario.orthogonal_run_blocks is not None:
            draws = draw_each(rngs, "random", scenario.pairs)
            self._has_resource[rows] = draws < scenario.orthogonal_probability
        if scenario.csi_delay_blocks > 0:
            before_start = self._advance(rows, rngs, scenario.csi_delay_blocks)
            self._late_csi.start(rows, before_start.seen)
        return np.full(len(rows), np.iinfo(np.int64).max)

    def draw(self, rows: Ints, rngs: Generators, length: int) -> Chunk:
        """Return the next `length` blocks of some episodes, (len(rows), length, n + 2, n)."""
        true, seen = self._advance(rows, rngs, length)
        if self._scenario.csi_delay_blocks > 0:
            seen = self._late_csi.delay(rows, seen)
            # The number of orthogonal resources is not CSI, so policies see the present one.
            seen[:, :, FACTS, 0] = true[:, :, FACTS, 0]
        return Chunk(true, seen)

    def positions(self, row: int, block: int) -> Positions:
        """Return where the nodes are in one block of a row's episode, (nodes,)."""
        # With late CSI, the walk began that many blocks before the episode.
        blocks_walked = np.array([[block + self._scenario.csi_delay_blocks]])
        return np.asarray(self._positions_after(np.array([row]), blocks_walked)[0, 0])

    def rewound(self, row: int, rng: np.random.Generator) -> Simulator:
        """Return a new simulator whose row 0 begins a row's episode again.

        `rng` must be in the state that it had when that episode began.
        """
        rewound = Simulator(self._scenario, 1)
        rewound.pins = [self.pins[row]]
        rewound.start(np.array([0]), [rng], seeds=[self._drops.picked[row]], played=np.array([0]))
        return rewound

    def _place(self, rows: Ints, rngs: Generators) -> None:
        """Draw where the nodes start and the circles that they walk, then apply the pins."""
        self._start_positions[rows] = self._placer.place(rngs)
        self._blocks_walked[rows] = 0
        if self._moving:
            turns = draw_each(rngs, "random", len(self._is_walker))
            radius_m = np.where(self._is_walker, self._scenario.walk_radius_m, 0.0)
            self._centre_to_start[rows] = radius_m * np.exp(2j * np.pi * turns)
        if self._drops.has_drops or any(self.pins):
            for row in rows.tolist():
                for pins in (self._drops.pins(row), self.pins[row]):
                    if pins:
                        self._pin(row, pins)

    def _pin(self, row: int, pins: Pins) -> None:
        """Shift the walks so that some pins hold in the first block of a row's episode.

        With late CSI, that block is not where the walks start.
        """
        first_positions = self.positions(row, 0)
        walked = first_positions - self._start_positions[row]
        self._placer.pin(first_positions, pins)
        self._start_positions[row] = first_positions - walked

    def _positions_after(self, rows: Ints, blocks_walked: Ints) -> Positions:
        """Return the positions, (rows, times, nodes), after `blocks_walked`, (rows, times)."""
        radians_per_block = self._step_m / self._scenario.walk_radius_m
        rotation = np.exp(1j * blocks_walked * radians_per_block)
        walked = self._centre_to_start[rows, None] * (rotation - 1)[:, :, None]
        return np.asarray(self._start_positions[rows, None] + walked)

    def _advance(self, rows: Ints, rngs: Generators, length: int) -> Chunk:
        """Return the next blocks, and the estimate that is made in each, before any delay."""
        n = self._scenario.links
        positions = self._advance_positions(rows, length)
        loss_db = self._propagation.loss_db(positions)
        if self._scenario.shadowing_db > 0:
            loss_db += self._advance_shadowing_db(rows, rngs, length)
        mean_snr = np.exp(-NEPERS_PER_DB * loss_db) * self._snr_scale
        if not self._snrs_are_checked:
            self._snrs_are_checked = True
            warn_of_implausible_snrs(mean_snr.diagonal(axis1=-2, axis2=-1), self._scenario)
        link_length_m = np.abs(positions[..., :n] - positions[..., n:])

        # Exponential draws are the power gains of Rayleigh fading, unless other fading replaces
        # them. Those in the row FACTS decide which orthogonal resources exist.
        true = draw_each(rngs, "standard_exponential", length, n + 2, n)
        estimated_fading = None
        if self._fading is not None:
            fading, estimated_fading = self._fading.advance(rows, rngs, length)
            true[:, :, :FACTS] = fading
        elif self._scenario.fading == "none":
            true[:, :, :FACTS] = 1

        has_resource = self._has_resource[rows]
        _finish_blocks(
            true,
            mean_snr,
            link_length_m,
            has_resource,
            self._stay_threshold,
            self._appear_threshold,
        )
        self._has_resource[rows] = has_resource

        if estimated_fading is None:
            return Chunk(true, true)
        seen = true.copy()
        seen[:, :, :FACTS] = estimated_fading * mean_snr
        return Chunk(true, seen)

    def _advance_positions(self, rows: Ints, length: int) -> Positions:
        """Return the next positions, (rows, length, nodes), or (rows, 1, nodes) if none moves."""
        if not self._moving:
            return self._start_positions[rows, None]
        blocks_walked = self._blocks_walked[rows, None] + np.arange(length)
        self._blocks_walked[rows] += length
        return self._positions_after(rows, blocks_walked)

    def _advance_shadowing_db(self, rows: Ints, rngs: Generators, length: int) -> Floats:
        """Return the next shadowing, (rows, length, n + 1, n), with one block if no node moves."""
        n = self._scenario.links
        if self._moving:
            correlation = self._shadowing_correlation
            shadowing = advance_gauss_markov(self._shadowing, rows, rngs, length, correlation)
        else:
            shadowing = self._shadowing[rows]
        shadowing = shadowing.reshape(len(rows), -1, n + 1, n)
        # The path between the MBS and the CUE has the same shadowing in both directions.
        shadowing[:, :, n, 0] = shadowing[:, :, 0, 0]
        return self._scenario.shadowing_db * shadowing


def _resource_thresholds(scenario: Scenario) -> tuple[float, float]:
    """Return what an exponential draw must reach for a resource to stay, and for one to appear.

    Each orthogonal resource is a two-state Markov chain. It exists with `orthogonal_probability`,
    in runs whose mean length is `orthogonal_run_blocks`. Without that key, blocks are independent.
    """
    probability = scenario.orthogonal_probability
    run_blocks = scenario.orthogonal_run_blocks
    if run_blocks is not None and 0 < probability < 1:
        stay_probability = 1 - 1 / run_blocks
        appear_probability = probability / ((1 - probability) * run_blocks)
    else:
        stay_probability = probability
        appear_probability = probability
    return _exponential_threshold(stay_probability), _exponential_threshold(appear_probability)


def _exponential_threshold(probability: float) -> float:
    """Return the value that a unit exponential draw reaches with a given probability."""
    return -math.log(probability) if probability > 0 else math.inf


@kernel
def _finish_blocks(
    blocks: Floats,
    mean_snr: Floats,
    link_length_m: Floats,
    has_resource: Bools,
    stay_threshold: float,
    appear_threshold: float,
) -> None:
    """Turn draws into packed blocks, in place: scale the fading to SNRs, and write the row FACTS.

    Args:
        blocks: (rows, length, n + 2, n). On entry they hold the fading's power gains, and
            exponential draws in the row FACTS.
        mean_snr: (rows, length, n + 1, n). It has one block in place of `length` if no node moves.
        link_length_m: (rows, length, n), or likewise with one block.
        has_resource: whether each orthogonal resource exists, (rows, pairs). It is updated.
        stay_threshold: what a draw must reach for a resource that exists to stay.
        appear_threshold: what it must reach for one that does not exist to appear.
    """
    n = blocks.shape[3]
    pairs = has_resource.shape[1]
    for row in range(blocks.shape[0]):
        for time in range(blocks.shape[1]):
            mean_time = time if mean_snr.shape[1] > 1 else 0
            snr = blocks[row, time].flat
            mean = mean_snr[row, mean_time].flat
            # Two products side by side compile to vector code, and n (n + 1) is always even.
            for i in range(0, n * (n + 1), 2):
                first = snr[i] * mean[i]
                second = snr[i + 1] * mean[i + 1]
                snr[i] = first
                snr[i + 1] = second

            facts = blocks[row, time, FACTS]
            resources = 0
            for pair in range(pairs):
                threshold = stay_threshold if has_resource[row, pair] else appear_threshold
                exists = facts[pair] >= threshold
                has_resource[row, pair] = exists
                resources += 1 if exists else 0
            for link in range(n):
                is_pair = link >= n - pairs
                facts[link] = link_length_m[row, mean_time, link] if is_pair else 0.0
            facts[0] = resources
