"""Reuse powers by interference pricing: a fixed-point climb of the sum rate."""

from __future__ import annotations

import math

from .._jit.kernels import kernel
from ..arrays import Floats
from ..physics.links import interference
from .region import copy_powers, least_powers, raise_to_minimums, scale_to_cap

ROUNDS = 30


@kernel(inline=False)
def priced_powers(snr: Floats, min_sinr: Floats, powers: Floats, work: Floats) -> bool:
    """Climb to powers that meet the minimums with a high sum rate; False if none meet them.

    Each link takes the power at which its gain in rate equals the price that the other links put
    on its interference. A link under its minimum weighs more each round, like a multiplier.
    It starts from `powers`, raised to the least ones; zeros are a good start.
    """
    n = snr.shape[1]
    least, weights, prices = work[n + 2], work[n + 3], work[n + 4]
    if not least_powers(snr, min_sinr, least, work):
        return False
    for link in range(n):
        powers[link], weights[link] = max(powers[link], least[link]) or 1.0, 1.0
    scale_to_cap(powers, n)
    for _ in range(ROUNDS):
        for link in range(n):
            heard = 1.0 + interference(snr, powers, link)
            sinr = max(snr[link, link] * powers[link] / heard, 1e-100)
            raised = weights[link] * math.sqrt(min_sinr[link] / sinr)
            weights[link] = min(max(raised, sinr / (1.0 + sinr)), 1e100)
            prices[link] = weights[link] / heard
        for link in range(n):
            price = 0.0
            for other in range(n):
                if other != link:
                    price += snr[link, other] * prices[other]
            powers[link] = weights[link] / max(price, weights[link])
    if not raise_to_minimums(snr, min_sinr, powers, work):
        copy_powers(least, powers, n)
    kept = 1.0  # The region is convex, so the way back to the least powers stays inside.
    for link in range(n):
        if powers[link] > 1.0:
            kept = min(kept, (1.0 - least[link]) / (powers[link] - least[link]))
    for link in range(n):
        powers[link] = least[link] + kept * (powers[link] - least[link])
    scale_to_cap(powers, n)
    return True
