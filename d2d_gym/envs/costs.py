"""`info["cost"]` and `info["costs"]`: the links that missed their minimum, for constrained RL."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from .._jit.kernels import bound, kernel
from ..arrays import Floats, Ints
from ..core.buffers import PLAYED, Buffers
from ..core.outcomes import QOS_MET, RATES
from ..core.parts import Figures
from ..physics.links import QOS_TOLERANCE


class Costs:
    """Finds the links that were under their minimum rate in the last block of some episodes.

    A user's problem does not say what its minimums are. There, a block that fails `qos_met` counts
    for every link.

    Attributes:
        count: fills `by_link` and `totals`, and returns the last row's total.
        by_link: 1 for a link that missed and 0 for the others, (rows, links).
        totals: each row's sum of those, (rows,).
    """

    def __init__(self, figures: Figures, buffers: Buffers) -> None:
        rows = len(buffers.clocks)
        links = len(figures.link_names)
        if figures.min_rate is None:
            columns = np.full(links, QOS_MET, dtype=np.int64)
            limits = np.ones(links)
        else:
            columns = RATES + np.arange(links, dtype=np.int64)
            limits = figures.min_rate * (1 - QOS_TOLERANCE)
        self.by_link = np.zeros((rows, links))
        self.totals = np.zeros(rows)
        self.count: Callable[[], float] = bound(
            _count, buffers.results, buffers.clocks, columns, limits, self.by_link, self.totals
        )


@kernel
def _count(
    results: Floats, clocks: Ints, columns: Ints, limits: Floats, by_link: Floats, totals: Floats
) -> float:
    """A link has missed if its column of the result is under its limit. A reset has no misses."""
    total = 0.0
    for row in range(len(results)):
        has_played = clocks[row, PLAYED] > 0
        total = 0.0
        for link in range(len(limits)):
            missed = has_played & (results[row, columns[link]] < limits[link])
            by_link[row, link] = missed
            total += missed
        totals[row] = total
    return total
