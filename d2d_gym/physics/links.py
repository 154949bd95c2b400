"""Kernels for the SINR and the rate of one link, which the solvers and the problems call.

Everything is linear, and relative to the noise. `snr`, (n, n), holds at [t, r] the SNR at link r's
receiver from link t's transmitter at its maximum power. `powers`, (n,), are fractions of that
maximum. Rates are in bit/s/Hz of the whole band.
"""

from __future__ import annotations

import math

from .._jit.kernels import kernel
from ..arrays import Floats

LN2 = math.log(2)
LOG2E = 1 / LN2

# A link still meets its minimum if it misses it by this fraction, which allows for rounding.
QOS_TOLERANCE = 1e-6


@kernel
def capacity(sinr: float) -> float:
    """Return Shannon's capacity log2(1 + sinr) in bit/s/Hz, for a linear SINR."""
    # `log` is faster than `log1p`, and exact enough away from zero.
    nats = math.log(1.0 + sinr) if sinr > 1e-2 else math.log1p(sinr)
    return LOG2E * nats


@kernel
def slice_rate(share: float, snr: float) -> float:
    """Return the rate of a link that has a slice of the band to itself.

        rate = share log2(1 + snr / share)

    Args:
        share: the slice's width, as a fraction of the band.
        snr: the received power over the noise of the whole band.

    Returns:
        The rate in bit/s/Hz of the whole band. It is 0 for a slice of no width.
    """
    return share * capacity(snr / share) if share > 1e-200 else 0.0


@kernel
def interference(snr: Floats, powers: Floats, link: int) -> float:
    """Return the power that a link's receiver gets from the other links, over the noise power."""
    total = 0.0
    for other in range(snr.shape[1]):
        if other != link:
            total += snr[other, link] * powers[other]
    return total


@kernel
def link_sinr(snr: Floats, powers: Floats, link: int) -> float:
    """Return a link's linear SINR when all links share the whole band."""
    signal = snr[link, link] * powers[link]
    return float(signal / (1.0 + interference(snr, powers, link)))


@kernel
def weighted_rate(snr: Floats, powers: Floats, weights: Floats) -> float:
    """Return the sum of the rates times `weights`, (n,), when all links share the whole band."""
    total = 0.0
    for link in range(snr.shape[1]):
        total += weights[link] * capacity(link_sinr(snr, powers, link))
    return total


@kernel
def relay_frame_rates(
    cue_uplink_snr: float,
    pair_uplink_snr: float,
    pair_downlink_snr: float,
    fue_snr: float,
    cue_share: float,
    pair_share: float,
    fue_share: float,
    uplink_time: float,
) -> tuple[float, float, float]:
    """Return the rates in the paper's cellular mode, where the MBS relays the pair (Figure 4b).

    In the first part of the frame, the CUE and the DTx send to the MBS, each on its own slice of
    the band. In the rest, the MBS forwards the pair's data to the DRx on both of those slices. The
    femtocell has a third slice for the whole frame.

    Args:
        cue_uplink_snr: from the CUE to the MBS. Each SNR is over the noise of the whole band.
        pair_uplink_snr: from the DTx to the MBS.
        pair_downlink_snr: from the MBS to the DRx.
        fue_snr: from the FAP to the FUE.
        cue_share: the CUE's slice, as a fraction of the band.
        pair_share: the DTx's slice.
        fue_share: the femtocell's slice.
        uplink_time: the first part's fraction of the frame.

    Returns:
        The rates of the CUE, the FUE and the pair in bit/s/Hz. The pair's is its slower hop's.
    """
    first_hop = uplink_time * slice_rate(pair_share, pair_uplink_snr)
    second_hop = (1.0 - uplink_time) * slice_rate(cue_share + pair_share, pair_downlink_snr)
    pair_rate = min(first_hop, second_hop)
    cue_rate = uplink_time * slice_rate(cue_share, cue_uplink_snr)
    fue_rate = slice_rate(fue_share, fue_snr)
    return cue_rate, fue_rate, pair_rate
