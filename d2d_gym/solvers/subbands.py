"""Sub-bands and powers for many links: a greedy start, then simulated annealing."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._jit.kernels import kernel
from ..arrays import Floats, Ints
from ..errors import InputError, non_negative, number, require, whole_number
from .instances import MAX_SNR, broadcast_per_link
from .occupancy import (
    BAND,
    COUNT,
    CUES,
    FIXED,
    MEMBERS,
    MIN_SINR,
    NOBODY,
    POWER,
    RULES,
    SILENT,
    SPARE,
    SUBBANDS,
    band_value,
    configure,
    copy_plan,
    cues_alone,
    move,
    move_to_best,
    pack_rules,
    place_links,
    run_rows,
)

MAX_LINKS = 1024
MAX_SUBBANDS = 256

_HOT, _COLD = 2.0, 0.02  # Temperatures, in bit/s/Hz.
_STAGES = 50
_LEAP, _NUDGE = math.log(1e4), math.log(10)  # The reach of a new power, and of a changed one.
_WORD = 2**32 - 1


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
    """Return the best assignment that simulated annealing finds. It is not certified.

    A rate is log2(1 + min(SINR / gap, max_sinr)). A link under its minimum counts 0, and where a
    CUE is under its minimum nothing on its sub-band counts.

    Args:
        gains: (..., subbands, n, n), from link t's transmitter to link r's receiver.
        max_power, noise, min_sinr: a number, or one value a link. `noise` is a sub-band's.
        cues: how many first links each own a sub-band, and stay on it.
        moves: how many to try on each channel; by default 1,200 a link, from 10,000 to 200,000.
        seed: of the moves. A channel's result does not depend on the rest of the batch.
    """
    matrix = non_negative("gains", gains)
    if matrix.ndim < 3 or matrix.shape[-1] != matrix.shape[-2] or 0 in matrix.shape[-3:]:
        raise InputError(f"gains must have shape (..., subbands, n, n), not {matrix.shape}.")
    bands, n = matrix.shape[-3:-1]
    if n > MAX_LINKS or bands > MAX_SUBBANDS:
        raise InputError(
            f"assign_subbands takes at most {MAX_LINKS} links and {MAX_SUBBANDS} sub-bands, but "
            f"gains has {n} and {bands}."
        )
    cues = whole_number("cues", cues, 0, min(bands, n))
    cap = math.inf if max_sinr == math.inf else number("max_sinr", max_sinr, 0)
    rules = pack_rules(bands, cues, number("gap", gap, 1e-10), cap)
    moves = None if moves is None else whole_number("moves", moves, 0, 10**9)
    vectors = {"max_power": max_power, "noise": noise, "min_sinr": min_sinr}
    shape, (caps, noises, least) = broadcast_per_link("gains", (*matrix.shape[:-3], n), vectors)
    require("noise", np.asarray(noise), np.asarray(noise, dtype=float) > 0, "above 0")
    flat = np.broadcast_to(matrix, (*shape[:-1], bands, n, n)).reshape(-1, bands, n, n)
    with np.errstate(over="ignore"):
        snr = flat * caps[:, None, :, None] / noises[:, None, None, :]
    if snr.max(initial=0) > MAX_SNR:
        raise InputError(f"gains * max_power / noise must be at most {MAX_SNR:g}.")
    snr = np.ascontiguousarray(snr).reshape(-1, bands * n, n)
    plans = greedy_plans(rules, snr, least)
    sum_rate = anneal_plans(rules, snr, least, plans, moves, whole_number("seed", seed, 0))
    return SubbandSolution(
        plans[:, BAND].astype(np.int64).reshape(shape),
        (plans[:, POWER] * caps).reshape(shape),
        sum_rate.reshape(shape[:-1])[()],
    )


def greedy_plans(rules: Floats, snr: Floats, min_sinr: Floats) -> Floats:
    """After the CUEs, from the strongest link down, seat each at full power where it adds most."""
    rows, n, bands, cues = len(snr), snr.shape[2], int(rules[SUBBANDS]), int(rules[CUES])
    direct = snr[:, : bands * n].reshape(rows, bands, n, n).diagonal(axis1=2, axis2=3)
    order = cues + np.argsort(-direct.max(axis=1)[:, cues:], axis=1, kind="stable")
    plans = cues_alone(rows, n, cues)
    run_rows(_greedy_batch, 0.05 * n * (bands + n / 10), rules, snr, min_sinr, order, plans)
    return plans


def anneal_plans(
    rules: Floats,
    snr: Floats,
    min_sinr: Floats,
    plans: Floats,
    moves: int | None = None,
    seed: int = 0,
) -> Floats:
    """Replace plans by the best that annealing meets from them, and return their utilities."""
    moves = min(max(1200 * snr.shape[2], 10_000), 200_000) if moves is None else moves
    values, word = np.empty(len(snr)), int(np.random.default_rng(seed).integers(1, _WORD))
    row_us = 1 + moves * (0.1 + 0.002 * snr.shape[2] / rules[SUBBANDS])
    run_rows(_anneal_batch, row_us, rules, snr, min_sinr, plans, values, moves, word)
    return values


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
    for row in range(start, stop):
        configure(work, rules, min_sinr[row])
        copy_plan(plans[row], work, snr.shape[2])
        place_links(snr[row], work)
        for i in range(order.shape[1]):
            move_to_best(snr[row], work, order[row, i], 1.0)
        copy_plan(work, plans[row], snr.shape[2])


@kernel(inline=False)
def _anneal_batch(
    start: int,
    stop: int,
    work: Floats,
    rules: Floats,
    snr: Floats,
    min_sinr: Floats,
    plans: Floats,
    values: Floats,
    moves: int,
    seed: int,
) -> None:
    n = snr.shape[2]
    for row in range(start, stop):
        configure(work, rules, min_sinr[row])
        copy_plan(plans[row], work, n)
        best, word = _reprice(snr[row], work), seed
        for stage in range(_STAGES):
            if stage == _STAGES * 9 // 10:  # The last stages polish the best plan.
                copy_plan(plans[row], work, n)
            heat = _HOT * (_COLD / _HOT) ** (stage / (_STAGES - 1))
            length = (moves + stage) // _STAGES
            best, word = _stage(snr[row], work, plans[row], best, heat, length, word)
        copy_plan(plans[row], work, n)
        values[row] = _reprice(snr[row], work)


@kernel(inline=False)
def _reprice(snr: Floats, work: Floats) -> float:
    """Return the utility, and keep each sub-band's. This clears the rounding that moves leave."""
    place_links(snr, work)
    total = 0.0
    for band in range(int(work[RULES, SUBBANDS])):
        link = int(work[MEMBERS + band, 0]) if work[COUNT, band] else 0
        power = work[POWER, link] if work[COUNT, band] else 0.0
        lost = link < work[RULES, CUES] and work[BAND, link] == band and power == 0
        lost = lost and work[MIN_SINR, link] > 0
        work[SPARE, band] = 0.0 if lost else band_value(snr, work, band, link, power, NOBODY, True)
        total += work[SPARE, band]
    return total


