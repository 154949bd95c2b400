"""Power control by closed-form fractional programming (Shen and Yu 2018)."""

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

# A power below this fraction of the maximum becomes 0. The powers of links that should be silent
# fall geometrically, and arithmetic near underflow is very slow.
_LEAST_POWER = 1e-100


def fractional_program(
    gains: ArrayLike,
    max_power: ArrayLike,
    noise: ArrayLike,
    weights: ArrayLike = 1,
    iterations: int = 100,
) -> PowerSolution:
    """Raise the weighted sum rate by iterating the quadratic transform, from full power.

    The aim is to maximise the sum over r of w[r] log2(1 + SINR[r]), with each power p[t] between 0
    and its maximum. With g for the gains, an iteration computes

        y[r] = sqrt(w[r] (1 + SINR[r]) g[r, r] p[r]) / (noise[r] + sum over t of g[t, r] p[t])
        p[t] = y[t]^2 w[t] (1 + SINR[t]) g[t, t] / (sum over r of y[r]^2 g[t, r])^2

    and clips each power at its maximum. No iteration lowers the weighted sum rate.

    Args:
        gains: (..., n, n) linear gains, for at most 1,024 links; `gains[..., t, r]` is from
            transmitter t to receiver r.
        max_power: each transmitter's maximum; a number or (..., n), like the next two.
        noise: each receiver's noise power, in the unit of `max_power`.
        weights: each rate's weight in the sum.
        iterations: how many iterations to run.

    Returns:
        The powers, (..., n), and their weighted sum rate in bit/s/Hz, (...). The method knows no
        minimum SINRs, so `feasible` is always true.
    """
    iterations = whole_number("iterations", iterations, 1, 10**9)
    batch = Instances("fractional_program", MAX_FP_LINKS, gains, max_power, noise, 0, weights)
    plans = np.zeros((batch.rows, 2, batch.links))  # Every link is on the one sub-band, 0.
    plans[:, POWER] = 1
    rules = pack_rules(subbands=1)
    iterate_plans(rules, batch.snr, batch.min_sinr, batch.weights, plans, iterations)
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
    """Run fractional programming on packed plans, in turns with choosing the sub-bands.

    Args:
        rules: the network's constants, from `pack_rules`.
        snr: (rows, subbands * n, n), linear, at full power; see `occupancy`.
        min_sinr: (rows, n), linear. Only the choice of sub-bands heeds it.
        weights: (rows, n), each rate's weight in the sum.
        plans: (rows, 2, n), the starting points. They are changed in place.
        iterations: how many times the powers are updated in each turn.
        turns: the number of turns. Between two turns, each link but the CUEs moves to the
            sub-band that raises the utility most.
    """
    links = snr.shape[2]
    row_us = turns * iterations * links * (0.02 + 0.003 * links / rules[SUBBANDS])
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
    links = snr.shape[2]
    for row in range(start, stop):
        configure(work, rules, min_sinr[row])
        copy_plan(plans[row], work, links)
        place_links(snr[row], work)
        for turn in range(turns):
            if turn > 0:
                for link in range(int(rules[CUES]), links):
                    move_to_best(snr[row], work, link, work[POWER, link])
            for _ in range(iterations):
                _update_powers(snr[row], weights[row], work)
        copy_plan(work, plans[row], links)


@kernel(inline=False)
def _update_powers(snr: Floats, weights: Floats, work: Floats) -> None:
    """Run one iteration of the equations in `fractional_program` on the plan in `work`."""
    links = snr.shape[1]
    # Since 1 + SINR = (signal + rest) / rest, y^2 is w signal / rest / (signal + rest).
    y_squared = work[SPARE]
    for link in range(links):
        y_squared[link] = weights[link] * work[SIGNAL, link] / work[REST, link]
        y_squared[link] /= work[SIGNAL, link] + work[REST, link]

    for link in range(int(work[RULES, FIXED]), links):
        band = int(work[BAND, link])
        if band == SILENT:
            continue
        snr_row = band * links + link
        cost = 0.0
        for i in range(int(work[COUNT, band])):
            receiver = int(work[MEMBERS + band, i])
            cost += y_squared[receiver] * snr[snr_row, receiver]
        sinr = work[SIGNAL, link] / work[REST, link]
        benefit = weights[link] * (1.0 + sinr) * snr[snr_row, link]
        # Dividing twice avoids the square of the cost, which could underflow.
        power = (y_squared[link] / cost) * (benefit / cost) if cost > 0 else 0.0
        work[POWER, link] = min(power, 1.0) if power > _LEAST_POWER else 0.0
    place_links(snr, work)
