"""The observation: the CSI that the agent sees, under one fixed scaling."""

from __future__ import annotations

from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from ..arrays import Floats
from ..interface.spaces import LIMIT, RATE_UNIT, scaled_distance, scaled_snr
from ..kernels import kernel
from .packed import FACTS, Cell
from .rates import first_pair, link_count
from .scenario import Scenario


def observation_space(scenario: Scenario) -> spaces.Box[Any]:
    """Return the space: SNRs, distances, the resources, and perhaps the last modes and rates."""
    n, pairs = scenario.links, scenario.pairs
    bounds = [(-LIMIT, LIMIT)] * (n * n + n + pairs) + [(0.0, 1.0)]
    if scenario.has_memory:
        bounds += [(0.0, 1.0)] * (3 * pairs) + [(0.0, LIMIT)] * n
    low, high = np.array(bounds, dtype=np.float32).T
    return spaces.Box(low, high, dtype=np.float32)


@kernel
def observe(
    cell: Cell, block: Floats, last_modes: Floats, last_rates: Floats, out: NDArray[np.float32]
) -> None:
    """Write the observation of a block."""
    n, i = link_count(cell), 0
    for t in range(n + 1):
        for r in range(n):
            out[i] = scaled_snr(block[t, r])
            i += 1
    for pair in range(first_pair(cell), n):
        out[i] = scaled_distance(block[FACTS, pair])
        i += 1
    out[i] = block[FACTS, 0] / (n - first_pair(cell))
    i += 1
    if i < len(out):
        for pair in range(first_pair(cell), n):
            for mode in range(3):
                out[i] = 1.0 if last_modes[pair] == mode else 0.0
                i += 1
        for link in range(n):
            out[i + link] = min(last_rates[link] / RATE_UNIT, LIMIT)
