"""Shares of the band in dedicated mode, where each link has a slice of the band to itself.

A link whose SNR over the whole band's noise is `snr` carries x log2(1 + snr / x) bit/s/Hz on a
share x. That rate is concave in x, and depends on no other link.
"""

from __future__ import annotations

import math
import warnings
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._jit.kernels import PER_ROW, batched, kernel
from .._jit.threads import run_batch
from ..arrays import Bools, Floats
from ..errors import InputError, non_negative, require
from ..physics.links import LN2, LOG2E, capacity, slice_rate
from .instances import MAX_SNR, broadcast_per_link, in_batch_shape
from .region import ROUNDING

MAX_DEDICATED_LINKS = 4096


@dataclass(frozen=True, eq=False)
class ShareSolution:
    """Shares of the band for links that do not interfere.

    Attributes:
        shares: (..., n), summing to 1. An infeasible instance has equal shares.
        sum_rate: (...), the sum rate of `shares` in bit/s/Hz, feasible or not.
        feasible: (...), whether `shares` meet every minimum rate.
    """

    shares: Floats
    sum_rate: Floats
    feasible: Bools


def dedicated_shares(snr: ArrayLike, min_rate: ArrayLike = 0) -> ShareSolution:
    """Return the shares of the band with the highest sum rate that meet the minimum rates.

        maximise    sum_i R_i, where R_i = x[i] log2(1 + snr[i] / x[i])
        subject to  sum_i x[i] = 1, and R_i >= min_rate[i] for each link i.

    This is the paper's section V-B. At the optimum x[i] = max(link i's least share, level snr[i]),
    with the level at which the shares sum to 1. With no minimums that is snr / sum(snr), the
    paper's closed form.

    Args:
        snr: (..., n), linear, over the whole band's noise. There may be at most 4,096 links.
        min_rate: a number or (..., n), in bit/s/Hz.

    Returns:
        The shares, their sum rate in bit/s/Hz, and whether they meet the minimums.
    """
    shape, (snr_rows, min_rates) = flat_links("dedicated_shares", snr, min_rate)
    rows, n = snr_rows.shape
    shares = np.empty((rows, n))
    rates = np.empty(rows)
    feasible = np.empty(rows, dtype=bool)
    row_us = 0.05 * n
    run_batch(_dedicated_batch, rows, 0, row_us, snr_rows, min_rates, shares, rates, feasible)
    return ShareSolution(
        shares=shares.reshape(shape),
        sum_rate=in_batch_shape(rates, shape[:-1]),
        feasible=in_batch_shape(feasible, shape[:-1]),
    )


def flat_links(
    method: str, snr: ArrayLike, min_rate: ArrayLike
) -> tuple[tuple[int, ...], list[Floats]]:
    """Check and broadcast the arguments of the share solver whose name is `method`.

    Returns:
        Their joint shape (..., n), and `snr` and `min_rate` as arrays of shape (rows, n).
    """
    snrs = checked_snr(snr)
    if snrs.shape[-1] > MAX_DEDICATED_LINKS:
        raise InputError(
            f"{method} takes at most {MAX_DEDICATED_LINKS} links, but snr has {snrs.shape[-1]}."
        )
    return broadcast_per_link("snr", snrs.shape, {"snr": snrs, "min_rate": min_rate})


def checked_snr(snr: ArrayLike) -> Floats:
    """Return a share solver's `snr` as an array of at least one link, or raise InputError."""
    snrs = non_negative("snr", snr)
    if snrs.ndim == 0 or snrs.shape[-1] == 0:
        raise InputError(f"snr needs one value a link on its last axis, not shape {snrs.shape}.")
    if snrs.ndim > 1 and snrs.shape[-1] == 1 and snrs.shape[-2] > 1:
        warnings.warn(
            f"snr has shape {snrs.shape}, and is read as {snrs.size} problems of one link each. "
            "If it is a column with one value a link, drop its last axis.",
            stacklevel=4,
        )
    require("snr", snrs, snrs <= MAX_SNR, f"at most {MAX_SNR:g}")
    return snrs


