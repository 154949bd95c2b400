"""Draw the blocks of episodes. Each episode takes all its randomness from its own generator."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from .._jit.kernels import kernel
from ..arrays import Bools, Floats, Ints, Positions
from ..core.placement import NodeKinds, Pins
from ..core.sources import Chunk
from ..physics.fading import Generators, correlated, draw_each, fading_correlation
from ..physics.loss_laws import NEPERS_PER_DB
from .channel import snr_scale
from .layouts import Placer
from .nodes import path_ends
from .packed import FACTS
from .propagation import Propagation
from .scenario import Scenario


class Simulator:
    """A `Source` that draws from a scenario."""

    def __init__(self, scenario: Scenario, count: int) -> None:
        n = scenario.links
        self._scenario = scenario
        self._placer, self._propagation = Placer(scenario), Propagation(scenario)
        self.kinds: NodeKinds | None = self._placer.kinds
        self.pins: list[Pins] = [{}] * count
        self._scale = snr_scale(scenario)[:FACTS]
        self.imperfect = scenario.csi_delay_blocks > 0 or scenario.csi_error_variance > 0
        self._moving = bool(scenario.speed_mps)
        self._needs_phase = (
            scenario.speed_mps is not None
            or scenario.csi_error_variance > 0
            or scenario.fading == "rician"
        )
        self._step_m = (scenario.speed_mps or 0.0) * scenario.block_s
        self._walks = np.arange(2 * n) > scenario.femtocells
        walked_m = self._step_m * self._walks[np.array(path_ends(scenario))].sum(axis=0)
        self._shadow_rho = np.exp(-walked_m / scenario.shadowing_distance_m).ravel()
        self._fading_rho = np.full(2 * (n + 1) * n, fading_correlation(scenario))

        self._origin = np.zeros((count, 2 * n), dtype=complex)
        self._spoke = np.zeros((count, 2 * n), dtype=complex)  # From each walk's centre.
        self._clock = np.zeros(count, dtype=np.int64)
        self._shadow = np.zeros((count, (n + 1) * n))
        self._scatter = np.zeros((count, 2 * (n + 1) * n if self._needs_phase else 0))
        self._resources = np.zeros((count, scenario.pairs), dtype=bool)
        self._late = np.zeros((count, scenario.csi_delay_blocks, n + 2, n))

    def start(
        self, rows: Ints, rngs: Generators, seeds: Sequence[int | None], played: Ints
    ) -> Ints:
        """Place the nodes, and start every process in its stationary state."""
        scenario = self._scenario
        self._origin[rows] = self._placer.place(rngs)
        self._clock[rows] = 0
        if self._moving:
            phase = draw_each(rngs, "random", len(self._walks))
            self._spoke[rows] = self._walks * scenario.walk_radius_m * np.exp(2j * np.pi * phase)
        for row in rows.tolist() if any(self.pins) else ():
            if self.pins[row]:  # They hold in the first block, which late CSI puts on the walk.
                walked = (first := self.positions(row, 0)) - self._origin[row]
                self._placer.pin(first, self.pins[row])
                self._origin[row] = first - walked
        if scenario.shadowing_db > 0:
            self._shadow[rows] = draw_each(rngs, "standard_normal", self._shadow.shape[1])
        if self._needs_phase:
            self._scatter[rows] = draw_each(rngs, "standard_normal", self._scatter.shape[1])
        if scenario.orthogonal_run_blocks is not None:
            self._resources[rows] = (
                draw_each(rngs, "random", scenario.pairs) < scenario.orthogonal_probability
            )
        if scenario.csi_delay_blocks:
            self._late[rows] = self._advance(rows, rngs, scenario.csi_delay_blocks).seen
        return np.full(len(rows), np.iinfo(np.int64).max)

    def draw(self, rows: Ints, rngs: Generators, length: int) -> Chunk:
        """Return the next blocks. Late CSI still has the present orthogonal flag."""
        true, seen = self._advance(rows, rngs, length)
        if self._scenario.csi_delay_blocks:
            estimates = np.concatenate([self._late[rows], seen], axis=1)
            self._late[rows] = estimates[:, length:]
            seen = np.ascontiguousarray(estimates[:, :length])
            seen[:, :, FACTS, 0] = true[:, :, FACTS, 0]
        return Chunk(true, seen)

    def positions(self, row: int, block: int) -> Positions:
        """Return the nodes' positions, (nodes,)."""
        clock = np.array([[block + self._scenario.csi_delay_blocks]])
        return np.asarray(self._walk(np.array([row]), clock)[0, 0])

    def rewound(self, row: int, rng: np.random.Generator) -> Simulator:
        """Return a new simulator that has started an episode from `rng`."""
        again, first = Simulator(self._scenario, 1), np.zeros(1, dtype=np.int64)
        again.pins = [self.pins[row]]
        again.start(first, [rng], [None], first)
        return again

    def _walk(self, rows: Ints, clock: Ints) -> Positions:
        """Return positions (rows, times, nodes). Circles keep any episode inside the layout."""
        turn = np.exp(1j * clock * (self._step_m / self._scenario.walk_radius_m)) - 1
        return np.asarray(self._origin[rows, None] + self._spoke[rows, None] * turn[:, :, None])

    def _advance(self, rows: Ints, rngs: Generators, length: int) -> Chunk:
        """Return the next blocks, and the estimate made in each."""
        scenario, n = self._scenario, self._scenario.links
        if self._moving:
            positions = self._walk(rows, self._clock[rows, None] + np.arange(length))
            self._clock[rows] += length
        else:
            positions = self._origin[rows, None]
        loss_db = self._propagation.loss_db(positions)
        if scenario.shadowing_db > 0:
            loss_db += scenario.shadowing_db * self._shadowing(rows, rngs, length)
        mean = np.exp(-NEPERS_PER_DB * loss_db) * self._scale
        distance_m = np.abs(positions[..., :n] - positions[..., n:])

        # Exponential draws are the Rayleigh power gains; the last row's decide the resources.
        true = draw_each(rngs, "standard_exponential", length, n + 2, n)
        estimate = None
        if self._needs_phase:
            true[:, :, :FACTS], estimate = self._complex_fading(rows, rngs, length)
        elif scenario.fading == "none":
            true[:, :, :FACTS] = 1
        resources = self._resources[rows]
        _assemble(true, mean, distance_m, resources, *_resource_thresholds(scenario))
        self._resources[rows] = resources
        if estimate is None:
            return Chunk(true, true)
        seen = true.copy()
        seen[:, :, :FACTS] = estimate * mean
        return Chunk(true, seen)

    def _shadowing(self, rows: Ints, rngs: Generators, length: int) -> Floats:
        n = self._scenario.links
        if self._moving:
            shadow = correlated(self._shadow, rows, rngs, length, self._shadow_rho)
        else:
            shadow = self._shadow[rows]
        shadow = shadow.reshape(len(rows), -1, n + 1, n)
        shadow[:, :, n, 0] = shadow[:, :, 0, 0]  # One path, in its two directions.
        return shadow

    def _complex_fading(
        self, rows: Ints, rngs: Generators, length: int
    ) -> tuple[Floats, Floats | None]:
        """Return |h|^2, and |h + error|^2 if there is an error, both (rows, length, n + 1, n)."""
        scenario, n = self._scenario, self._scenario.links
        k_factor = 10 ** (scenario.rician_k_db / 10) if scenario.fading == "rician" else 0.0
        scattered = 0.0 if scenario.fading == "none" else 1 / (k_factor + 1)
        h = correlated(self._scatter, rows, rngs, length, self._fading_rho)
        h = h.reshape(len(rows), length, 2, n + 1, n) * math.sqrt(scattered / 2)
        h[:, :, 0] += math.sqrt(1 - scattered)
        power = h[:, :, 0] ** 2 + h[:, :, 1] ** 2
        if scenario.csi_error_variance == 0:
            return power, None
        h += math.sqrt(scenario.csi_error_variance / 2) * draw_each(
            rngs, "standard_normal", *h.shape[1:]
        )
        return power, h[:, :, 0] ** 2 + h[:, :, 1] ** 2


