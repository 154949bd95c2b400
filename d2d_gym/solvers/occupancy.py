"""Keep track of which links are on which sub-band, and of the interference that each one hears.

A search tries many small changes to a plan. With this bookkeeping, a change costs only a pass over
the links on the sub-bands that it touches. For n links, the kernels here share these arrays:

- `snr[k * n + t, r]` is the linear SNR on sub-band k at link r's receiver, from link t's
  transmitter at full power. The noise is therefore 1.
- A plan has shape (2, n). Row BAND is each link's sub-band, or SILENT. Row POWER is its power as a
  fraction of its maximum.
- `work` is a thread's scratch array. Its first two rows are the current plan, and the other rows
  are named below.

The first links are the cellular users (CUEs), and CUE i owns sub-band i. A link's rate counts only
if the link has its minimum SINR, and the CUE that owns its sub-band has its own. The utility is the
sum of the rates that count.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from .._jit.kernels import kernel
from .._jit.threads import run_batch
from ..arrays import Floats, Ints
from ..physics.links import LOG2E

SILENT = -1  # In place of a sub-band: the link does not send.
NOBODY = -1  # In place of a link: no link.

# The rows of `work`.
BAND = 0  # Each link's sub-band.
POWER = 1  # Each link's power, as a fraction of its maximum.
MIN_SINR = 2  # Each link's minimum SINR.
SIGNAL = 3  # The wanted signal at each link's receiver.
REST = 4  # The rest of what that receiver hears: the noise plus the interference.
RULES = 5  # The entries that are named below.
COUNT = 6  # The number of links on each sub-band.
SPARE = 7  # The rows from here up to MEMBERS are free for the caller's own use.
MEMBERS = 11  # Row MEMBERS + k lists the links on sub-band k, in its first COUNT[k] entries.

# The entries of the rules.
SUBBANDS = 0  # The number of sub-bands.
CUES = 1  # The number of CUEs.
INVERSE_GAP = 2  # 1 over the SINR gap.
MAX_SINR = 3  # The cap on SINR / gap.
FIXED = 4  # The number of first links that must send at full power.

_LARGEST_PRODUCT = 1e150  # One more factor of 1 + SINR cannot make this overflow.
_LEAST_GAIN = 1e-9  # In bit/s/Hz. A smaller gain is rounding, and no reason to move.


def pack_rules(
    subbands: int, cues: int = 0, gap: float = 1.0, max_sinr: float = math.inf, fixed: int = 0
) -> Floats:
    """Pack a network's constants into the array that `configure` takes.

    Args:
        subbands: the number of sub-bands.
        cues: how many of the first links each own a sub-band.
        gap: the SINR gap, linear.
        max_sinr: the cap on SINR / gap, linear.
        fixed: how many of the first links must send at full power.

    Returns:
        The rules, (5,).
    """
    return np.array([subbands, cues, 1 / gap, max_sinr, fixed], dtype=float)


def work_width(subbands: int, links: int) -> int:
    """Return the size to ask of `threads.scratch`, so that `work` can hold this network.

    A row must have room for an entry a link, for an entry a sub-band, and for the rules, whose last
    index is FIXED.
    """
    return max(links, subbands, FIXED)


def run_rows(
    batch_kernel: Callable[..., None], row_us: float, rules: Floats, snr: Floats, *arrays: object
) -> None:
    """Run `batch_kernel(start, stop, work, rules, snr, *arrays)` over the rows of `snr`.

    `row_us` is a rough cost of one row in microseconds, which decides how threads share the rows.
    """
    width = work_width(int(rules[SUBBANDS]), snr.shape[2])
    run_batch(batch_kernel, len(snr), width, row_us, rules, snr, *arrays)


def cues_alone(rows: int, links: int, cues: int) -> Floats:
    """Return plans, (rows, 2, links), with the CUEs at full power and all other links silent."""
    plans = np.zeros((rows, 2, links))
    plans[:, BAND, :cues] = np.arange(cues)
    plans[:, BAND, cues:] = SILENT
    plans[:, POWER, :cues] = 1
    return plans


def strongest_first(rules: Floats, snr: Floats) -> Ints:
    """Return the links that are no CUEs, (rows, pairs), by falling SNR on their best sub-band."""
    rows, _, links = snr.shape
    bands = int(rules[SUBBANDS])
    cues = int(rules[CUES])
    matrices = snr[:, : bands * links].reshape(rows, bands, links, links)
    best_direct_snr = matrices.diagonal(axis1=2, axis2=3).max(axis=1)
    return cues + np.argsort(-best_direct_snr[:, cues:], axis=1, kind="stable")


@kernel(inline=False)
def configure(work: Floats, rules: Floats, min_sinr: Floats) -> None:
    """Copy the rules from `pack_rules`, and each link's minimum SINR, into `work`."""
    for i in range(len(rules)):
        work[RULES, i] = rules[i]
    for link in range(len(min_sinr)):
        work[MIN_SINR, link] = min_sinr[link]


@kernel(inline=False)
def copy_plan(source: Floats, target: Floats, links: int) -> None:
    """Copy a plan. Either side may be `work`."""
    for link in range(links):
        target[BAND, link] = source[BAND, link]
        target[POWER, link] = source[POWER, link]


