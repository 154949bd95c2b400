"""The observation: the CSI that the agent sees, under one fixed scaling."""

from __future__ import annotations

from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from .._jit.kernels import kernel
from ..arrays import Floats
from ..core.spaces import LIMIT, RATE_UNIT, scaled_distance, scaled_snr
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
    n, snr = link_count(cell), block.flat
    # Four at a time, which compile to vector code. What goes too far is overwritten below.
    for i in range(0, n * (n + 1), 4):
        a, b, c, d = snr[i], snr[i + 1], snr[i + 2], snr[i + 3]
        out[i], out[i + 1] = scaled_snr(a), scaled_snr(b)
        out[i + 2], out[i + 3] = scaled_snr(c), scaled_snr(d)
    i = n * (n + 1)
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
