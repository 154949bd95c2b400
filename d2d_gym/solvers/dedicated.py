"""Shares of the band in dedicated mode, for any number of links."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._jit.kernels import PER_ROW, batched, kernel
from .._jit.threads import run_batch
from ..arrays import Bools, Floats
from ..errors import InputError, non_negative, require
from ..physics.links import LN2, LOG2E, capacity, slice_rate
from .instances import MAX_SNR, broadcast_per_link
from .region import ROUNDING

MAX_DEDICATED_LINKS = 4096


@dataclass(frozen=True, eq=False)
class ShareSolution:
    """Shares of the band for links that do not interfere.

    Attributes:
        shares: (..., n), summing to 1. Equal where infeasible.
        sum_rate: (...), the sum rate of `shares` in bit/s/Hz, feasible or not.
        feasible: (...), whether `shares` meet every minimum rate.
    """

    shares: Floats
    sum_rate: Floats
    feasible: Bools


def dedicated_shares(snr: ArrayLike, min_rate: ArrayLike = 0) -> ShareSolution:
    """Return the shares with the highest sum rate that meet the minimums (section V-B).

    Each share is max(least share, level x snr), with the level set so that they sum to 1. With
    no minimums that is snr / sum(snr), the paper's closed form. It takes at most 4,096 links.

    Args:
        snr: (..., n), linear, over the whole band's noise.
        min_rate: a number or (..., n), in bit/s/Hz.
    """
    shape, flat = flat_links("dedicated_shares", snr, min_rate)
    rows, n = flat[0].shape
    shares, rates, feasible = np.empty((rows, n)), np.empty(rows), np.empty(rows, dtype=bool)
    run_batch(_dedicated_batch, rows, 0, 0.05 * n, *flat, shares, rates, feasible)
    batch = shape[:-1]
    return ShareSolution(
        shares.reshape(shape), rates.reshape(batch)[()], feasible.reshape(batch)[()]
    )


def flat_links(
    method: str, snr: ArrayLike, min_rate: ArrayLike
) -> tuple[tuple[int, ...], list[Floats]]:
    """Check the arguments for links that do not interfere; return their shape, and both as rows."""
    levels = checked_snr(snr)
    if levels.shape[-1] > MAX_DEDICATED_LINKS:
        raise InputError(
            f"{method} takes at most {MAX_DEDICATED_LINKS} links, but snr has {levels.shape[-1]}."
        )
    return broadcast_per_link("snr", levels.shape, {"snr": levels, "min_rate": min_rate})


def checked_snr(snr: ArrayLike) -> Floats:
    """Return a share solver's `snr` as an array of at least one link."""
    levels = non_negative("snr", snr)
    if levels.ndim == 0 or levels.shape[-1] == 0:
        raise InputError(f"snr needs one value a link on its last axis, not shape {levels.shape}.")
    require("snr", levels, levels <= MAX_SNR, f"at most {MAX_SNR:g}")
    return levels


@kernel(inline=False)
def band_tangent(share: float, snr: float) -> tuple[float, float]:
    """Return `slice_rate(share, snr)` and its slope in the share, for a share above 0."""
    y = snr / share
    efficiency = capacity(y)
    if y < 1e-4:  # The two terms of the slope cancel.
        return share * efficiency, LOG2E * y * y * (0.5 - y * (2 / 3 - 0.75 * y))
    return share * efficiency, efficiency - LOG2E * y / (1.0 + y)


@kernel(inline=False)
def least_share(snr: float, rate: float) -> float:
    """Return the share at which `band` reaches `rate`, or infinity if none does (appendix C).

    With k = snr / (rate ln 2), the nats per unit of band y solve y = ln(1 + k y), which is
    y = -W(-exp(-1 / k) / k) - 1 / k on Lambert W's lower branch. Halley's method finds it.
    """
    if rate <= 0:
        return 0.0
    nats = rate * LN2
    k = snr / nats
    if k <= 1.0 + 1e-6:
        return math.inf if k <= 1.0 else nats / (2.0 * (k - 1.0))
    k = min(k, 1e250)
    y = math.log(k)
    y += y / (1.0 + 0.25 * y)
    for _ in range(30):
        slope = k / (1.0 + k * y)
        miss = y - LN2 * capacity(k * y)
        step = miss * (1.0 - slope) / ((1.0 - slope) ** 2 - 0.5 * miss * slope * slope)
        y -= step
        if abs(step) < 1e-4 * y:  # Convergence is cubic.
            break
    return nats / y


@kernel(inline=False)
def fill_dedicated(snr: Floats, min_rate: Floats, shares: Floats, links: int) -> bool:
    """Write the best shares and return True, or write equal ones and return False."""
    for link in range(links):
        shares[link] = 0.0  # Stays 0 until the link is pinned to its least share.
    spare, feasible, pinned = 1.0, True, True
    while pinned and feasible:
        pinned, total = False, 0.0
        for link in range(links):
            if shares[link] == 0:
                total += snr[link]
        level = max(spare, 1e-200) / total if total > 1e-200 else 0.0
        rate_per_snr = slice_rate(level, 1.0)
        for link in range(links):
            if shares[link] == 0 and snr[link] * rate_per_snr < min_rate[link]:
                shares[link] = least_share(snr[link], min_rate[link])
                spare -= shares[link]
                pinned = True
        feasible = spare >= -ROUNDING
    for link in range(links):
        if not feasible:
            shares[link] = 1.0 / links
        elif spare < 0:
            shares[link] /= 1.0 - spare
        elif level == 0:
            shares[link] += spare / links
        elif shares[link] == 0:
            shares[link] = level * snr[link]
    return feasible


@batched(PER_ROW, PER_ROW, PER_ROW, results=2)
@kernel(inline=False)
def _dedicated_batch(snr: Floats, min_rate: Floats, shares: Floats) -> tuple[float, bool]:
    feasible, rate = fill_dedicated(snr, min_rate, shares, len(snr)), 0.0
    for link in range(len(snr)):
        rate += slice_rate(shares[link], snr[link])
    return rate, feasible
