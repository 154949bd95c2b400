"""Check a power solver's arguments, flatten them into a batch, and shape its result."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._jit.kernels import PER_ROW, batched
from .._jit.threads import run_batch
from ..arrays import Bools, Floats
from ..errors import InputError, non_negative, require
from ..physics.links import weighted_rate

MAX_SNR = 1e60  # Products of a few SNRs must stay finite.


@dataclass(frozen=True, eq=False)
class PowerSolution:
    """Powers for links that share the whole band.

    Attributes:
        powers: (..., n), in the unit of `max_power`. The maximums where infeasible.
        sum_rate: (...), the weighted sum rate of `powers` in bit/s/Hz, feasible or not.
        feasible: (...), whether `powers` meet every minimum SINR.
    """

    powers: Floats
    sum_rate: Floats
    feasible: Bools


class Instances:
    """A flat batch of power-control problems in the kernels' units.

    There, noise is 1 and powers run from 0 to 1. A kernel fills `powers` and `feasible`.
    """

    def __init__(
        self,
        method: str,
        max_links: int,
        gains: ArrayLike,
        max_power: ArrayLike,
        noise: ArrayLike,
        min_sinr: ArrayLike,
        weights: ArrayLike,
    ) -> None:
        matrix = non_negative("gains", gains)
        if matrix.ndim < 2 or matrix.shape[-1] != matrix.shape[-2] or matrix.shape[-1] == 0:
            raise InputError(f"gains must end in a square matrix, but its shape is {matrix.shape}.")
        self.links = n = matrix.shape[-1]
        if n > max_links:
            raise InputError(f"{method} takes at most {max_links} links, but gains has {n}.")
        vectors = {"max_power": max_power, "noise": noise, "min_sinr": min_sinr, "weights": weights}
        shape, arrays = broadcast_per_link("gains", matrix.shape[:-1], vectors)
        self._max_power, noises, self.min_sinr, self.weights = arrays
        require("noise", np.asarray(noise), np.asarray(noise, dtype=float) > 0, "above 0")
        self.shape, self.rows = shape[:-1], math.prod(shape[:-1])
        self.snr = np.empty((self.rows, n, n))
        flat = np.broadcast_to(matrix, (*shape, n)).reshape(-1, n, n)
        with np.errstate(over="ignore"):
            np.multiply(flat, self._max_power[:, :, None], out=self.snr)
            self.snr /= noises[:, None, :]
        if self.snr.max(initial=0) > MAX_SNR:
            raise InputError(f"gains * max_power / noise must be at most {MAX_SNR:g}.")
        self.powers = np.ones((self.rows, n))
        self.feasible = np.ones(self.rows, dtype=bool)

    def run(self, batch_kernel: Callable[..., None], row_us: float, *extra: object) -> None:
        """Call `batch_kernel(start, stop, work, snr, min_sinr, weights, powers, *extra)`."""
        arrays = (self.snr, self.min_sinr, self.weights, self.powers)
        run_batch(batch_kernel, self.rows, self.links, row_us, *arrays, *extra)

    def solution(self) -> PowerSolution:
        """Return the kernel's powers in the caller's units and shape, with their rate."""
        self.powers[~self.feasible] = 1
        rates = np.empty(self.rows)
        arrays = (self.snr, self.powers, self.weights, rates)
        run_batch(_rate_batch, self.rows, self.links, 0.015 * self.links, *arrays)
        powers = (self.powers * self._max_power).reshape(*self.shape, self.links)
        return PowerSolution(
            powers, rates.reshape(self.shape)[()], self.feasible.reshape(self.shape)[()]
        )


def broadcast_per_link(
    owner: str, shape: tuple[int, ...], vectors: dict[str, ArrayLike]
) -> tuple[tuple[int, ...], list[Floats]]:
    """Broadcast per-link arguments with `shape`, (..., n); return that shape and each (rows, n)."""
    n, arrays = shape[-1], []
    for name, value in vectors.items():
        array = non_negative(name, value)
        try:
            wider = np.broadcast_shapes(shape, array.shape)
        except ValueError:
            wider = (0,)
        if wider[-1] != n:
            raise InputError(
                f"{name} has shape {array.shape}, which does not fit {owner}: that needs a "
                f"number, one value a link ({n},), or shape {shape}."
            )
        shape = wider
        arrays.append(array)
    return shape, [np.array(np.broadcast_to(a, shape), order="C").reshape(-1, n) for a in arrays]


_rate_batch = batched(PER_ROW, PER_ROW, PER_ROW, results=1)(weighted_rate)
