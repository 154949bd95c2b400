"""The complex fading on a network's paths, and its noisy estimate.

A block needs thousands of Gaussian draws, and NumPy's own would take most of a step's time. Each is
therefore looked up, by 16 random bits, in a table of 65,536 equally likely values.
"""

from __future__ import annotations

import functools
import math

import numpy as np
from numpy.typing import NDArray

from .._jit.kernels import kernel
from ..arrays import Floats, Ints, Singles
from ..physics.fading import Generators, draw_each, fading_correlation, scattered_fraction
from .nodes import Nodes
from .scenario import NetworkScenario


class Fading:
    """The complex fading h of each path in `count` episodes, whose mean power is 1.

    It is a constant line of sight plus a scattered part. That part is independent between
    sub-bands, and with a complex Gaussian w of the same power, it moves on each block by

        scatter' = correlation scatter + sqrt(1 - correlation^2) w

    Attributes:
        is_random: whether there is anything to draw, for the fading or for the CSI's error.
    """

    def __init__(self, scenario: NetworkScenario, nodes: Nodes, count: int) -> None:
        scattered = scattered_fraction(scenario)
        line_of_sight = math.sqrt(1 - scattered)
        correlation = fading_correlation(scenario) if scattered > 0 else 0.0
        # Each deviation is of the real part, and equally of the imaginary part.
        self._scatter_std = math.sqrt(scattered / 2)
        change_std = self._scatter_std * math.sqrt(1 - correlation**2)
        error_std = math.sqrt(scenario.csi_error_variance / 2)
        self._constants = (line_of_sight, correlation, change_std, error_std)

        has_error = scenario.csi_error_variance > 0
        self.is_random = scattered > 0 or has_error
        self._draws_per_path = 4 if has_error else 2
        self._transmitters = nodes.transmitters
        senders = nodes.senders.stop - nodes.senders.start
        if scenario.cellular_mode:
            senders += 1  # The MBS, on the paired downlink band.
        listeners = nodes.listeners.stop - nodes.listeners.start
        # The last axis holds the real and the imaginary part.
        self._scatter = np.zeros((count, scenario.subbands, senders, listeners, 2))

    def start(self, rows: Ints, rngs: Generators) -> None:
        """Start the fading of some episodes in its stationary state, each from its generator."""
        if self._scatter_std > 0:
            draws = draw_each(rngs, "standard_normal", *self._scatter.shape[1:])
            self._scatter[rows] = self._scatter_std * draws

    def advance(
        self,
        rows: Ints,
        rngs: Generators,
        mean_snr: Floats,
        receivers: Ints,
        true: Floats,
        seen: Floats,
    ) -> None:
        """Draw the fading of the next blocks, and write their SNRs.

        Args:
            rows: the episodes to advance.
            rngs: a generator for each of `rows`.
            mean_snr: the SNRs between the links without fading, (count, n, n). With cellular mode,
                a further row holds those from the MBS.
            receivers: each link's receiver, counted among the listeners, (count, n).
            true: the packed blocks to write to, (len(rows), length, *block_shape).
            seen: likewise for the estimates. They are written only if the CSI has an error.
        """
        length = true.shape[1]
        subbands, senders, listeners = self._scatter.shape[1:4]
        draws_shape = (length, subbands, senders, listeners, self._draws_per_path)
        path_gains = np.empty((2, senders, listeners))
        for i, (row, rng) in enumerate(zip(rows.tolist(), rngs, strict=True)):
            _write_faded_snrs(
                _random_indices(rng, draws_shape),
                _gaussian_table(),
                self._constants,
                self._scatter[row],
                mean_snr[row],
                self._transmitters,
                receivers[row],
                path_gains,
                true[i],
                seen[i],
            )


def _random_indices(rng: np.random.Generator, shape: tuple[int, ...]) -> NDArray[np.uint16]:
    """Return uniform 16-bit integers, cut four at a time from random 64-bit words."""
    size = math.prod(shape)
    word_count = math.ceil(size / 4)
    if isinstance(rng.bit_generator, np.random.PCG64):
        # This is Gymnasium's generator. It has a faster way to the same words.
        words = rng.bit_generator.random_raw(word_count)
    else:
        words = rng.integers(2**64, size=word_count, dtype=np.uint64)
    return words.view(np.uint16)[:size].reshape(shape)


