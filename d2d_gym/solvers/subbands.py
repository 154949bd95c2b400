"""Choose a sub-band and a power for each of many links, by simulated annealing.

`assign_subbands` is the public solver. The other functions work on the packed arrays that
`occupancy` describes, and the networks' baselines call them directly.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._jit.kernels import kernel
from ..arrays import Bools, Floats, Ints
from ..errors import InputError, non_negative, number, require, whole_number
from .annealing import anneal_plans
from .changes import plan_utilities
from .groups import suits_groups
from .instances import MAX_SNR, broadcast_per_link
from .occupancy import (
    BAND,
    CUES,
    MAX_SINR,
    POWER,
    SUBBANDS,
    configure,
    copy_plan,
    cues_alone,
    move_to_best,
    pack_rules,
    place_links,
    run_rows,
    strongest_first,
)
from .power_iteration import restarted_plans

MAX_LINKS = 1024
MAX_SUBBANDS = 256

# The default length of the annealing. A link with more sub-bands to choose from needs more moves.
_MOVES_PER_LINK = 1000
_MOVES_PER_LINK_WITH_MANY_BANDS = 1300
_MANY_BANDS = 8
_SHARE_OF_MOVES_WITH_GROUPS = 0.5  # A search that recombines groups finds more even with fewer.
_FEWEST_MOVES = 10_000
_MOST_MOVES = 200_000
_POLISHING_MOVES = 1000  # Where the power iteration has left it little to find.


@dataclass(frozen=True, eq=False)
class SubbandSolution:
    """A sub-band and a power for each link.

    Attributes:
        subbands: (..., n), with -1 for silence.
        powers: (..., n), in the unit of `max_power`.
        sum_rate: (...), the sum of the rates that count, in bit/s/Hz of one sub-band.
    """

    subbands: Ints
    powers: Floats
    sum_rate: Floats


def assign_subbands(
    gains: ArrayLike,
    max_power: ArrayLike,
    noise: ArrayLike,
    min_sinr: ArrayLike = 0,
    cues: int = 0,
    gap: float = 1,
    max_sinr: float = math.inf,
    *,
    moves: int | None = None,
    seed: int = 0,
) -> SubbandSolution:
    """Return the best sub-bands and powers that simulated annealing finds from a greedy start.

    Each link r takes one sub-band k and a power p[r] up to its maximum, or stays silent:

        maximise  sum over r of log2(1 + min(SINR[r] / gap, max_sinr))
        SINR[r] = p[r] gains[k, r, r] / (noise[r] + sum over other t on k of p[t] gains[k, t, r])

    A link under its minimum SINR counts 0. Where a cellular user (CUE) is under its minimum,
    nothing on its sub-band counts. With one sub-band, a power iteration from many starts comes
    before the annealing. With several, and up to 32 links and 5 a sub-band, the groups of links
    that it has met are recombined. The result is not certified to be the optimum.

    Args:
        gains: (..., subbands, n, n), linear; `gains[..., k, t, r]` is from link t's transmitter
            to link r's receiver on sub-band k. At most 256 sub-bands and 1,024 links.
        max_power: each transmitter's maximum; a number or (..., n).
        noise: each receiver's noise power in one sub-band, in the unit of `max_power`; a number or
            (..., n).
        min_sinr: each receiver's minimum SINR, linear; a number or (..., n).
        cues: how many of the first links are CUEs. CUE i owns sub-band i, and stays on it.
        gap: the SINR gap to capacity, linear.
        max_sinr: the cap on SINR / gap, linear.
        moves: how many moves to try on each channel. The default is 1,000 for each link, or
            1,300 from 8 sub-bands up, and half of that where groups are recombined. It is at least
            10,000 and at most 200,000, but 1,000 on one sub-band with no minimums and no cap.
        seed: the seed of the search. A channel's result does not depend on the rest of the batch.

    Returns:
        The sub-bands and powers, (..., n), and the sum rate that they reach, (...).
    """
    matrices = _checked_gains(gains)
    bands = matrices.shape[-3]
    links = matrices.shape[-1]
    cues = whole_number("cues", cues, 0, min(bands, links))
    if max_sinr != math.inf:
        max_sinr = number("max_sinr", max_sinr, 0)
    rules = pack_rules(bands, cues, number("gap", gap, 1e-10), max_sinr)
    if moves is not None:
        moves = whole_number("moves", moves, 0, 10**9)
    per_link = {"max_power": max_power, "noise": noise, "min_sinr": min_sinr}
    shape, flat_per_link = broadcast_per_link("gains", (*matrices.shape[:-3], links), per_link)
    max_powers, noises, min_sinrs = flat_per_link
    require("noise", np.asarray(noise), np.asarray(noise, dtype=float) > 0, "above 0")
    batch_shape = shape[:-1]

    matrices = np.broadcast_to(matrices, (*batch_shape, bands, links, links))
    snr = _packed_snr(matrices.reshape(-1, bands, links, links), max_powers, noises)
    plans = greedy_plans(rules, snr, min_sinrs)
    improve_plans(rules, snr, min_sinrs, plans, moves, whole_number("seed", seed, 0))
    sum_rate = plan_utilities(rules, snr, min_sinrs, plans)
    return SubbandSolution(
        subbands=plans[:, BAND].astype(np.int64).reshape(shape),
        powers=(plans[:, POWER] * max_powers).reshape(shape),
        sum_rate=sum_rate.reshape(batch_shape)[()],  # [()] makes a scalar of a single channel's.
    )


def _checked_gains(gains: ArrayLike) -> Floats:
    """Return the gains as floats, (..., subbands, n, n), or say what is wrong with them."""
    matrices = non_negative("gains", gains)
    shape = matrices.shape
    if len(shape) < 3 or shape[-1] != shape[-2] or 0 in shape[-3:]:
        raise InputError(f"gains must have shape (..., subbands, n, n), not {shape}.")
    bands = shape[-3]
    links = shape[-1]
    if links > MAX_LINKS or bands > MAX_SUBBANDS:
        raise InputError(
            f"assign_subbands takes at most {MAX_LINKS} links and {MAX_SUBBANDS} sub-bands, but "
            f"gains has {links} and {bands}."
        )
    return matrices


def _packed_snr(gains: Floats, max_powers: Floats, noises: Floats) -> Floats:
    """Turn gains, (rows, subbands, n, n), into SNRs at full power, (rows, subbands * n, n)."""
    _, bands, links, _ = gains.shape
    with np.errstate(over="ignore"):
        snr = gains * max_powers[:, None, :, None] / noises[:, None, None, :]
    if snr.max(initial=0) > MAX_SNR:
        raise InputError(f"gains * max_power / noise must be at most {MAX_SNR:g}.")
    return np.ascontiguousarray(snr).reshape(-1, bands * links, links)


def improve_plans(
    rules: Floats,
    snr: Floats,
    min_sinr: Floats,
    plans: Floats,
    moves: int | None = None,
    seed: int = 0,
) -> None:
    """Replace each plan with the best that the search of `assign_subbands` finds from it.

    Args:
        rules: the network's constants, from `pack_rules`.
        snr: (rows, subbands * n, n), linear, at full power. Further rows of a block are ignored.
        min_sinr: (rows, n), linear.
        plans: (rows, 2, n), the starting points. They are changed in place.
        moves: how many moves of annealing to try in each row, or None for the default.
        seed: the seed of the search.
    """
    if rules[SUBBANDS] == 1:
        take_better(rules, snr, min_sinr, plans, restarted_plans(rules, snr, seed))
    row_moves = _default_moves(rules, min_sinr) if moves is None else np.full(len(snr), moves)
    recombines = suits_groups(int(rules[SUBBANDS]), snr.shape[2])
    anneal_plans(rules, snr, min_sinr, plans, row_moves, [seed] * len(snr), recombines)


def take_better(
    rules: Floats, snr: Floats, min_sinr: Floats, plans: Floats, others: Floats
) -> None:
    """Replace each row's plan with that of `others` if that has a higher utility."""
    utilities = plan_utilities(rules, snr, min_sinr, plans)
    is_better = plan_utilities(rules, snr, min_sinr, others) > utilities
    plans[is_better] = others[is_better]


