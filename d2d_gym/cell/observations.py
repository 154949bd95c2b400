"""The observation: the CSI that the agent sees, under one fixed scaling."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from ..kernels import kernel
from .packed import FACTS, Cell, Floats
from .rates import LN2, first_pair, link_count
from .scenario import Scenario

SNR_CENTRE_DB = 25.0
SNR_UNIT_DB = 15.0
DISTANCE_CENTRE_M = 50.0
DISTANCE_UNITS_PER_DECADE = 4.0
RATE_UNIT = 10.0
LIMIT = 7.0

_HALF_ROOT_TWO_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))
_SNR_SLOPE = 10 / math.log(10) / SNR_UNIT_DB
_DISTANCE_SLOPE = DISTANCE_UNITS_PER_DECADE / math.log(10)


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


@kernel
def scaled_snr(snr: float) -> float:
    """Return a linear SNR as observations hold it."""
    return _scaled_log(snr, _SNR_SLOPE, SNR_CENTRE_DB / SNR_UNIT_DB)


@kernel
def scaled_distance(distance_m: float) -> float:
    """Return a pair's distance as observations hold it."""
    return _scaled_log(distance_m / DISTANCE_CENTRE_M, _DISTANCE_SLOPE, 0.0)


@kernel
def _scaled_log(value: float, slope: float, shift: float) -> float:
    """Return slope ln(value) - shift, clipped.

    The logarithm is good to float32, from the number's exponent and a short series. The C
    library's would take a fifth of a whole step.
    """
    bits = np.float64(max(value, 1e-30)).view(np.int64)
    exponent = (bits - _HALF_ROOT_TWO_BITS) >> 52
    mantissa = np.int64(bits - (exponent << 52)).view(np.float64)
    s = (mantissa - 1.0) / (mantissa + 1.0)
    z = s * s
    log = exponent * LN2 + s * (2.0 + z * (2 / 3 + z * (2 / 5 + z * (2 / 7))))
    return float(min(max(slope * log - shift, -LIMIT), LIMIT))
