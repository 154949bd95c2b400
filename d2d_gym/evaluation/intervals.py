"""95% intervals: over episodes, and over training seeds."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats
from ..errors import InputError, real_array, require

RESAMPLES = 2000

Interval = tuple[float, float]


def ratio_interval(above: Floats, below: Floats) -> Interval | None:
    """Return the percentile bootstrap interval of sum(above) / sum(below).

    Whole episodes are resampled, because the blocks of one share their positions.
    """
    return ratio_intervals(np.array([[above, below]]))[0]


def ratio_intervals(fractions: Floats) -> list[Interval | None]:
    """Return `ratio_interval` for each of (ratios, 2, episodes), on the same resamples.

    A ratio has none unless two episodes count toward it.
    """
    rng, count = np.random.default_rng(0), fractions.shape[2]
    rows, sums = fractions.reshape(-1, count), np.empty((RESAMPLES, len(fractions), 2))
    for resample in sums:
        resample.flat[:] = rows @ np.bincount(rng.integers(count, size=count), minlength=count)
    intervals: list[Interval | None] = [None] * len(fractions)
    for i in np.flatnonzero((fractions[:, 1] > 0).sum(axis=1) > 1):
        above, below = sums[sums[:, i, 1] > 0, i].T
        low, high = np.percentile(above / below, [2.5, 97.5])
        intervals[i] = float(low), float(high)
    return intervals


def interquartile_mean(scores: ArrayLike) -> float:
    """Return the mean without the lowest and the highest quarter, each rounded down."""
    ordered = np.sort(scores)
    return float(ordered[len(ordered) // 4 : len(ordered) - len(ordered) // 4].mean())


def seed_interval(scores: ArrayLike) -> Interval | None:
    """Return the 95% interval of the interquartile mean of some runs' scores; None for one run.

    It is Yuen's t interval for a trimmed mean, but never narrower than Student's for the plain
    mean: with few runs, trimming hides the spread. A bootstrap of 3 runs would cover only 75%.
    """
    from scipy.special import stdtrit  # Slow to import.

    values = real_array("scores", scores)
    if values.ndim != 1 or len(values) == 0:
        raise InputError(f"scores must list one score a seed, not shape {values.shape}.")
    require("scores", values, np.isfinite(values), "finite")
    count, cut, ordered = len(values), len(values) // 4, np.sort(values)
    if count < 2:
        return None
    winsorised = ordered.clip(ordered[cut], ordered[-1 - cut])
    half = max(
        stdtrit(kept - 1, 0.975) * np.sqrt(spread.var() * count / (kept * (kept - 1)))
        for spread, kept in ((winsorised, count - 2 * cut), (ordered, count))
    )
    middle = interquartile_mean(values)
    return float(middle - half), float(middle + half)
