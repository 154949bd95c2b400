"""Check a power solver's arguments, flatten them into a batch, and shape its result."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._jit.kernels import PER_ROW, batched
from .._jit.threads import run_batch
from ..arrays import Bools, Floats
from ..errors import InputError, non_negative, require
from ..physics.links import weighted_rate

Scalar = TypeVar("Scalar", bound=np.generic)

MAX_SNR = 1e60  # Products of a few SNRs must stay finite.


@dataclass(frozen=True, eq=False)
class PowerSolution:
    """Powers for links that share the whole band.

    Attributes:
        powers: (..., n), in the unit of `max_power`. An infeasible instance has the maximums.
        sum_rate: (...), the weighted sum rate of `powers` in bit/s/Hz, feasible or not.
        feasible: (...), whether `powers` meet every minimum SINR.
    """

    powers: Floats
    sum_rate: Floats
    feasible: Bools


class Instances:
    """A batch of power-control problems, with one row for each, in the kernels' units.

    In those units the noise is 1, and powers are fractions of the maximums. A solver makes one of
    these from its arguments, has a kernel fill `powers` and `feasible`, and returns `solution()`.

    Attributes:
        shape: the caller's batch shape, which may be ().
        rows: the number of problems.
        links: the number of links in each, n.
        snr: (rows, n, n). `snr[row, t, r]` is from transmitter t at full power to receiver r.
        min_sinr: (rows, n), linear.
        weights: (rows, n).
        powers: (rows, n), from 0 to 1. They start at 1.
        feasible: (rows,). They start as true.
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
        """Check a solver's arguments. `method` is its name, for the error messages."""
        matrix = non_negative("gains", gains)
        if matrix.ndim < 2 or matrix.shape[-1] != matrix.shape[-2] or matrix.shape[-1] == 0:
            raise InputError(f"gains must end in a square matrix, but its shape is {matrix.shape}.")
        n = matrix.shape[-1]
        if n > max_links:
            raise InputError(f"{method} takes at most {max_links} links, but gains has {n}.")
        vectors = {"max_power": max_power, "noise": noise, "min_sinr": min_sinr, "weights": weights}
        shape, arrays = broadcast_per_link("gains", matrix.shape[:-1], vectors)
        self._max_power, noise_rows, self.min_sinr, self.weights = arrays
        require("noise", np.asarray(noise), np.asarray(noise, dtype=float) > 0, "above 0")

        self.links = n
        self.shape = shape[:-1]
        self.rows = math.prod(self.shape)
        self.snr = np.empty((self.rows, n, n))
        gain_rows = np.broadcast_to(matrix, (*shape, n)).reshape(-1, n, n)
        with np.errstate(over="ignore"):  # An overflow is refused just below.
            np.multiply(gain_rows, self._max_power[:, :, None], out=self.snr)
            self.snr /= noise_rows[:, None, :]
        if self.snr.max(initial=0) > MAX_SNR:
            raise InputError(f"gains * max_power / noise must be at most {MAX_SNR:g}.")
        self.powers = np.ones((self.rows, n))
        self.feasible = np.ones(self.rows, dtype=bool)

    def run(self, batch_kernel: Callable[..., None], row_us: float, *extra: object) -> None:
        """Call `batch_kernel(start, stop, work, snr, min_sinr, weights, powers, *extra)`.

        `row_us` is roughly how many microseconds a row takes, which decides the use of threads.
        """
        run_batch(
            batch_kernel,
            self.rows,
            self.links,
            row_us,
            self.snr,
            self.min_sinr,
            self.weights,
            self.powers,
            *extra,
        )

    def solution(self) -> PowerSolution:
        """Return the kernel's powers in the caller's units and shape, with their rate."""
        self.powers[~self.feasible] = 1
        rates = np.empty(self.rows)
        row_us = 0.015 * self.links
        run_batch(
            _rate_batch, self.rows, self.links, row_us, self.snr, self.powers, self.weights, rates
        )
        return PowerSolution(
            powers=(self.powers * self._max_power).reshape(*self.shape, self.links),
            sum_rate=in_batch_shape(rates, self.shape),
            feasible=in_batch_shape(self.feasible, self.shape),
        )


def broadcast_per_link(
    owner: str, shape: tuple[int, ...], vectors: dict[str, ArrayLike]
) -> tuple[tuple[int, ...], list[Floats]]:
    """Check and broadcast the arguments that have a value for each link.

    Args:
        owner: the name of the argument that `shape` comes from, for the error message.
        shape: (..., n).
        vectors: the arguments by name. None may be negative. Each may be a column, (..., n, 1).

    Returns:
        The shape (..., n) to which all of them broadcast, and a copy of each as (rows, n).
    """
    n = shape[-1]
    arrays = {name: non_negative(name, value) for name, value in vectors.items()}
    columns = [name for name, array in arrays.items() if n > 1 and array.shape[-2:] == (n, 1)]
    # Columns come last, since what they mean depends on the batch that the others make.
    for name in sorted(arrays, key=columns.__contains__):
        given_shape = arrays[name].shape
        if name in columns:
            arrays[name] = _read_column(name, arrays[name], shape)
        joint_shape = _joint_shape(shape, arrays[name].shape)
        if joint_shape is None or joint_shape[-1] != n:
            raise InputError(
                f"{name} has shape {given_shape}, which does not fit {owner}: that needs a "
                f"number, one value a link ({n},), or shape {shape}."
            )
        shape = joint_shape
    return shape, [as_rows(array, shape) for array in arrays.values()]


def _read_column(name: str, array: Floats, shape: tuple[int, ...]) -> Floats:
    """Return an argument of shape (..., n, 1) as it is meant for problems of `shape`, (..., n).

    It may be MATLAB's column, with a value for each link, or NumPy's batch of n problems with one
    value each. It is the batch only if the other arguments make that batch too.
    """
    n = shape[-1]
    as_batch = _joint_shape(shape, array.shape)
    has_shape = f"{name} has shape {array.shape}, and is read as"
    if as_batch == shape:
        warnings.warn(
            f"{has_shape} one value for each of the {n} problems. To say so, give it shape "
            f"{shape}. For one value a link, drop its last axis.",
            stacklevel=5,
        )
        return array
    if as_batch is not None:
        warnings.warn(
            f"{has_shape} a column with one value a link. To say so, drop its last axis. For {n} "
            f"problems with one value each, give it shape {as_batch}.",
            stacklevel=5,
        )
    return array[..., 0]


def _joint_shape(first: tuple[int, ...], second: tuple[int, ...]) -> tuple[int, ...] | None:
    """Return the shape to which two shapes broadcast, or None if they do not."""
    try:
        return np.broadcast_shapes(first, second)
    except ValueError:
        return None


def as_rows(array: Floats, shape: tuple[int, ...]) -> Floats:
    """Broadcast an array to `shape`, (..., n), and return a contiguous copy of shape (rows, n)."""
    return np.array(np.broadcast_to(array, shape), order="C").reshape(-1, shape[-1])


def in_batch_shape(values: NDArray[Scalar], shape: tuple[int, ...]) -> NDArray[Scalar]:
    """Give one value a row the caller's batch shape. If that is (), return a NumPy scalar."""
    return values.reshape(shape)[()]


_rate_batch = batched(PER_ROW, PER_ROW, PER_ROW, results=1)(weighted_rate)
