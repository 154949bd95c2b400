"""Power control by trying every point of a grid."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from .._jit.kernels import PER_ROW, SCRATCH, SHARED, batched, kernel
from ..arrays import Floats
from ..errors import InputError, number, one_of, whole_number
from ..physics.links import weighted_rate
from .instances import Instances, PowerSolution
from .region import MAX_LINKS, copy_powers, meets_minimums

MAX_GRID_POINTS = 200_000_000


def exhaustive_search(
    gains: ArrayLike,
    max_power: ArrayLike,
    noise: ArrayLike,
    min_sinr: ArrayLike = 0,
    weights: ArrayLike = 1,
    *,
    grid: str = "linear",
    steps: int = 100,
    range_db: float = 60.0,
) -> PowerSolution:
    """Return the feasible point of a grid of powers with the highest weighted sum rate.

        maximise    sum_r weights[r] log2(1 + SINR_r)
        subject to  p on the grid, and SINR_r >= min_sinr[r] for each link r,
        where       SINR_r = gains[r, r] p[r] / (noise[r] + sum_{t != r} gains[t, r] p[t]).

    Args:
        gains: (..., n, n) linear gains; `gains[..., t, r]` is from transmitter t to receiver r.
        max_power: each transmitter's maximum. It and the next three are a number or (..., n).
        noise: each receiver's noise power, in the unit of `max_power`.
        min_sinr: each receiver's minimum SINR, linear.
        weights: each rate's weight in the sum.
        grid: `"linear"` for equal steps from 0 to each maximum. `"db"` for equal steps in decibels
            over the `range_db` below each maximum, and also 0.
        steps: the number of steps for each link. The whole grid may have 200 million points.
        range_db: the span of a `"db"` grid.

    Returns:
        The powers and their weighted sum rate in bit/s/Hz. `feasible` is false where no point of
        the grid meets the minimums, although one between its points may.
    """
    steps = whole_number("steps", steps, 1, 10**7)
    if one_of("grid", grid, ("linear", "db")) == "linear":
        levels = np.linspace(0, 1, steps + 1)
    else:
        span = number("range_db", range_db, 0, 1000)
        levels = np.r_[0.0, 10 ** (np.linspace(-span, 0, steps + 1) / 10)]
    batch = Instances("exhaustive_search", MAX_LINKS, gains, max_power, noise, min_sinr, weights)
    points = len(levels) ** batch.links
    if points > MAX_GRID_POINTS:
        raise InputError(
            f"exhaustive_search takes at most {MAX_GRID_POINTS:,} points, but steps={steps} on "
            f"{batch.links} links makes {len(levels)}^{batch.links}. Use fewer steps, or "
            "optimal_powers."
        )
    row_us = 0.02 * points
    batch.run(_exhaustive_batch, row_us, levels, batch.feasible)
    return batch.solution()


@batched(PER_ROW, PER_ROW, PER_ROW, PER_ROW, SHARED, SCRATCH, results=1)
@kernel(inline=False)
def _exhaustive_batch(
    snr: Floats, min_sinr: Floats, weights: Floats, powers: Floats, levels: Floats, work: Floats
) -> bool:
    """Write the best point into `powers`. Return False if no point is feasible."""
    n = len(snr)
    level_of = work[0]  # Each link's index into `levels`.
    trial = work[1]
    for link in range(n):
        level_of[link] = 0
        trial[link] = levels[0]
    best_rate = -1.0
    link = 0
    while link < n:
        if meets_minimums(snr, min_sinr, trial):
            rate = weighted_rate(snr, trial, weights)
            if rate > best_rate:
                best_rate = rate
                copy_powers(trial, powers, n)
        # Count on as with the digits of a number: reset those at the top, and raise the next one.
        link = 0
        while link < n and level_of[link] == len(levels) - 1:
            level_of[link] = 0
            trial[link] = levels[0]
            link += 1
        if link < n:  # Otherwise all were at the top, and the search is over.
            level_of[link] += 1
            trial[link] = levels[int(level_of[link])]
    return best_rate >= 0
