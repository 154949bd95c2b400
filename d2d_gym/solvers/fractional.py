"""Closed-form fractional programming for power control (Shen and Yu 2018)."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from .._jit.kernels import kernel
from ..arrays import Floats
from ..errors import whole_number
from .instances import Instances, PowerSolution
from .occupancy import (
    BAND,
    COUNT,
    CUES,
    FIXED,
    MEMBERS,
    POWER,
    REST,
    RULES,
    SIGNAL,
    SILENT,
    SPARE,
    SUBBANDS,
    configure,
    copy_plan,
    move_to_best,
    pack_rules,
    place_links,
    run_rows,
)

MAX_FP_LINKS = 1024
_FAINTEST = 1e-100  # Powers fall geometrically, and arithmetic near underflow is very slow.


def fractional_program(
    gains: ArrayLike,
    max_power: ArrayLike,
    noise: ArrayLike,
    weights: ArrayLike = 1,
    iterations: int = 100,
) -> PowerSolution:
    """Return the powers after some iterations of the quadratic transform, from full power.

    No iteration lowers the weighted sum rate. It knows no minimums, so `feasible` is always true.
    The arguments are those of `vertex_search`, for at most 1,024 links.
    """
    iterations = whole_number("iterations", iterations, 1, 10**9)
    batch = Instances("fractional_program", MAX_FP_LINKS, gains, max_power, noise, 0, weights)
    plans = np.zeros((batch.rows, 2, batch.links))
    plans[:, POWER] = 1
    iterate_plans(pack_rules(1), batch.snr, batch.min_sinr, batch.weights, plans, iterations)
    batch.powers[:] = plans[:, POWER]
    return batch.solution()


def iterate_plans(
    rules: Floats,
    snr: Floats,
    min_sinr: Floats,
    weights: Floats,
    plans: Floats,
    iterations: int,
    turns: int = 1,
) -> None:
    """Improve the powers of plans in place, with `iterations` in each of some turns.

    Between turns, each link but the CUEs moves to the sub-band that raises the utility most.
    """
    row_us = turns * iterations * snr.shape[2] * (0.02 + 0.003 * snr.shape[2] / rules[SUBBANDS])
    run_rows(_iterate_batch, row_us, rules, snr, min_sinr, weights, plans, iterations, turns)


@kernel(inline=False)
def _iterate_batch(
    start: int,
    stop: int,
    work: Floats,
    rules: Floats,
    snr: Floats,
    min_sinr: Floats,
    weights: Floats,
    plans: Floats,
    iterations: int,
    turns: int,
) -> None:
    n = snr.shape[2]
    for row in range(start, stop):
        configure(work, rules, min_sinr[row])
        copy_plan(plans[row], work, n)
        place_links(snr[row], work)
        for turn in range(turns):
            for link in range(int(rules[CUES]) if turn else n, n):
                move_to_best(snr[row], work, link, work[POWER, link])
            for _ in range(iterations):
                _iterate(snr[row], weights[row], work)
        copy_plan(work, plans[row], n)


@kernel(inline=False)
def _iterate(snr: Floats, weights: Floats, work: Floats) -> None:
    """Update the auxiliary variables y^2 = w (1 + SINR) signal / total^2, then the powers."""
    n, squares = snr.shape[1], work[SPARE]
    for r in range(n):
        squares[r] = weights[r] * work[SIGNAL, r] / work[REST, r]
        squares[r] /= work[SIGNAL, r] + work[REST, r]
    for t in range(int(work[RULES, FIXED]), n):
        band, cost = int(work[BAND, t]), 0.0
        if band == SILENT:
            continue
        for i in range(int(work[COUNT, band])):
            r = int(work[MEMBERS + band, i])
            cost += squares[r] * snr[band * n + t, r]
        worth = weights[t] * (1.0 + work[SIGNAL, t] / work[REST, t]) * snr[band * n + t, t]
        power = (squares[t] / cost) * (worth / cost) if cost > 0 else 0.0
        work[POWER, t] = min(power, 1.0) if power > _FAINTEST else 0.0
    place_links(snr, work)