def _resource_thresholds(scenario: Scenario) -> tuple[float, float]:
    """Return what an exponential draw must reach for a resource to stay, and to appear."""
    stay = appear = odds = scenario.orthogonal_probability
    run = scenario.orthogonal_run_blocks
    if run is not None and 0 < odds < 1:
        stay, appear = 1 - 1 / run, odds / ((1 - odds) * run)
    return -math.log(stay) if stay else math.inf, -math.log(appear) if appear else math.inf


@kernel
def _assemble(
    blocks: Floats, mean: Floats, distance_m: Floats, resources: Bools, stay: float, appear: float
) -> None:
    """Turn fading into SNRs and write the facts. `mean` has one time if the nodes stand still."""
    n, pairs = blocks.shape[3], resources.shape[1]
    for row in range(blocks.shape[0]):
        for time in range(blocks.shape[1]):
            when = time if mean.shape[1] > 1 else 0
            snr, scale, facts = (
                blocks[row, time].flat,
                mean[row, when].flat,
                blocks[row, time, FACTS],
            )
            for i in range(0, n * (n + 1), 2):  # Two at a time, which compile to vector code.
                snr[i], snr[i + 1] = snr[i] * scale[i], snr[i + 1] * scale[i + 1]
            count = 0
            for pair in range(pairs):
                exists = facts[pair] >= (stay if resources[row, pair] else appear)
                resources[row, pair] = exists
                count += 1 if exists else 0
            for link in range(n):
                facts[link] = distance_m[row, when, link] if link >= n - pairs else 0.0
            facts[0] = count
