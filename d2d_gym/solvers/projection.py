"""Move given powers to the nearest ones, in decibels, that meet every minimum SINR."""

from __future__ import annotations

import math

import numpy as np

from .._jit.kernels import allocating_kernel
from ..arrays import Floats
from .barrier import FLOOR, TARGET, TERMS, find_start, maximise
from .region import copy_powers, least_powers


@allocating_kernel
def project_powers(snr: Floats, min_sinr: Floats, powers: Floats, work: Floats) -> bool:
    """Replace the powers q by the p in the power region with the least sum of (ln p - ln q)^2.

    The arguments are in the units of `region.py`.

    Returns:
        False if no powers meet the minimums. `powers` is then unchanged.
    """
    n = snr.shape[1]
    terms = np.zeros((TERMS, n))
    least = np.empty(n)
    if not least_powers(snr, min_sinr, least, work):
        return False
    if not find_start(snr, min_sinr, terms, work):
        # The region is too thin for the barrier method, so take the one point that we know.
        copy_powers(least, powers, n)
        return True
    for link in range(n):
        log_power = math.log(max(powers[link], 1e-300))
        terms[TARGET, link] = max(log_power, terms[FLOOR, link] + 1.0)
    maximise(snr, min_sinr, terms, 1.0, powers)
    return True
