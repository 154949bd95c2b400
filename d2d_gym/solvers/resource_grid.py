"""An LTE-like grid of resource blocks, slots by subbands, for links that do not interfere."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._jit.kernels import PER_ROW, SHARED, batched, kernel
from .._jit.threads import run_batch
from ..arrays import Floats, Ints
from ..errors import InputError, real_array, require, whole_number
from ..physics.links import slice_rate
from .dedicated import ShareSolution, checked_snr, flat_links
from .region import ROUNDING

MAX_SUBBANDS = 10_000


@dataclass(frozen=True, eq=False)
class ResourceGridSolution(ShareSolution):
    """A `ShareSolution` in whole subbands. Where infeasible, they are dealt out evenly.

    Attributes:
        counts: (..., n), the number of subbands that each link holds in every slot.
    """

    counts: Ints


def resource_grid_rates(snr: ArrayLike, assignment: ArrayLike) -> Floats:
    """Return each link's rate in bit/s/Hz, (..., n), under any assignment (section V-A).

    In each slot a link spreads its whole power over the resource blocks that it holds there.

    Args:
        snr: (..., n), linear, over the whole band's noise.
        assignment: (..., slots, subbands), the link that holds each resource block, or -1.
    """
    levels, owners = checked_snr(snr), real_array("assignment", assignment)
    n = levels.shape[-1]
    if owners.ndim < 2 or 0 in owners.shape[-2:]:
        raise InputError(f"assignment must end in (slots, subbands), not shape {owners.shape}.")
    valid = (owners >= -1) & (owners < n) & (owners == np.floor(owners))
    require("assignment", owners, valid, f"a link from 0 to {n - 1}, or -1 for none")
    try:
        batch = np.broadcast_shapes(levels.shape[:-1], owners.shape[:-2])
    except ValueError:
        raise InputError(
            f"assignment has shape {owners.shape}, whose batch does not fit snr of shape "
            f"{levels.shape}."
        ) from None
    grids = owners.astype(np.int64, order="C").reshape(-1, *owners.shape[-2:])
    # Many channels often share one grid, so the rows point to their grid instead of copying it.
    which = np.broadcast_to(np.arange(len(grids)).reshape(owners.shape[:-2]), batch).flatten()
    flat = np.array(np.broadcast_to(levels, (*batch, n)), order="C").reshape(-1, n)
    rates, held = np.zeros_like(flat), np.zeros_like(flat)
    row_us = grids.shape[1] * (0.002 * grids.shape[2] + 0.02 * n)
    run_batch(_rates_batch, len(flat), 0, row_us, flat, grids, which, held, rates)
    return rates.reshape(*batch, n)


def resource_grid_shares(
    snr: ArrayLike, min_rate: ArrayLike = 0, *, subbands: int = 100
) -> ResourceGridSolution:
    """Return the whole subbands with the highest sum rate that meet the minimums (section V-A).

    Each link keeps its subbands in every slot. It gets the fewest that meet its minimum, and each
    further one goes to the link that gains most, which is exact because the rates are concave.

    The other arguments are those of `dedicated_shares`. It takes at most 4,096 links and 10,000
    subbands; LTE has 100 in 20 MHz.
    """
    subbands = whole_number("subbands", subbands, 1, MAX_SUBBANDS)
    shape, flat = flat_links("resource_grid_shares", snr, min_rate)
    rows, n = flat[0].shape
    counts, gains = np.zeros((rows, n), dtype=np.int64), np.empty((rows, n))
    rates, feasible = np.zeros(rows), np.empty(rows, dtype=bool)
    row_us = subbands * (0.04 + 0.002 * n)
    run_batch(_shares_batch, rows, 0, row_us, *flat, subbands, gains, counts, rates, feasible)
    batch, held = shape[:-1], counts.reshape(shape)
    return ResourceGridSolution(
        held / subbands, rates.reshape(batch)[()], feasible.reshape(batch)[()], held
    )


@kernel(inline=False)
def _fill_counts(snr: Floats, min_rate: Floats, subbands: int, gains: Floats, counts: Ints) -> bool:
    """Raise `counts` from zero to the best ones; return False if the minimums do not fit."""
    spare = subbands
    for link in range(len(snr)):
        while slice_rate(counts[link] / subbands, snr[link]) < min_rate[link] * (1.0 - ROUNDING):
            if spare == 0:
                return False
            counts[link] += 1
            spare -= 1
        gains[link] = _next_gain(snr[link], counts[link], subbands)
    for _ in range(spare):
        best = 0
        for link in range(len(snr)):
            if gains[link] > gains[best]:
                best = link
        counts[best] += 1
        gains[best] = _next_gain(snr[best], counts[best], subbands)
    return True


@kernel(inline=False)
def _next_gain(snr: float, count: int, subbands: int) -> float:
    return slice_rate((count + 1) / subbands, snr) - slice_rate(count / subbands, snr)


@batched(PER_ROW, PER_ROW, SHARED, PER_ROW, PER_ROW, results=2)
@kernel(inline=False)
def _shares_batch(
    snr: Floats, min_rate: Floats, subbands: int, gains: Floats, counts: Ints
) -> tuple[float, bool]:
    n, rate = len(snr), 0.0
    feasible = _fill_counts(snr, min_rate, subbands, gains, counts)
    for link in range(n):
        if not feasible:
            counts[link] = (subbands + n - 1 - link) // n
        rate += slice_rate(counts[link] / subbands, snr[link])
    return rate, feasible


@batched(PER_ROW, SHARED, PER_ROW, PER_ROW, PER_ROW)
@kernel(inline=False)
def _rates_batch(snr: Floats, grids: Ints, which: Any, held: Ints, rates: Floats) -> None:
    _, slots, subbands = grids.shape
    for slot in range(slots):
        for subband in range(subbands):
            owner = grids[which, slot, subband]
            if owner >= 0:
                held[owner] += 1
        for link in range(len(snr)):
            rates[link] += slice_rate(held[link] / subbands, snr[link]) / slots
            held[link] = 0
