"""SINRs and rates. `snr[t, r]` is at full power, and powers are fractions of that."""

from __future__ import annotations

import math

from .._jit.kernels import kernel
from ..arrays import Floats

LN2 = math.log(2)
LOG2E = 1 / LN2
QOS_TOLERANCE = 1e-6


@kernel
def capacity(sinr: float) -> float:
    """Return log2(1 + sinr). `log` is the faster call, and exact enough away from zero."""
    return LOG2E * (math.log(1.0 + sinr) if sinr > 1e-2 else math.log1p(sinr))


@kernel
def slice_rate(share: float, snr: float) -> float:
    """Return the rate on a slice of the band, where `snr` is over the whole band's noise."""
    return share * capacity(snr / share) if share > 1e-200 else 0.0


@kernel
def interference(snr: Floats, powers: Floats, link: int) -> float:
    """Return what a link's receiver hears from the other links, in units of the noise."""
    total = 0.0
    for other in range(snr.shape[1]):
        if other != link:
            total += snr[other, link] * powers[other]
    return total


@kernel
def link_sinr(snr: Floats, powers: Floats, link: int) -> float:
    """Return a link's SINR when all links share the whole band."""
    return float(snr[link, link] * powers[link] / (1.0 + interference(snr, powers, link)))


@kernel
def weighted_rate(snr: Floats, powers: Floats, weights: Floats) -> float:
    """Return the weighted sum rate when all links share the whole band."""
    total = 0.0
    for link in range(snr.shape[1]):
        total += weights[link] * capacity(link_sinr(snr, powers, link))
    return total


@kernel
def relay_frame_rates(
    cue_up: float,
    pair_up: float,
    pair_down: float,
    fue: float,
    a: float,
    b: float,
    e: float,
    t: float,
) -> tuple[float, float, float]:
    """Return the CUE's, FUE's and pair's rates in the paper's cellular mode (its Figure 4b).

    The first four arguments are SNRs; a, b and e are the CUE's, pair's and FUE's shares, and t
    is the uplink time.
    """
    pair = min(t * slice_rate(b, pair_up), (1.0 - t) * slice_rate(a + b, pair_down))
    return t * slice_rate(a, cue_up), slice_rate(e, fue), pair
