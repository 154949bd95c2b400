"""An LTE-like grid of resource blocks, slots by subbands, for links that do not interfere."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._jit.kernels import PER_ROW, SHARED, batched, kernel
from .._jit.threads import run_batch
from ..arrays import Floats, Ints
from ..errors import InputError, real_array, require, whole_number
from ..physics.links import slice_rate
from .dedicated import ShareSolution, checked_snr, flat_links
from .instances import as_rows, in_batch_shape
from .region import ROUNDING

MAX_SUBBANDS = 10_000


@dataclass(frozen=True, eq=False)
class ResourceGridSolution(ShareSolution):
    """A `ShareSolution` in whole subbands. An infeasible instance has them dealt out evenly.

    Attributes:
        counts: (..., n), the number of subbands that each link holds in every slot.
    """

    counts: Ints


def resource_grid_rates(snr: ArrayLike, assignment: ArrayLike) -> Floats:
    """Return each link's rate under any assignment of resource blocks (the paper's section V-A).

    In each slot a link spreads its whole power over the resource blocks that it holds there. If
    those are a fraction x of the slot's, it carries x log2(1 + snr / x). Its rate is the mean of
    that over the slots.

    Args:
        snr: (..., n), linear, over the whole band's noise.
        assignment: (..., slots, subbands), the link that holds each resource block, or -1.

    Returns:
        (..., n), in bit/s/Hz.
    """
    snrs = checked_snr(snr)
    owners = real_array("assignment", assignment)
    n = snrs.shape[-1]
    if owners.ndim < 2 or 0 in owners.shape[-2:]:
        raise InputError(f"assignment must end in (slots, subbands), not shape {owners.shape}.")
    valid = (owners >= -1) & (owners < n) & (owners == np.floor(owners))
    require("assignment", owners, valid, f"a link from 0 to {n - 1}, or -1 for none")
    try:
        batch_shape = np.broadcast_shapes(snrs.shape[:-1], owners.shape[:-2])
    except ValueError:
        raise InputError(
            f"assignment has shape {owners.shape}, whose batch does not fit snr of shape "
            f"{snrs.shape}."
        ) from None

    slots, subbands = owners.shape[-2:]
    grids = owners.astype(np.int64, order="C").reshape(-1, slots, subbands)
    # Many channels often share one grid, so each row has the index of its grid and not a copy.
    grid_indices = np.arange(len(grids)).reshape(owners.shape[:-2])
    grid_of_row = np.broadcast_to(grid_indices, batch_shape).flatten()
    snr_rows = as_rows(snrs, (*batch_shape, n))
    rates = np.zeros_like(snr_rows)
    held = np.zeros_like(snr_rows)
    row_us = slots * (0.002 * subbands + 0.02 * n)
    run_batch(_rates_batch, len(snr_rows), 0, row_us, snr_rows, grids, grid_of_row, held, rates)
    return rates.reshape(*batch_shape, n)


def resource_grid_shares(
    snr: ArrayLike, min_rate: ArrayLike = 0, *, subbands: int = 100
) -> ResourceGridSolution:
    """Return the whole subbands with the highest sum rate that meet the minimum rates.

        maximise    sum_i R_i, where R_i = x[i] log2(1 + snr[i] / x[i]), x = counts / subbands
        subject to  whole counts that sum to `subbands`, and R_i >= min_rate[i] for each link i.

    This is the paper's section V-A, where each link keeps its subbands in every slot. A link first
    gets the fewest that meet its minimum. Each further one goes to the link that gains most from
    it, which is exact because the rates are concave.

    Args:
        snr: (..., n), linear, over the whole band's noise. There may be at most 4,096 links.
        min_rate: a number or (..., n), in bit/s/Hz.
        subbands: how many the band has, at most 10,000. LTE has 100 in 20 MHz.

    Returns:
        The counts and their shares of the band, their sum rate in bit/s/Hz, and whether they meet
        the minimums.
    """
    subbands = whole_number("subbands", subbands, 1, MAX_SUBBANDS)
    shape, (snr_rows, min_rates) = flat_links("resource_grid_shares", snr, min_rate)
    rows, n = snr_rows.shape
    counts = np.zeros((rows, n), dtype=np.int64)
    increments = np.empty((rows, n))
    rates = np.zeros(rows)
    feasible = np.empty(rows, dtype=bool)
    row_us = subbands * (0.04 + 0.002 * n)
    run_batch(
        _shares_batch,
        rows,
        0,
        row_us,
        snr_rows,
        min_rates,
        subbands,
        increments,
        counts,
        rates,
        feasible,
    )
    return ResourceGridSolution(
        shares=counts.reshape(shape) / subbands,
        sum_rate=in_batch_shape(rates, shape[:-1]),
        feasible=in_batch_shape(feasible, shape[:-1]),
        counts=counts.reshape(shape),
    )


@kernel(inline=False)
def _fill_counts(
    snr: Floats, min_rate: Floats, subbands: int, increments: Floats, counts: Ints
) -> bool:
    """Raise `counts` from zero to the best ones. Return False if the minimums do not fit.

    `increments` is room for what each link would gain from one more subband.
    """
    spare = subbands
    for link in range(len(snr)):
        while slice_rate(counts[link] / subbands, snr[link]) < min_rate[link] * (1.0 - ROUNDING):
            if spare == 0:
                return False
            counts[link] += 1
            spare -= 1
        increments[link] = _rate_increment(snr[link], counts[link], subbands)
    for _ in range(spare):
        best = 0
        for link in range(len(snr)):
            if increments[link] > increments[best]:
                best = link
        counts[best] += 1
        increments[best] = _rate_increment(snr[best], counts[best], subbands)
    return True


@kernel(inline=False)
def _rate_increment(snr: float, count: int, subbands: int) -> float:
    """Return the rate that a link with `count` subbands gains from one more."""
    return slice_rate((count + 1) / subbands, snr) - slice_rate(count / subbands, snr)


@batched(PER_ROW, PER_ROW, SHARED, PER_ROW, PER_ROW, results=2)
@kernel(inline=False)
def _shares_batch(
    snr: Floats, min_rate: Floats, subbands: int, increments: Floats, counts: Ints
) -> tuple[float, bool]:
    """Write the best counts. Return their sum rate, and whether they meet the minimums."""
    n = len(snr)
    feasible = _fill_counts(snr, min_rate, subbands, increments, counts)
    sum_rate = 0.0
    for link in range(n):
        if not feasible:  # Deal them out evenly. The first links get what is left over.
            counts[link] = subbands // n
            if link < subbands % n:
                counts[link] += 1
        sum_rate += slice_rate(counts[link] / subbands, snr[link])
    return sum_rate, feasible


@batched(PER_ROW, SHARED, PER_ROW, PER_ROW, PER_ROW)
@kernel(inline=False)
def _rates_batch(snr: Floats, grids: Ints, grid: int, held: Floats, rates: Floats) -> None:
    """Add up `rates` under `grids[grid]`. `held` starts at 0, and counts a slot's blocks."""
    _, slots, subbands = grids.shape
    for slot in range(slots):
        for subband in range(subbands):
            owner = grids[grid, slot, subband]
            if owner >= 0:
                held[owner] += 1
        for link in range(len(snr)):
            rates[link] += slice_rate(held[link] / subbands, snr[link]) / slots
            held[link] = 0