@kernel(inline=False)
def band_tangent(share: float, snr: float) -> tuple[float, float]:
    """Return the rate on a share above 0, and its slope in the share.

    With y = snr / share, the rate is share log2(1 + y), and the slope is
    log2(1 + y) - y / ((1 + y) ln 2).
    """
    y = snr / share
    efficiency = capacity(y)
    if y < 1e-4:  # The slope's two terms nearly cancel, so use its Taylor series.
        return share * efficiency, LOG2E * y * y * (0.5 - y * (2 / 3 - 0.75 * y))
    return share * efficiency, efficiency - LOG2E * y / (1.0 + y)


@kernel(inline=False)
def least_share(snr: float, rate: float) -> float:
    """Return the least share that carries `rate`, or infinity if none does. It may exceed 1.

    This is the paper's appendix C. With k = snr / (rate ln 2), the nats per unit of band y solve
    y = ln(1 + k y). The solution is y = -W(-exp(-1 / k) / k) - 1 / k, on the lower branch of
    Lambert's W. Halley's method finds it.
    """
    if rate <= 0:
        return 0.0
    nats = rate * LN2
    k = snr / nats
    if k <= 1.0:  # Even an infinite band carries only `snr` nats.
        return math.inf
    if k <= 1.0 + 1e-6:  # So near to that limit, y = 2 (k - 1).
        return nats / (2.0 * (k - 1.0))
    k = min(k, 1e250)
    y = math.log(k)
    y += y / (1.0 + 0.25 * y)  # A first guess.
    for _ in range(30):
        slope = k / (1.0 + k * y)
        residual = y - LN2 * capacity(k * y)
        step = residual * (1.0 - slope) / ((1.0 - slope) ** 2 - 0.5 * residual * slope * slope)
        y -= step
        if abs(step) < 1e-4 * y:  # The error that is left is about the cube of this.
            break
    return nats / y


@kernel(inline=False)
def fill_dedicated(snr: Floats, min_rate: Floats, shares: Floats, links: int) -> bool:
    """Solve one instance of `dedicated_shares` into `shares`, for the first `links` entries.

    The spare band is divided in proportion to the SNRs. A link that then falls short is pinned to
    its least share. That leaves less for the others, so this repeats until none falls short.

    Returns:
        False if the minimums do not fit in the band. The shares are then equal.
    """
    for link in range(links):
        shares[link] = 0.0  # It stays 0 until the link is pinned.
    spare = 1.0
    feasible = True
    newly_pinned = True
    while newly_pinned and feasible:
        newly_pinned = False
        unpinned_snr = 0.0
        for link in range(links):
            if shares[link] == 0:
                unpinned_snr += snr[link]
        level = max(spare, 1e-200) / unpinned_snr if unpinned_snr > 1e-200 else 0.0
        rate_per_snr = slice_rate(level, 1.0)
        for link in range(links):
            if shares[link] == 0 and snr[link] * rate_per_snr < min_rate[link]:
                shares[link] = least_share(snr[link], min_rate[link])
                spare -= shares[link]
                newly_pinned = True
        feasible = spare >= -ROUNDING

    for link in range(links):
        if not feasible:
            shares[link] = 1.0 / links
        elif spare < 0:  # The least shares exceed the band, but only by rounding.
            shares[link] /= 1.0 - spare
        elif level == 0:  # No unpinned link has any use for the spare band.
            shares[link] += spare / links
        elif shares[link] == 0:
            shares[link] = level * snr[link]
    return feasible


@batched(PER_ROW, PER_ROW, PER_ROW, results=2)
@kernel(inline=False)
def _dedicated_batch(snr: Floats, min_rate: Floats, shares: Floats) -> tuple[float, bool]:
    """Write the best shares. Return their sum rate, and whether they meet the minimums."""
    feasible = fill_dedicated(snr, min_rate, shares, len(snr))
    sum_rate = 0.0
    for link in range(len(snr)):
        sum_rate += slice_rate(shares[link], snr[link])
    return sum_rate, feasible