@kernel(inline=False)
def place_links(snr: Floats, work: Floats) -> None:
    """Work out afresh the members, signals and interference of the plan in `work`."""
    for band in range(int(work[RULES, SUBBANDS])):
        work[COUNT, band] = 0
    for link in range(snr.shape[1]):
        _join(snr, work, link, int(work[BAND, link]), work[POWER, link])


@kernel(inline=False)
def move(snr: Floats, work: Floats, link: int, band: int, power: float) -> None:
    """Take a link off its sub-band, and put it on `band` at `power`. `band` may be SILENT."""
    old_band = int(work[BAND, link])
    if old_band != SILENT:
        remaining = 0
        for i in range(int(work[COUNT, old_band])):
            other = int(work[MEMBERS + old_band, i])
            if other != link:
                removed = work[POWER, link] * snr[old_band * snr.shape[1] + link, other]
                # Rounding must not leave less than the noise.
                work[REST, other] = max(work[REST, other] - removed, 1.0)
                work[MEMBERS + old_band, remaining] = other
                remaining += 1
        work[COUNT, old_band] = remaining
    _join(snr, work, link, band, power)


@kernel(inline=False)
def _join(snr: Floats, work: Floats, link: int, band: int, power: float) -> None:
    """Put a link that no sub-band lists on `band`, and add the interference in both directions."""
    work[BAND, link] = band
    work[POWER, link] = 0.0 if band == SILENT else power
    work[SIGNAL, link] = 0.0
    work[REST, link] = 1.0
    if band != SILENT:
        first_row = band * snr.shape[1]
        count = int(work[COUNT, band])
        for i in range(count):
            other = int(work[MEMBERS + band, i])
            work[REST, other] += power * snr[first_row + link, other]
            work[REST, link] += work[POWER, other] * snr[first_row + other, link]
        work[SIGNAL, link] = power * snr[first_row + link, link]
        work[MEMBERS + band, count] = link
        work[COUNT, band] = count + 1


@kernel(inline=False)
def usable(work: Floats, sinr: float) -> float:
    """Return min(sinr / gap, max_sinr). A link's rate is log2 of 1 plus this."""
    return float(min(sinr * work[RULES, INVERSE_GAP], work[RULES, MAX_SINR]))


@kernel(inline=False)
def band_value(
    snr: Floats, work: Floats, band: int, link: int, power: float, gone: int, own: bool
) -> float:
    """Return the utility that one sub-band would have after a change, without making the change.

    Args:
        snr: one block's SNRs.
        work: the current plan, with its links placed.
        band: the sub-band. SILENT has a utility of 0.
        link: the link that would join the sub-band, or change its power on it.
        power: that link's power as a fraction of its maximum. 0 takes it off the sub-band.
        gone: another link that would leave the sub-band, or NOBODY.
        own: whether to include the rate of `link` itself.

    Returns:
        The sum of the rates that would count on the sub-band, in bit/s/Hz.
    """
    if band == SILENT:
        return 0.0
    first_row = band * snr.shape[1]
    cues = work[RULES, CUES]
    power_change = power - work[POWER, link] if work[BAND, link] == band else power

    # Logarithms are slow, so we multiply the links' 1 + SINR and take one logarithm at the end.
    nats = 0.0
    product = 1.0
    heard_by_link = 1.0
    for i in range(int(work[COUNT, band])):
        other = int(work[MEMBERS + band, i])
        if other in (link, gone):
            continue
        heard_by_link += work[POWER, other] * snr[first_row + other, link]
        heard_by_other = work[REST, other] + power_change * snr[first_row + link, other]
        if gone != NOBODY:
            heard_by_other -= work[POWER, gone] * snr[first_row + gone, other]
        sinr = work[SIGNAL, other] / max(heard_by_other, 1.0)
        if sinr >= work[MIN_SINR, other]:
            product *= 1.0 + usable(work, sinr)
        elif other < cues:
            return 0.0  # Nothing counts on a sub-band whose CUE is under its minimum.
        if product > _LARGEST_PRODUCT:
            nats += math.log(product)
            product = 1.0

    if power > 0:
        sinr = power * snr[first_row + link, link] / heard_by_link
        if sinr < work[MIN_SINR, link]:
            if link < cues:
                return 0.0
        elif own:
            product *= 1.0 + usable(work, sinr)
    return LOG2E * (nats + math.log(product))


@kernel(inline=False)
def move_to_best(snr: Floats, work: Floats, link: int, power: float) -> None:
    """Move a link, at `power`, to the sub-band where it adds most to the utility.

    The link stays as it is if it adds at least as much there.
    """
    present_gain = _added_utility(snr, work, int(work[BAND, link]), link, work[POWER, link])
    best_band = SILENT
    best_gain = _LEAST_GAIN + present_gain
    for band in range(int(work[RULES, SUBBANDS])):
        gain = _added_utility(snr, work, band, link, power)
        if gain > best_gain:
            best_band = band
            best_gain = gain
    if best_band != SILENT:
        move(snr, work, link, best_band, power)


@kernel(inline=False)
def _added_utility(snr: Floats, work: Floats, band: int, link: int, power: float) -> float:
    """Return a sub-band's utility with a link on it at `power`, less its utility without it."""
    without = band_value(snr, work, band, link, 0.0, NOBODY, True)
    return band_value(snr, work, band, link, power, NOBODY, True) - without
