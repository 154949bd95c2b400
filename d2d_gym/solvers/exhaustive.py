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
    """Return the best feasible point of a grid. `feasible` is false where the grid has none.

    A `"linear"` grid has `steps` equal steps from 0 to each maximum. A `"db"` grid has `steps`
    equal steps over the `range_db` below each maximum, and also 0. The other arguments are those
    of `vertex_search`. A grid may have at most 200 million points.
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
    batch.run(_exhaustive_batch, 0.02 * points, levels, batch.feasible)
    return batch.solution()


@batched(PER_ROW, PER_ROW, PER_ROW, PER_ROW, SHARED, SCRATCH, results=1)
@kernel(inline=False)
def _exhaustive_batch(
    snr: Floats, min_sinr: Floats, weights: Floats, powers: Floats, levels: Floats, work: Floats
) -> bool:
    n, digits, trial = len(snr), work[0], work[1]
    for link in range(n):
        digits[link], trial[link] = 0, levels[0]
    best, link = -1.0, 0
    while link < n:
        if meets_minimums(snr, min_sinr, trial):
            rate = weighted_rate(snr, trial, weights)
            if rate > best:
                best = rate
                copy_powers(trial, powers, n)
        link = 0
        while link < n and digits[link] == len(levels) - 1:
            digits[link], trial[link] = 0, levels[0]
            link += 1
        if link < n:
            digits[link] += 1
            trial[link] = levels[int(digits[link])]
    return best >= 0
