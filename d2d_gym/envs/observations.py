"""The observation: the CSI that the agent sees, under one fixed scaling."""

from __future__ import annotations

import math

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from ..kernels import kernel
from ..radio.packed import FACTS, Cell, Floats
from ..radio.scenario import Scenario

SNR_CENTRE_DB = 25.0
SNR_UNIT_DB = 15.0
DISTANCE_CENTRE_M = 50.0
DISTANCE_UNITS_PER_DECADE = 4.0
RATE_UNIT = 10.0
LIMIT = 7.0

_SNR_SLOPE = 10 / math.log(10) / SNR_UNIT_DB
_DISTANCE_SLOPE = DISTANCE_UNITS_PER_DECADE / math.log(10)


def has_memory(scenario: Scenario) -> bool:
    """Tell whether the past matters, so that the observation adds the last modes and rates."""
    return (
        scenario.speed_mps is not None
        or scenario.switching_cost > 0
        or scenario.csi_delay_blocks > 0
        or scenario.csi_error_variance > 0
    )


def observation_space(scenario: Scenario) -> spaces.Box:
    """Return the space: SNRs, distances, the resources, and perhaps the last modes and rates."""
    n, pairs = scenario.links, scenario.pairs
    bounds = [(-LIMIT, LIMIT)] * (n * n + n + pairs) + [(0.0, 1.0)]
    if has_memory(scenario):
        bounds += [(0.0, 1.0)] * (3 * pairs) + [(0.0, LIMIT)] * n
    low, high = np.array(bounds, dtype=np.float32).T
    return spaces.Box(low, high, dtype=np.float32)


@kernel
def observe(
    cell: Cell, block: Floats, last_modes: Floats, last_rates: Floats, out: NDArray[np.float32]
) -> None:
    """Write the observation of a block."""
    n, i = cell.links, 0
    for t in range(n + 1):
        for r in range(n):
            out[i] = _scaled_log(block[t, r], _SNR_SLOPE, SNR_CENTRE_DB / SNR_UNIT_DB)
            i += 1
    for pair in range(cell.first_pair, n):
        out[i] = _scaled_log(block[FACTS, pair] / DISTANCE_CENTRE_M, _DISTANCE_SLOPE, 0.0)
        i += 1
    out[i] = block[FACTS, 0] / (n - cell.first_pair)
    i += 1
    if i < len(out):
        for pair in range(cell.first_pair, n):
            for mode in range(3):
                out[i] = 1.0 if last_modes[pair] == mode else 0.0
                i += 1
        for link in range(n):
            out[i + link] = min(last_rates[link] / RATE_UNIT, LIMIT)


@kernel
def _scaled_log(value: float, slope: float, shift: float) -> float:
    return min(max(slope * math.log(max(value, 1e-30)) - shift, -LIMIT), LIMIT)