@functools.cache
def _gaussian_table() -> Singles:
    """Return 65,536 equally likely quantiles of a Gaussian, scaled to a variance of exactly 1."""
    from scipy.special import ndtri  # SciPy is slow to import.

    quantiles = ndtri((np.arange(2**16) + 0.5) / 2**16)
    return np.asarray(quantiles / quantiles.std(), dtype=np.float32)


@kernel
def _write_faded_snrs(
    draws: NDArray[np.uint16],
    gaussians: Singles,
    constants: tuple[float, float, float, float],
    scatter: Floats,
    mean_snr: Floats,
    transmitters: Ints,
    receivers: Ints,
    path_gains: Floats,
    true: Floats,
    seen: Floats,
) -> None:
    """Advance one episode's fading block by block, and write the SNRs into `true` and `seen`.

    Arrays are read through `flat`, which is faster because it does not test for negative indices.

    Args:
        draws: indices into `gaussians`, (length, subbands, senders, listeners, 2 or 4). A path's
            first two change its fading. The other two, if it has them, are the estimate's error.
        gaussians: the table of equally likely Gaussian values.
        constants: the line of sight, the correlation, and the deviations of the change and error.
        scatter: the scattered fading, (subbands, senders, listeners, 2). It is updated.
        mean_snr: the SNRs between the links without fading, (n, n), and perhaps the MBS's row.
        transmitters: each link's transmitter, counted among the senders, (n,).
        receivers: each link's receiver, counted among the listeners, (n,).
        path_gains: scratch for |h|^2 and its estimate on one sub-band, (2, senders, listeners).
        true: the packed blocks, (length, *block_shape).
        seen: their estimates, which are written only with four draws a path.
    """
    line_of_sight, correlation, change_std, error_std = constants
    length, subbands, senders, listeners, draws_per_path = draws.shape
    paths = senders * listeners
    n = len(transmitters)
    for time in range(length):
        for band in range(subbands):
            h = scatter[band].flat
            indices = draws[time, band].flat
            gains = path_gains.flat
            for path in range(paths):
                i = 2 * path  # The path's place in `h`.
                j = draws_per_path * path  # Its place in `indices`.
                real = correlation * h[i] + change_std * float(gaussians[indices[j]])
                imag = correlation * h[i + 1] + change_std * float(gaussians[indices[j + 1]])
                h[i] = real
                h[i + 1] = imag
                gains[path] = (line_of_sight + real) ** 2 + imag**2
                if draws_per_path == 4:
                    real += error_std * float(gaussians[indices[j + 2]])
                    imag += error_std * float(gaussians[indices[j + 3]])
                    gains[paths + path] = (line_of_sight + real) ** 2 + imag**2
            first_row = band * n
            true_snr = true[time, first_row:]
            _write_link_snrs(path_gains[0], mean_snr, transmitters, receivers, true_snr)
            if draws_per_path == 4:
                seen_snr = seen[time, first_row:]
                _write_link_snrs(path_gains[1], mean_snr, transmitters, receivers, seen_snr)
            if len(mean_snr) > n:
                relay_row = subbands * n + band
                for r in range(n):
                    path = (senders - 1) * listeners + receivers[r]
                    true[time, relay_row, r] = mean_snr[n, r] * gains[path]
                    if draws_per_path == 4:
                        seen[time, relay_row, r] = mean_snr[n, r] * gains[paths + path]


@kernel
def _write_link_snrs(
    path_gains: Floats, mean_snr: Floats, transmitters: Ints, receivers: Ints, snr: Floats
) -> None:
    """Write snr[t, r] = mean_snr[t, r] * path_gains[transmitters[t], receivers[r]].

    Two rows are written at a time, so that they share the look-up in `receivers`. If the number of
    links is odd, the last row is written twice.
    """
    n = len(transmitters)
    listeners = path_gains.shape[1]
    gains = path_gains.flat
    mean = mean_snr.flat
    out = snr.flat
    for t in range(0, n, 2):
        next_t = min(t + 1, n - 1)
        gains_row = transmitters[t] * listeners
        next_gains_row = transmitters[next_t] * listeners
        for r in range(n):
            listener = receivers[r]
            out[t * n + r] = mean[t * n + r] * gains[gains_row + listener]
            out[next_t * n + r] = mean[next_t * n + r] * gains[next_gains_row + listener]
