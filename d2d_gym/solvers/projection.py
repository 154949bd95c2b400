"""The point of the power region that is nearest to given powers, in decibels."""

from __future__ import annotations

import math

import numpy as np

from .._jit.kernels import allocating_kernel
from ..arrays import Floats
from .barrier import FLOOR, TARGET, TERMS, find_start, maximise
from .region import copy_powers, least_powers


@allocating_kernel
def project_powers(snr: Floats, min_sinr: Floats, powers: Floats, work: Floats) -> bool:
    """Move powers the least Euclidean distance in dB into the region; False if it is empty."""
    n = snr.shape[1]
    terms, least = np.zeros((TERMS, n)), np.empty(n)
    if not least_powers(snr, min_sinr, least, work):
        return False
    if not find_start(snr, min_sinr, terms, work):
        copy_powers(least, powers, n)
        return True
    for link in range(n):
        terms[TARGET, link] = max(math.log(max(powers[link], 1e-300)), terms[FLOOR, link] + 1.0)
    maximise(snr, min_sinr, terms, 1.0, powers)
    return True
