"""The power region: all powers at which every link has its minimum SINR.

The power solvers' kernels share these units. There are n links, the noise is 1, and `powers` are
fractions of the maximums, from 0 to 1. `snr[t, r]` is what receiver r gets from transmitter t at
full power. Link r has its minimum on one side of a plane (the paper's equation 8):

    snr[r, r] p[r] >= min_sinr[r] (1 + sum_{t != r} snr[t, r] p[t]).

A set of links is a bit mask, in which bit r stands for link r. `work` is the array of
`threads.scratch`, and each kernel here may overwrite its first n + 2 rows.
"""

from __future__ import annotations

from .._jit.kernels import kernel
from ..arrays import Floats
from ..physics.links import interference

MAX_LINKS = 64  # A set of links must fit in the bits of one integer.
ROUNDING = 1e-9  # Relative slack for points that lie exactly on a plane or at a maximum power.


@kernel(inline=False)
def copy_powers(source: Floats, target: Floats, links: int) -> None:
    """Copy the first `links` entries of a row. A slice assignment is slower, and allocates."""
    for link in range(links):
        target[link] = source[link]


@kernel(inline=False)
def copy_plan(source: Floats, target: Floats) -> None:
    """Copy an array with two axes, such as a plan with a row of powers and a row of shares."""
    for row in range(len(source)):
        copy_powers(source[row], target[row], source.shape[1])


@kernel(inline=False)
def copy_block(source: Floats, target: Floats) -> None:
    """Copy a contiguous array of any shape. Four numbers at a time compile to vector code."""
    old = source.flat
    new = target.flat
    in_fours = source.size & ~3  # Rounds down to a multiple of 4.
    for i in range(0, in_fours, 4):
        # All four are read before any is written, or the compiler could not join them.
        new[i], new[i + 1], new[i + 2], new[i + 3] = old[i], old[i + 1], old[i + 2], old[i + 3]
    for i in range(in_fours, source.size):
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
    """Set the powers of the links in `free` so that those in `planes` are just at their minimums.

    The two sets must be of one size. The other powers stay as they are. This is a linear system,
    with an equation for each plane and an unknown for each free power.

    Returns:
        False if the planes do not meet in one point, or if the links in both sets interfere too
        much for any powers to serve them.
    """
    n = snr.shape[1]

    # Links in both sets come first, and are eliminated on the diagonal with no exchange of rows.
    # That keeps tiny powers accurate relative to their size.
    row_links = work[n]
    column_links = work[n + 1]
    in_both = 0
    for link in range(n):
        if ((planes & free) >> link) & 1:
            row_links[in_both] = link
            column_links[in_both] = link
            in_both += 1
    size = in_both
    columns_filled = in_both
    if planes != free:
        for link in range(n):
            if ((planes & ~free) >> link) & 1:
                row_links[size] = link
                size += 1
            elif ((free & ~planes) >> link) & 1:
                column_links[columns_filled] = link
                columns_filled += 1

    # Write the system into `work`. Column `size` is its right-hand side.
    for row in range(size):
        rx = int(row_links[row])
        own = snr[rx, rx] if min_sinr[rx] > 0 else 1.0  # With no minimum, the plane is power = 0.
        for column in range(size):
            tx = int(column_links[column])
            work[row, column] = own if tx == rx else -min_sinr[rx] * snr[tx, rx]
        constant = min_sinr[rx]
        for tx in range(n):
            if not (free >> tx) & 1:
                constant += powers[tx] * (-own if tx == rx else min_sinr[rx] * snr[tx, rx])
        work[row, size] = constant

    # Gaussian elimination.
    for pivot in range(size):
        if pivot >= in_both:
            best_row = pivot
            for row in range(pivot + 1, size):
                if abs(work[row, pivot]) > abs(work[best_row, pivot]):
                    best_row = row
            for column in range(pivot, size + 1):
                displaced = work[pivot, column]
                work[pivot, column] = work[best_row, column]
                work[best_row, column] = displaced
        if work[pivot, pivot] == 0 or (pivot < in_both and work[pivot, pivot] < 0):
            return False
        for row in range(pivot + 1, size):
            factor = work[row, pivot] / work[pivot, pivot]
            for column in range(pivot + 1, size + 1):
                work[row, column] -= factor * work[pivot, column]

    # Back substitution.
    for row in range(size - 1, -1, -1):
        value = work[row, size]
        for column in range(row + 1, size):
            value -= work[row, column] * powers[int(column_links[column])]
        powers[int(column_links[row])] = value / work[row, row]
    return True


@kernel(inline=False)
def raise_to_minimums(snr: Floats, min_sinr: Floats, powers: Floats, work: Floats) -> bool:
    """Raise `powers` as little as possible to meet every minimum. They may end above 1.

    A link that falls short must end exactly at its minimum. Raising it may make others fall short,
    but the set only grows, so at most n systems are solved.

    Returns:
        False if no powers, however high, meet the minimums.
    """
    short_links = 0
    while True:
        already_short = short_links
        for link in range(snr.shape[1]):
            needed = min_sinr[link] * (1.0 + interference(snr, powers, link))
            if snr[link, link] * powers[link] < needed * (1.0 - 1e-12):
                short_links |= 1 << link
        if short_links == already_short:
            return True
        if not solve_planes(snr, min_sinr, short_links, short_links, powers, work):
            return False


@kernel(inline=False)
def largest(powers: Floats, links: int) -> float:
    """Return the largest of a row's first `links` entries, and at least 0."""
    top = 0.0
    for link in range(links):
        top = max(top, powers[link])
    return top


@kernel(inline=False)
def least_powers(snr: Floats, min_sinr: Floats, powers: Floats, work: Floats) -> bool:
    """Write the least powers that meet every minimum, which are the paper's point Q.

    Returns:
        False if the region is empty: no such powers exist, or one is above its maximum.
    """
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
    """Scale all powers alike so that the largest is 1. If all are 0, set all to 1.

    Scaling up raises every SINR.
    """
    top = largest(powers, links)
    for link in range(links):
        powers[link] = powers[link] / top if top > 0 else 1.0


@kernel(inline=False)
def repair(snr: Floats, min_sinr: Floats, powers: Floats, work: Floats) -> bool:
    """Raise `powers` to meet the minimums, then scale them so that the largest is 1.

    Returns:
        Whether the result is in the region. Scaling down may have broken a minimum.
    """
    if not raise_to_minimums(snr, min_sinr, powers, work):
        return False
    scaled_down = largest(powers, snr.shape[1]) > 1.0
    scale_to_cap(powers, snr.shape[1])
    return not scaled_down or meets_minimums(snr, min_sinr, powers)
