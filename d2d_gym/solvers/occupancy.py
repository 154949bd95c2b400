"""Who is on which sub-band, kept so that a move reprices only the sub-bands that it touches.

`snr[k * n + t, r]` is the SNR on sub-band k at link r's receiver from link t at full power. A plan
is (2, n): each link's sub-band, or -1, and its power as a fraction of the maximum. All else lives
in the rows of `work`, whose first two are the plan.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from .._jit.kernels import kernel
from .._jit.threads import run_batch
from ..arrays import Floats
from ..physics.links import LOG2E

SILENT = NOBODY = -1

# Rows of `work`. REST is noise and interference. Row MEMBERS + k lists sub-band k's COUNT links.
BAND, POWER, MIN_SINR, SIGNAL, REST, RULES, COUNT, SPARE, MEMBERS = 0, 1, 2, 3, 4, 5, 6, 7, 11
# Entries of the rules. FIXED is the number of first links that must send at full power.
SUBBANDS, CUES, INVERSE_GAP, MAX_SINR, FIXED = range(5)


def pack_rules(
    subbands: int, cues: int = 0, gap: float = 1.0, max_sinr: float = math.inf, fixed: int = 0
) -> Floats:
    """Return what `configure` takes."""
    return np.array([subbands, cues, 1 / gap, max_sinr, fixed], dtype=float)


def work_width(subbands: int, links: int) -> int:
    """Return the size to ask of `scratch`, so that `work` holds a network."""
    return max(links, subbands, FIXED)


def run_rows(
    batch_kernel: Callable[..., None], row_us: float, rules: Floats, snr: Floats, *arrays: object
) -> None:
    """Run `batch_kernel(start, stop, work, rules, snr, *arrays)` over the rows of `snr`."""
    width = work_width(int(rules[SUBBANDS]), snr.shape[2])
    run_batch(batch_kernel, len(snr), width, row_us, rules, snr, *arrays)


@kernel(inline=False)
def configure(work: Floats, rules: Floats, min_sinr: Floats) -> None:
    """Set the rules and each link's minimum SINR."""
    for i in range(len(rules)):
        work[RULES, i] = rules[i]
    for link in range(len(min_sinr)):
        work[MIN_SINR, link] = min_sinr[link]


@kernel(inline=False)
def copy_plan(source: Floats, target: Floats, links: int) -> None:
    """Copy a plan. Either side may be `work`."""
    for link in range(links):
        target[BAND, link], target[POWER, link] = source[BAND, link], source[POWER, link]


@kernel(inline=False)
def place_links(snr: Floats, work: Floats) -> None:
    """Work out the members, signals and interference of the plan in `work`, from nothing."""
    for band in range(int(work[RULES, SUBBANDS])):
        work[COUNT, band] = 0
    for link in range(snr.shape[1]):
        _join(snr, work, link, int(work[BAND, link]), work[POWER, link])


@kernel(inline=False)
def move(snr: Floats, work: Floats, link: int, band: int, power: float) -> None:
    """Put a link on a sub-band, or silence it."""
    old, kept = int(work[BAND, link]), 0
    if old != SILENT:
        for i in range(int(work[COUNT, old])):
            r = int(work[MEMBERS + old, i])
            if r != link:
                lost = work[POWER, link] * snr[old * snr.shape[1] + link, r]
                work[REST, r] = max(work[REST, r] - lost, 1.0)
                work[MEMBERS + old, kept] = r
                kept += 1
        work[COUNT, old] = kept
    _join(snr, work, link, band, power)


@kernel(inline=False)
def _join(snr: Floats, work: Floats, link: int, band: int, power: float) -> None:
    work[BAND, link], work[POWER, link] = band, 0.0 if band == SILENT else power
    work[SIGNAL, link], work[REST, link] = 0.0, 1.0
    if band != SILENT:
        first, count = band * snr.shape[1], int(work[COUNT, band])
        for i in range(count):
            r = int(work[MEMBERS + band, i])
            work[REST, r] += power * snr[first + link, r]
            work[REST, link] += work[POWER, r] * snr[first + r, link]
        work[SIGNAL, link] = power * snr[first + link, link]
        work[MEMBERS + band, count], work[COUNT, band] = link, count + 1


@kernel(inline=False)
def usable(work: Floats, sinr: float) -> float:
    """Return the SINR that the rate follows: after the gap, and capped."""
    return float(min(sinr * work[RULES, INVERSE_GAP], work[RULES, MAX_SINR]))


@kernel(inline=False)
def band_value(
    snr: Floats, work: Floats, band: int, link: int, power: float, gone: int, own: bool
) -> float:
    """Return the sum of the rates that would count on a sub-band, with `link` on it at `power`.

    A power of 0 takes the link away. `gone` is another member that leaves, or NOBODY. Without
    `own`, the link's own rate is left out.
    """
    if band == SILENT:
        return 0.0
    first, cues = band * snr.shape[1], work[RULES, CUES]
    change = power - work[POWER, link] if work[BAND, link] == band else power
    nats, product, rest = 0.0, 1.0, 1.0  # One logarithm serves many links.
    for i in range(int(work[COUNT, band])):
        r = int(work[MEMBERS + band, i])
        if r in (link, gone):
            continue
        rest += work[POWER, r] * snr[first + r, link]
        heard = work[REST, r] + change * snr[first + link, r]
        if gone != NOBODY:
            heard -= work[POWER, gone] * snr[first + gone, r]
        sinr = work[SIGNAL, r] / max(heard, 1.0)
        if sinr >= work[MIN_SINR, r]:
            product *= 1.0 + usable(work, sinr)
        elif r < cues:
            return 0.0
        if product > 1e150:
            nats, product = nats + math.log(product), 1.0
    if power > 0:
        sinr = power * snr[first + link, link] / rest
        if sinr < work[MIN_SINR, link]:
            if link < cues:
                return 0.0
        elif own:
            product *= 1.0 + usable(work, sinr)
    return LOG2E * (nats + math.log(product))


@kernel(inline=False)
def move_to_best(snr: Floats, work: Floats, link: int, power: float) -> None:
    """Put a link at `power` where it adds most, if that beats where it is."""
    best, most = SILENT, 1e-9 + _gain(snr, work, int(work[BAND, link]), link, work[POWER, link])
    for band in range(int(work[RULES, SUBBANDS])):
        gain = _gain(snr, work, band, link, power)
        if gain > most:
            best, most = band, gain
    if best != SILENT:
        move(snr, work, link, best, power)


@kernel(inline=False)
def _gain(snr: Floats, work: Floats, band: int, link: int, power: float) -> float:
    without = band_value(snr, work, band, link, 0.0, NOBODY, True)
    return band_value(snr, work, band, link, power, NOBODY, True) - without


def cues_alone(rows: int, links: int, cues: int) -> Floats:
    """Return plans, (rows, 2, n), with the CUEs at full power and all others silent."""
    plans = np.zeros((rows, 2, links))
    plans[:, BAND] = np.where(np.arange(links) < cues, np.arange(links), SILENT)
    plans[:, POWER, :cues] = 1
    return plans