@kernel(inline=False)
def _stage(
    snr: Floats, work: Floats, best_plan: Floats, best: float, heat: float, moves: int, word: int
) -> tuple[float, int]:
    """Try moves at one temperature. Return the best utility so far and the random state."""
    n, bands, cues = snr.shape[1], int(work[RULES, SUBBANDS]), int(work[RULES, CUES])
    fixed, values, total = int(work[RULES, FIXED]), work[SPARE], _reprice(snr, work)
    for _ in range(moves if fixed < n else 0):
        word, pick, kind = _draw(word)
        word, where, size = _draw(word)
        word, luck, rival = _draw(word)
        link = fixed + int(pick * (n - fixed))
        old, held, gone = int(work[BAND, link]), work[POWER, link], NOBODY
        if link < cues or (old != SILENT and kind < 0.3):
            band, step = old, _NUDGE * (2 * size - 1) * where
            power = min(held * math.exp(step), 1.0) if kind > 0.04 and held > 0 else 1.0
        elif old != SILENT and kind < 0.36:
            band, power = SILENT, 0.0
        else:
            band = int(where * bands)
            power = min(math.exp(_LEAP * (1.5 * size - 1)), 1.0)
            if old != SILENT and band != old and size < 0.33:
                power = held
            if kind > 0.65 and band != old and work[COUNT, band] > 0:  # Trade places.
                gone = int(work[MEMBERS + band, int(rival * work[COUNT, band])])
                gone = gone if gone >= cues else NOBODY
        if band == old and power == held:
            continue
        there, here = band_value(snr, work, band, link, power, gone, True), 0.0
        gain = there - values[band] if band != SILENT else 0.0
        if old not in (band, SILENT):
            if gone == NOBODY:
                here = band_value(snr, work, old, link, 0.0, NOBODY, True)
            else:
                here = band_value(snr, work, old, gone, work[POWER, gone], link, True)
            gain += here - values[old]
        if gain < 0 and (gain < -12 * heat or luck >= math.exp(gain / heat)):
            continue
        move(snr, work, link, band, power)
        if gone != NOBODY:
            move(snr, work, gone, old, work[POWER, gone])
        if old != SILENT:
            values[old] = here
        if band != SILENT:
            values[band] = there
        total += gain
        if total > best + 1e-9:
            best = total
            copy_plan(work, best_plan, n)
    return best, word


@kernel(inline=False)
def _draw(word: int) -> tuple[int, float, float]:
    """Advance a 32-bit xorshift generator. Return its state and two numbers in [0, 1)."""
    word ^= (word << 13) & _WORD
    word ^= word >> 17
    word ^= (word << 5) & _WORD
    return word, (word >> 16) / 65536, (word & 65535) / 65536
