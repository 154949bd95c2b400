"""What an agent observes in a cell with n links, as one float32 vector.

In order, it holds:

    n x n    the SNR in dB from each link's transmitter at each link's receiver, at full power
    n        the SNR in dB between the MBS and each link, in the direction that reuse does not use
    pairs    the logarithm of each pair's distance
    1        the fraction of the pairs that may be dedicated

Where earlier blocks matter (`Scenario.has_memory`), these follow:

    3 x pairs   each pair's last mode, one-hot, or zeros in an episode's first block
    n           each link's last rate

The scaling is fixed, in `core/spaces.py`, so a number means the same in every scenario.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from gymnasium import spaces

from .._jit.kernels import kernel
from ..arrays import Floats, Singles
from ..core.spaces import LIMIT, RATE_UNIT, scaled_distance, scaled_snr
from .packed import FACTS, REVERSE, Cell
from .rates import first_pair, link_count
from .scenario import Scenario


def observation_space(scenario: Scenario) -> spaces.Box[Any]:
    """Return the Box of one observation of a scenario."""
    n = scenario.links
    pairs = scenario.pairs
    bounds = [(-LIMIT, LIMIT)] * (n * n + n + pairs)  # SNRs and distances
    bounds += [(0.0, 1.0)]  # orthogonal resources
    if scenario.has_memory:
        bounds += [(0.0, 1.0)] * (3 * pairs)  # last modes
        bounds += [(0.0, LIMIT)] * n  # last rates
    low, high = np.array(bounds, dtype=np.float32).T
    return spaces.Box(low, high, dtype=np.float32)


@kernel
def observe(
    cell: Cell, block: Floats, last_modes: Floats, last_rates: Floats, out: Singles
) -> None:
    """Write the observation of one block.

    Args:
        cell: the scenario's constants.
        block: (n + 2, n), the packed channel as the agent may know it: perhaps late or noisy.
        last_modes: (n,), each pair's mode in the block before, or -1.
        last_rates: (n,), each link's rate in the block before, in bit/s/Hz.
        out: the observation, written in place. Its length tells whether it has the last two parts.
    """
    n = link_count(cell)
    snr = block.flat
    # Four SNRs are read and then written together, which compiles to vector instructions. The last
    # group may run past the SNRs, and what it writes there is overwritten below.
    for i in range(0, n * (n + 1), 4):
        first = snr[i]
        second = snr[i + 1]
        third = snr[i + 2]
        fourth = snr[i + 3]
        out[i] = scaled_snr(first)
        out[i + 1] = scaled_snr(second)
        out[i + 2] = scaled_snr(third)
        out[i + 3] = scaled_snr(fourth)
    if len(block) > n + 2:  # Rows of positions lie where the loop above expects the row REVERSE.
        for link in range(n):
            out[n * n + link] = scaled_snr(block[REVERSE, link])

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
