"""95% confidence intervals, for the two kinds of chance in a score.

`ratio_interval` is for the choice of episodes on which one policy was scored. `seed_interval` is
for the luck of training, from several runs with different seeds.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats
from ..errors import InputError, real_array, require

RESAMPLES = 2000  # Of the bootstrap.
_DRAWS_AT_ONCE = 2**15  # The resamples are made in groups that draw about this many episodes.

Interval = tuple[float, float]  # Its lower and its upper end.


def ratio_interval(above: Floats, below: Floats) -> Interval | None:
    """Return the 95% percentile bootstrap interval of sum(above) / sum(below).

    Whole episodes are resampled, not blocks: the blocks of one episode share their positions, and
    so are not independent.

    Args:
        above: each episode's part of the numerator, (episodes,).
        below: each episode's part of the denominator, (episodes,).

    Returns:
        The interval, or None if fewer than two episodes have a positive denominator.
    """
    return ratio_intervals(np.array([[above, below]]))[0]


def ratio_intervals(fractions: Floats) -> list[Interval | None]:
    """Return `ratio_interval` for several ratios at once, all on the same resamples.

    Args:
        fractions: each ratio's numerators and denominators, (ratios, 2, episodes).

    Returns:
        An interval or None for each ratio.
    """
    ratios, _, episodes = fractions.shape
    rng = np.random.default_rng(0)  # The same results always get the same interval.
    terms = fractions.reshape(-1, episodes)
    sums = np.empty((RESAMPLES, ratios, 2))
    at_once = max(1, _DRAWS_AT_ONCE // episodes)
    for first in range(0, RESAMPLES, at_once):
        count = min(at_once, RESAMPLES - first)
        drawn = rng.integers(episodes, size=(count, episodes))
        drawn += episodes * np.arange(count)[:, None]  # Each resample counts in its own stretch.
        times_drawn = np.bincount(drawn.ravel(), minlength=drawn.size).reshape(drawn.shape)
        sums[first : first + count] = (times_drawn @ terms.T).reshape(count, ratios, 2)

    intervals: list[Interval | None] = [None] * ratios
    episodes_that_count = (fractions[:, 1] > 0).sum(axis=1)
    for ratio in np.flatnonzero(episodes_that_count > 1):
        has_denominator = sums[:, ratio, 1] > 0
        numerators, denominators = sums[has_denominator, ratio].T
        low, high = np.percentile(numerators / denominators, [2.5, 97.5])
        intervals[ratio] = (float(low), float(high))
    return intervals


def interquartile_mean(scores: ArrayLike) -> float:
    """Return the mean of the middle half of some scores.

    Args:
        scores: one for each run, (runs,). The lowest and the highest `runs // 4` are left out.
    """
    ordered = np.sort(scores)
    quarter = len(ordered) // 4
    return float(ordered[quarter : len(ordered) - quarter].mean())


def seed_interval(scores: ArrayLike) -> Interval | None:
    """Return the 95% interval of the interquartile mean of some training runs' scores.

    It is Yuen's t interval for a trimmed mean, but never narrower than Student's for the plain
    mean: with few runs, trimming hides the spread. A bootstrap of 3 runs would cover only 75%.

    Args:
        scores: one for each run, (runs,).

    Returns:
        The interval, or None if there is only one run.
    """
    values = real_array("scores", scores)
    if values.ndim != 1 or len(values) == 0:
        raise InputError(f"scores must list one score a seed, not shape {values.shape}.")
    require("scores", values, np.isfinite(values), "finite")
    if len(values) < 2:
        return None
    ordered = np.sort(values)
    yuen = _half_width(ordered, trimmed=len(ordered) // 4)
    student = _half_width(ordered, trimmed=0)
    half_width = max(yuen, student)
    middle = interquartile_mean(values)
    return middle - half_width, middle + half_width


def _half_width(ordered: Floats, trimmed: int) -> float:
    """Return half the width of Yuen's 95% interval for a trimmed mean of sorted scores.

    Of n scores, k = n - 2 * trimmed are kept. The others are winsorised: each is replaced by the
    nearest kept one. With v the variance (over n) of the result, the half width is

        t(0.975, k - 1) * sqrt(v n / (k (k - 1))).

    If nothing is trimmed, this is Student's interval.
    """
    from scipy.special import stdtrit  # Student's t quantile. SciPy is slow to import.

    count = len(ordered)
    kept = count - 2 * trimmed
    winsorised = ordered.clip(ordered[trimmed], ordered[-1 - trimmed])
    standard_error = np.sqrt(winsorised.var() * count / (kept * (kept - 1)))
    return float(stdtrit(kept - 1, 0.975) * standard_error)
