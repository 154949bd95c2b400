"""How to read the built-in observations. docs/cell.md has their full layout.

A cell with n links shows n x n SNRs from transmitter to receiver, n SNRs at the MBS, a value for
each pair's distance, and then how many orthogonal resources are free for dedicated mode.
"""

from __future__ import annotations

import math

import numpy as np

from d2d_gym import Scenario


def linear_snr(observed: np.ndarray) -> np.ndarray:
    """Return linear SNRs for observed ones, which are scaled as (dB - 25) / 15."""
    return np.asarray(np.exp((15 * observed + 25) * (math.log(10) / 10)))


def cell_size(observation_size: int) -> tuple[int, int]:
    """Return the links, n, and the pairs behind an observation of n^2 + n + pairs + 1 values."""
    links = (math.isqrt(4 * observation_size - 3) - 1) // 2
    pairs = observation_size - links * (links + 1) - 1
    return links, pairs


def orthogonal_flag_index(scenario: Scenario) -> int:
    """Return the index of the observed value that is above 0 if dedicated mode is allowed."""
    return scenario.links * (scenario.links + 1) + scenario.pairs
