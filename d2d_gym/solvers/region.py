"""The power region: the powers from 0 to 1 at which every link has its minimum SINR.

Link r's minimum is a plane (equation 8). Sets of links are bit masks. Each kernel here uses the
first n + 2 rows of `work`.
"""

from __future__ import annotations

from .._jit.kernels import kernel
from ..arrays import Floats
from ..physics.links import interference

MAX_LINKS = 64
ROUNDING = 1e-9  # Relative slack for points that lie exactly on a plane or a cap.


@kernel(inline=False)
def copy_powers(source: Floats, target: Floats, links: int) -> None:
    """Copy the first entries of a row. Numba's slice assignment is slower, and allocates."""
    for link in range(links):
        target[link] = source[link]


@kernel(inline=False)
def copy_plan(source: Floats, target: Floats) -> None:
    """Copy every row of a plan."""
    for row in range(len(source)):
        copy_powers(source[row], target[row], source.shape[1])


@kernel(inline=False)
def copy_block(source: Floats, target: Floats) -> None:
    """Copy a contiguous array. Four numbers at a time compile to vector code."""
    old, new, whole = source.flat, target.flat, source.size & ~3
    for i in range(0, whole, 4):
        new[i], new[i + 1], new[i + 2], new[i + 3] = old[i], old[i + 1], old[i + 2], old[i + 3]
    for i in range(whole, source.size):
        new[i] = old[i]


@kernel(inline=False)
def meets_minimums(snr: Floats, min_sinr: Floats, powers: Floats) -> bool:
    """Tell whether every link has its minimum SINR."""
    for link in range(snr.shape[1]):
        needed = min_sinr[link] * (1.0 + interference(snr, powers, link))
        if not snr[link, link] * powers[link] >= needed * (1.0 - ROUNDING):
            return False
    return True


@kernel(inline=False)
def solve_planes(
    snr: Floats, min_sinr: Floats, planes: int, free: int, powers: Floats, work: Floats
) -> bool:
    """Set the `free` powers so that the links in `planes` are exactly at their minimums.

    Returns False if the planes do not meet in one point. Links in both sets are eliminated
    first, on the diagonal, which keeps tiny powers accurate relative to their size.
    """
    n = snr.shape[1]
    rows, columns = work[n], work[n + 1]
    diagonal = 0
    for link in range(n):
        if (planes & free) >> link & 1:
            rows[diagonal] = columns[diagonal] = link
            diagonal += 1
    size = filled = diagonal
    if planes != free:
        for link in range(n):
            if (planes & ~free) >> link & 1:
                rows[size] = link
                size += 1
            elif (free & ~planes) >> link & 1:
                columns[filled] = link
                filled += 1

    for i in range(size):
        r = int(rows[i])
        own = snr[r, r] if min_sinr[r] > 0 else 1.0  # With no minimum, the plane is power = 0.
        for j in range(size):
            t = int(columns[j])
            work[i, j] = own if t == r else -min_sinr[r] * snr[t, r]
        constant = min_sinr[r]
        for t in range(n):
            if not free >> t & 1:
                constant += powers[t] * (-own if t == r else min_sinr[r] * snr[t, r])
        work[i, size] = constant

    for i in range(size):
        if i >= diagonal:
            largest = i
            for k in range(i + 1, size):
                if abs(work[k, i]) > abs(work[largest, i]):
                    largest = k
            for j in range(i, size + 1):
                work[i, j], work[largest, j] = work[largest, j], work[i, j]
        if work[i, i] == 0 or (i < diagonal and work[i, i] < 0):
            return False
        for k in range(i + 1, size):
            factor = work[k, i] / work[i, i]
            for j in range(i + 1, size + 1):
                work[k, j] -= factor * work[i, j]
    for i in range(size - 1, -1, -1):
        value = work[i, size]
        for j in range(i + 1, size):
            value -= work[i, j] * powers[int(columns[j])]
        powers[int(columns[i])] = value / work[i, i]
    return True


@kernel(inline=False)
def raise_to_minimums(snr: Floats, min_sinr: Floats, powers: Floats, work: Floats) -> bool:
    """Raise powers to the least ones, caps aside, that meet every minimum; False if none do.

    A link that falls short must end exactly at its minimum, so at most n solves are needed.
    """
    short = 0
    while True:
        known = short
        for link in range(snr.shape[1]):
            needed = min_sinr[link] * (1.0 + interference(snr, powers, link))
            if snr[link, link] * powers[link] < needed * (1.0 - 1e-12):
                short |= 1 << link
        if short == known:
            return True
        if not solve_planes(snr, min_sinr, short, short, powers, work):
            return False


@kernel(inline=False)
def largest(powers: Floats, links: int) -> float:
    """Return the largest of a row's first entries."""
    top = 0.0
    for link in range(links):
        top = max(top, powers[link])
    return top


@kernel(inline=False)
def least_powers(snr: Floats, min_sinr: Floats, powers: Floats, work: Floats) -> bool:
    """Write the joint minimum-power point (the paper's Q); tell whether the region has a point."""
    n = snr.shape[1]
    for link in range(n):
        powers[link] = 0.0
    if not raise_to_minimums(snr, min_sinr, powers, work) or largest(powers, n) > 1.0 + ROUNDING:
        return False
    for link in range(n):
        powers[link] = min(powers[link], 1.0)
    return True


@kernel(inline=False)
def scale_to_cap(powers: Floats, links: int) -> None:
    """Scale all powers alike so that the largest is 1. Scaling up raises every SINR."""
    top = largest(powers, links)
    for link in range(links):
        powers[link] = powers[link] / top if top > 0 else 1.0


@kernel(inline=False)
def repair(snr: Floats, min_sinr: Floats, powers: Floats, work: Floats) -> bool:
    """Raise powers to the minimums and scale them to the cap; tell whether that is feasible."""
    if not raise_to_minimums(snr, min_sinr, powers, work):
        return False
    too_high = largest(powers, snr.shape[1]) > 1.0
    scale_to_cap(powers, snr.shape[1])
    return not too_high or meets_minimums(snr, min_sinr, powers)