def _default_moves(rules: Floats, min_sinr: Floats) -> Ints:
    """Return how many moves of annealing each row gets, (rows,)."""
    rows, links = min_sinr.shape
    has_many_bands = rules[SUBBANDS] >= _MANY_BANDS
    moves_per_link = _MOVES_PER_LINK_WITH_MANY_BANDS if has_many_bands else _MOVES_PER_LINK
    if suits_groups(int(rules[SUBBANDS]), links):
        moves_per_link = int(_SHARE_OF_MOVES_WITH_GROUPS * moves_per_link)
    moves = np.full(rows, np.clip(moves_per_link * links, _FEWEST_MOVES, _MOST_MOVES))
    moves[is_power_control(rules, min_sinr)] = _POLISHING_MOVES
    return moves


def is_power_control(rules: Floats, min_sinr: Floats) -> Bools:
    """Tell which rows have one sub-band, no minimums and no cap, (rows,).

    There the sum rate is smooth in the powers, and the power iteration beats annealing.
    """
    is_smooth_band = rules[SUBBANDS] == 1 and rules[MAX_SINR] == math.inf
    return np.asarray(is_smooth_band & ~min_sinr.any(axis=1))


def greedy_plans(rules: Floats, snr: Floats, min_sinr: Floats) -> Floats:
    """Start from the CUEs alone, and add the other links one by one, the strongest first.

    Each link takes, at full power, the sub-band where it adds most to the utility. A link that
    adds nothing on any sub-band stays silent.

    Args:
        rules: the network's constants, from `pack_rules`.
        snr: (rows, subbands * n, n), linear, at full power. Further rows of a block are ignored.
        min_sinr: (rows, n), linear.

    Returns:
        The plans, (rows, 2, n).
    """
    rows, _, links = snr.shape
    bands = int(rules[SUBBANDS])
    cues = int(rules[CUES])
    order = strongest_first(rules, snr)
    plans = cues_alone(rows, links, cues)
    row_us = 0.05 * links * (bands + links / 10)
    run_rows(_greedy_batch, row_us, rules, snr, min_sinr, order, plans)
    return plans


@kernel(inline=False)
def _greedy_batch(
    start: int,
    stop: int,
    work: Floats,
    rules: Floats,
    snr: Floats,
    min_sinr: Floats,
    order: Ints,
    plans: Floats,
) -> None:
    """Add the links in `order` to each row's plan, in place."""
    links = snr.shape[2]
    for row in range(start, stop):
        configure(work, rules, min_sinr[row])
        copy_plan(plans[row], work, links)
        place_links(snr[row], work)
        for i in range(order.shape[1]):
            move_to_best(snr[row], work, order[row, i], 1.0)
        copy_plan(work, plans[row], links)
