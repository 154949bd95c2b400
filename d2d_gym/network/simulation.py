"""Draw the blocks of episodes. Each episode takes all its randomness from its own generator."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._jit.kernels import kernel
from ..arrays import Floats, Ints, Positions, Singles
from ..core.placement import NodeKinds, Pins
from ..core.sources import Chunk
from ..physics.fading import Generators, draw_each, fading_correlation
from ..physics.loss_laws import NEPERS_PER_DB
from .channel import snr_matrices, snr_scale
from .layouts import Nodes
from .packed import ARRIVALS
from .propagation import gains_db
from .scenario import NetworkScenario

_CHUNK_VALUES = 36_000


def chunk_length(scenario: NetworkScenario) -> int:
    """Return how many blocks are drawn at once. It is part of what a seed means.

    An episode needs one block more than it plays, for its last observation.
    """
    most = max(1, _CHUNK_VALUES // math.prod(scenario.block_shape))
    needed = 1 + (scenario.episode_blocks if scenario.has_packets else 10)
    return math.ceil(needed / math.ceil(needed / most))


class Simulator:
    """A `Source` that draws from a network's scenario."""

    def __init__(self, scenario: NetworkScenario, count: int) -> None:
        self._scenario, self._nodes, n = scenario, Nodes(scenario), scenario.links
        self.imperfect = scenario.csi_delay_blocks > 0 or scenario.csi_error_variance > 0
        self.block_us = 0.003 * math.prod(scenario.block_shape)  # Threads may draw other rows.
        direct = np.diag(np.arange(n) >= scenario.cues) * scenario.direct_gain_db
        self._scale = snr_scale(scenario) * np.exp(NEPERS_PER_DB * direct)

        k_factor = 10 ** (scenario.rician_k_db / 10) if scenario.fading == "rician" else 0.0
        scattered = 0.0 if scenario.fading == "none" else 1 / (k_factor + 1)
        rho = fading_correlation(scenario) if scattered else 0.0
        self._spread = math.sqrt(scattered / 2)
        error = math.sqrt(scenario.csi_error_variance / 2)
        self._fading = (math.sqrt(1 - scattered), rho, self._spread * math.sqrt(1 - rho**2), error)
        senders, listeners = self._nodes.senders, self._nodes.listeners
        paths = (senders.stop - senders.start, listeners.stop - listeners.start)

        self._positions = np.zeros((count, self._nodes.count), dtype=complex)
        self.pins: list[Pins] = [{}] * count
        moved = {
            kind: slice(2 * n + s.start, 2 * n + s.stop) for kind, s in self._nodes.kinds.items()
        }
        self.kinds: NodeKinds | None = self._nodes.named._replace(slices=moved)
        self._rx = np.zeros((count, n), dtype=np.int64)
        self._mean = np.zeros((count, n, n))
        self._scatter = np.zeros((count, scenario.subbands, *paths, 2))
        self._late = np.zeros((count, scenario.csi_delay_blocks, *scenario.block_shape))

    def start(
        self, rows: Ints, rngs: Generators, seeds: Sequence[int | None], played: Ints
    ) -> Ints:
        """Place the nodes, and start the fading in its stationary state."""
        scenario, nodes = self._scenario, self._nodes
        placed = (nodes.place(rng, self.pins[row]) for row, rng in zip(rows, rngs, strict=True))
        self._positions[rows] = positions = np.array(list(placed))
        self._rx[rows] = rx = nodes.rx(positions)
        gains = np.exp(NEPERS_PER_DB * gains_db(scenario, nodes, positions, rngs))
        self._mean[rows] = np.take_along_axis(gains[:, nodes.tx], rx[:, None], 2) * self._scale
        if self._spread:
            shape = self._scatter.shape[1:]
            self._scatter[rows] = self._spread * draw_each(rngs, "standard_normal", *shape)
        if scenario.csi_delay_blocks:
            self._late[rows] = self._advance(rows, rngs, scenario.csi_delay_blocks).seen
        return np.full(len(rows), np.iinfo(np.int64).max)

    def draw(self, rows: Ints, rngs: Generators, length: int) -> Chunk:
        """Return the next blocks, in which no packet arrives."""
        scenario = self._scenario
        true, seen = self._advance(rows, rngs, length)
        if scenario.csi_delay_blocks:
            estimates = np.concatenate([self._late[rows], seen], axis=1)
            self._late[rows] = estimates[:, length:]
            seen = np.ascontiguousarray(estimates[:, :length])
        return Chunk(true, seen)

    def positions(self, row: int, block: int) -> Positions:
        """Return the links' two ends, and then every node. They last an episode."""
        nodes, places = self._nodes, self._positions[row]
        ends = places[nodes.senders][nodes.tx], places[nodes.listeners][self._rx[row]]
        return np.concatenate([*ends, places])

    def rewound(self, row: int, rng: np.random.Generator) -> Simulator:
        """Return a new simulator that has started a row's episode from `rng`."""
        again, first = Simulator(self._scenario, 1), np.zeros(1, dtype=np.int64)
        again.pins = [self.pins[row]]
        again.start(first, [rng], [None], first)
        return again

    def _advance(self, rows: Ints, rngs: Generators, length: int) -> Chunk:
        """Return the next blocks, and the estimate made in each."""
        noisy = self._scenario.csi_error_variance > 0
        true = np.empty((len(rows), length, *self._scenario.block_shape))
        seen = np.empty_like(true) if noisy else true
        true[:, :, ARRIVALS] = seen[:, :, ARRIVALS] = 0
        if not (self._spread or noisy):
            snr_matrices(true)[:] = self._mean[rows, None, None]
            return Chunk(true, true)
        shape = (length, *self._scatter.shape[1:-1], 4 if noisy else 2)
        size, powers = math.prod(shape), np.empty((2, *shape[2:4]))
        for i, (row, rng) in enumerate(zip(rows.tolist(), rngs, strict=True)):
            draws = _words(rng, -(-size // 4)).view(np.uint16)[:size].reshape(shape)
            paths = (self._scatter[row], self._mean[row], self._nodes.tx, self._rx[row])
            _fade(draws, _quantiles(), self._fading, *paths, powers, true[i], seen[i])
        return Chunk(true, seen)


def _words(rng: np.random.Generator, count: int) -> NDArray[np.uint64]:
    """Return random 64-bit numbers. Gymnasium's generator has a faster way to the same ones."""
    if isinstance(rng.bit_generator, np.random.PCG64):
        return rng.bit_generator.random_raw(count)
    return rng.integers(2**64, size=count, dtype=np.uint64)


@functools.cache
def _quantiles() -> Singles:
    """Return 65,536 equally likely values of a unit Gaussian.

    A block takes thousands, and NumPy's own Gaussians would be most of the cost of a step.
    """
    from scipy.special import ndtri  # Slow to import.

    values = ndtri((np.arange(2**16) + 0.5) / 2**16)
    return np.asarray(values / values.std(), dtype=np.float32)


@kernel
def _fade(
    draws: NDArray[Any],
    quantiles: Singles,
    fading: tuple[float, float, float, float],
    scatter: Floats,
    mean: Floats,
    tx: Ints,
    rx: Ints,
    powers: Floats,
    true: Floats,
    seen: Floats,
) -> None:
    """Advance each path's fading, and write the SNRs. Four draws a path also make an estimate."""
    line, rho, spread, error = fading
    length, bands, senders, listeners, width = draws.shape
    paths = senders * listeners
    for time in range(length):
        for band in range(bands):
            h, picks, power = scatter[band].flat, draws[time, band].flat, powers.flat
            for path in range(paths):
                i, j = 2 * path, width * path
                real = rho * h[i] + spread * float(quantiles[picks[j]])
                imag = rho * h[i + 1] + spread * float(quantiles[picks[j + 1]])
                h[i], h[i + 1], power[path] = real, imag, (line + real) ** 2 + imag**2
                if width == 4:
                    real += error * float(quantiles[picks[j + 2]])
                    imag += error * float(quantiles[picks[j + 3]])
                    power[paths + path] = (line + real) ** 2 + imag**2
            _spread_over_links(powers[0], mean, tx, rx, true[time, band * len(tx) :])
            if width == 4:
                _spread_over_links(powers[1], mean, tx, rx, seen[time, band * len(tx) :])


@kernel
def _spread_over_links(powers: Floats, mean: Floats, tx: Ints, rx: Ints, snr: Floats) -> None:
    n, sent, scale, out = len(tx), powers.flat, mean.flat, snr.flat  # `flat` tests no index's sign.
    for t in range(0, n, 2):  # Two rows share the look-up in `rx`. An odd last one is done twice.
        u = min(t + 1, n - 1)
        one, other = tx[t] * powers.shape[1], tx[u] * powers.shape[1]
        for r in range(n):
            j = rx[r]
            out[t * n + r] = scale[t * n + r] * sent[one + j]
            out[u * n + r] = scale[u * n + r] * sent[other + j]
