"""Power control by interference pricing, for links that share one band.

The method is a fixed-point iteration that climbs the sum rate under minimum SINRs. With the noise
at 1 and powers p as fractions of the maximum, each round computes

    heard[r]  = 1 + sum over t != r of p[t] snr[t, r]
    weight[r] = max(weight[r] sqrt(min_sinr[r] / SINR[r]), SINR[r] / (1 + SINR[r]))
    price[r]  = weight[r] / heard[r]
    p[t]      = min(1, weight[t] / sum over r != t of price[r] snr[t, r])

`price[r]` is what link r loses for a unit of interference. So each link takes the power at which
its own gain equals what it costs the others. The weight of a link under its minimum grows from
round to round, like a Lagrange multiplier.
"""

from __future__ import annotations

import math

from .._jit.kernels import kernel
from ..arrays import Floats
from ..physics.links import interference
from .region import copy_powers, least_powers, raise_to_minimums, scale_to_cap

ROUNDS = 30

# These keep a link with no signal from causing a division by zero or an overflow.
_LEAST_SINR = 1e-100
_LARGEST_WEIGHT = 1e100


@kernel(inline=False)
def priced_powers(snr: Floats, min_sinr: Floats, powers: Floats, work: Floats) -> bool:
    """Find powers that meet every minimum SINR and have a high sum rate.

    Args:
        snr: `snr[t, r]` is the linear SNR at receiver r from transmitter t at full power.
        min_sinr: (n,), linear.
        powers: (n,), as fractions of the maximum. It holds the starting point, and gets the
            result. A start below the least feasible powers is raised to them, so zeros will do.
        work: the thread's scratch array.

    Returns:
        Whether any powers meet the minimums. If not, `powers` is left as it was.
    """
    links = snr.shape[1]
    # The rows before these are used by the linear solves in `region`.
    least = work[links + 2]
    weights = work[links + 3]
    prices = work[links + 4]
    if not least_powers(snr, min_sinr, least, work):
        return False
    for link in range(links):
        first_power = max(powers[link], least[link])
        powers[link] = 1.0 if first_power == 0 else first_power
        weights[link] = 1.0
    scale_to_cap(powers, links)

    for _ in range(ROUNDS):
        for link in range(links):
            heard = 1.0 + interference(snr, powers, link)
            sinr = max(snr[link, link] * powers[link] / heard, _LEAST_SINR)
            multiplier = weights[link] * math.sqrt(min_sinr[link] / sinr)
            weights[link] = min(max(multiplier, sinr / (1.0 + sinr)), _LARGEST_WEIGHT)
            prices[link] = weights[link] / heard
        for link in range(links):
            cost = 0.0
            for other in range(links):
                if other != link:
                    cost += snr[link, other] * prices[other]
            powers[link] = weights[link] / max(cost, weights[link])

    # The rounds may end a little under a minimum. Raising the powers may then pass a maximum.
    if not raise_to_minimums(snr, min_sinr, powers, work):
        copy_powers(least, powers, links)
    # So go back along the line to the least powers until every maximum holds. The minimums hold
    # all along that line, because the powers that meet them form a convex set.
    share_kept = 1.0
    for link in range(links):
        if powers[link] > 1.0:
            share_kept = min(share_kept, (1.0 - least[link]) / (powers[link] - least[link]))
    for link in range(links):
        powers[link] = least[link] + share_kept * (powers[link] - least[link])
    scale_to_cap(powers, links)
    return True
