"""Spread links over the sub-bands so that those that conflict do not meet.

The conflict of two links on a sub-band is 1 over the product of their signal-to-interference
ratios, which no powers can change:

    conflict[i, j] = snr[i, j] snr[j, i] / (snr[i, i] snr[j, j])

They cannot both have an SINR above 1 / sqrt(conflict). A link's conflict with the noise is
1 / snr[i, i]^2, which bounds its SINR in the same way. A low sum of the conflicts is therefore a
good start for a search on the least rate, and far cheaper to find. `bands`, (n,), is the row BAND
of a plan, and `occupancy` describes the other arrays.
"""

from __future__ import annotations

import math

from .._jit.kernels import kernel
from ..arrays import Floats
from .occupancy import NOBODY, SILENT
from .uniforms import two_uniforms

_HIGHEST_CONFLICT = 1e6  # Higher ones would drown the others in the running sum.

# These were tuned on the tuning episodes of the preset `many-cells`.
_FIRST_TOLERANCE = 0.3  # The mean rise that the first move may cause, as a share of the sum.
_TRADE_CHANCE = 0.7


@kernel(inline=False)
def spread_links(
    snr: Floats, bands: Floats, cues: int, subbands: int, moves: int, random_state: int
) -> int:
    """Give the silent links sub-bands, and lower the sum of the conflicts by annealing.

    A link that has no gain on any sub-band stays silent.

    Returns:
        The state of the random numbers.
    """
    links = len(bands)
    total = 0.0
    for link in range(links):
        if bands[link] == SILENT:
            bands[link] = _calmest_band(snr, bands, subbands, link)
    for link in range(links):
        if bands[link] != SILENT:  # Count each couple once, at its later link.
            total += _conflicts_on(snr, bands[:link], int(bands[link]), link, NOBODY)

    for move in range(moves):
        random_state, link_draw, band_draw = two_uniforms(random_state)
        random_state, trade_draw, accept_draw = two_uniforms(random_state)
        link = cues + int(link_draw * (links - cues))
        old_band = int(bands[link])
        if old_band == SILENT:
            continue
        band = (old_band + 1 + int(band_draw * (subbands - 1))) % subbands
        partner = NOBODY
        if trade_draw < _TRADE_CHANCE:
            partner = most_in_conflict(snr, bands, cues, band, link)

        rise = _conflicts_on(snr, bands, band, link, partner)
        rise -= _conflicts_on(snr, bands, old_band, link, NOBODY)
        if partner != NOBODY:
            rise += _conflicts_on(snr, bands, old_band, partner, link)
            rise -= _conflicts_on(snr, bands, band, partner, NOBODY)
        tolerance = total * _FIRST_TOLERANCE * (1 - move / moves)
        if rise <= -tolerance * math.log(1 - accept_draw):
            seat(bands, link, band, partner, old_band)
            total += rise
    return random_state


@kernel
def seat(bands: Floats, link: int, band: int, partner: int, partner_band: int) -> None:
    """Put a link on a sub-band, and its partner, unless that is NOBODY, on another."""
    bands[link] = band
    if partner != NOBODY:
        bands[partner] = partner_band


@kernel
def most_in_conflict(snr: Floats, bands: Floats, cues: int, band: int, link: int) -> int:
    """Return the pair on a sub-band whose conflict with a link is highest, or NOBODY."""
    neighbour = NOBODY
    highest = -1.0
    for other in range(cues, len(bands)):
        if bands[other] == band:
            conflict = _conflict(snr, band, link, other)
            if conflict > highest:
                neighbour = other
                highest = conflict
    return neighbour


@kernel
def _calmest_band(snr: Floats, bands: Floats, subbands: int, link: int) -> int:
    """Return the sub-band where a link has gain and the least conflicts, or SILENT."""
    best_band = SILENT
    least = math.inf
    for band in range(subbands):
        conflicts = _conflicts_on(snr, bands, band, link, NOBODY)
        if snr[band * snr.shape[1] + link, link] > 0 and conflicts < least:
            best_band = band
            least = conflicts
    return best_band


@kernel
def _conflicts_on(snr: Floats, bands: Floats, band: int, link: int, gone: int) -> float:
    """Return the sum of a link's conflicts on a sub-band, once the link `gone` has left it."""
    own_snr = snr[band * snr.shape[1] + link, link]
    total = 1 / max(own_snr**2, 1 / _HIGHEST_CONFLICT)
    for other in range(len(bands)):
        if bands[other] == band and other not in (link, gone):
            total += _conflict(snr, band, link, other)
    return float(total)


@kernel
def _conflict(snr: Floats, band: int, link: int, other: int) -> float:
    first_row = band * snr.shape[1]
    cross = snr[first_row + link, other] * snr[first_row + other, link]
    direct = snr[first_row + link, link] * snr[first_row + other, other]
    return float(cross / direct) if cross < _HIGHEST_CONFLICT * direct else _HIGHEST_CONFLICT
