"""Baselines that decide each block from its channel alone. Each returns plans, (rows, 2, n)."""

from __future__ import annotations

import numpy as np

from ..._jit.kernels import kernel
from ...arrays import Floats
from ...solvers.fractional import iterate_plans
from ...solvers.occupancy import (
    BAND,
    COUNT,
    MEMBERS,
    POWER,
    SILENT,
    copy_plan,
    cues_alone,
    move,
)
from ...solvers.subbands import greedy_plans
from ..channel import snr_matrices
from ..packed import Net
from ..radio import NetworkRadio
from ..rates import load_plan

FP_ITERATIONS = 100
FP_TURNS = 20
WMMSE_ITERATIONS = 1000
_FLASHLINQ_SIR = 10**0.9
_ITLINQ_MARGIN, _ITLINQ_EXPONENT = 10**2.5, 0.7


def minimums(problem: NetworkRadio, rows: int) -> Floats:
    """Return the minimum SINRs as the solvers take them, (rows, n)."""
    return np.tile(problem.scenario.min_sinr, (rows, 1))


def silent(problem: NetworkRadio, seen: Floats) -> Floats:
    """The CUEs alone, at full power."""
    return cues_alone(len(seen), problem.scenario.links, problem.scenario.cues)


def best_subband(problem: NetworkRadio, seen: Floats) -> Floats:
    """Full power on the sub-band with the best SINR, counting its CUE alone as interference."""
    snr, plans, cues = snr_matrices(seen), silent(problem, seen), problem.scenario.cues
    sinr, owned = snr.diagonal(axis1=2, axis2=3).copy(), np.arange(cues)
    sinr[:, :cues] /= 1 + snr[:, owned, owned]
    plans[:, BAND, cues:], plans[:, POWER] = sinr.argmax(axis=1)[:, cues:], 1
    return plans


def greedy(problem: NetworkRadio, seen: Floats) -> Floats:
    """From the strongest link down, full power where that raises the utility most, if anywhere."""
    return greedy_plans(problem.rules, seen, minimums(problem, len(seen)))


def fp(problem: NetworkRadio, seen: Floats) -> Floats:
    """Fractional programming, in turns with moving links where there are several sub-bands."""
    turns = FP_TURNS if problem.scenario.subbands > 1 else 1
    return _iterated(problem, seen, best_subband(problem, seen), FP_ITERATIONS, turns)


def fplinq(problem: NetworkRadio, seen: Floats) -> Floats:
    """Full power for the pairs that fractional programming leaves above a quarter of it."""
    plans = _iterated(problem, seen, best_subband(problem, seen), FP_ITERATIONS)
    plans[:, POWER] = plans[:, POWER] > 0.25
    plans[:, POWER, : problem.scenario.cues] = 1
    return plans


def wmmse(problem: NetworkRadio, seen: Floats) -> Floats:
    """Powers for the rates under the gap, on the sub-bands of `fp`, whose iteration is WMMSE's."""
    scenario, seen = problem.scenario, seen.copy()
    plans = (fp if scenario.subbands > 1 else best_subband)(problem, seen)
    plans[:, POWER], own = plans[:, BAND] != SILENT, np.arange(scenario.links)
    snr_matrices(seen)[..., own, own] /= scenario.gap
    return _iterated(problem, seen, plans, WMMSE_ITERATIONS)


def _iterated(
    problem: NetworkRadio, seen: Floats, plans: Floats, iterations: int, turns: int = 1
) -> Floats:
    least = minimums(problem, len(seen))
    weights = np.ones_like(least)
    iterate_plans(problem.rules, seen, least, weights, plans, iterations // turns, turns)
    return plans


def matching(problem: NetworkRadio, seen: Floats) -> Floats:
    """Feng et al.: each pair's best powers on each sub-band, then at most one pair on each."""
    from scipy.optimize import linear_sum_assignment  # Slow to import.

    plans, cues = silent(problem, seen), problem.scenario.cues
    gain, cue_power, pair_power = _couples(problem, snr_matrices(seen))
    for row, plan in enumerate(plans):
        bands, pairs = linear_sum_assignment(gain[row], maximize=True)
        useful = gain[row, bands, pairs] > 0
        bands, pairs = bands[useful], pairs[useful]
        plan[BAND, cues + pairs], plan[POWER, cues + pairs] = bands, pair_power[row, bands, pairs]
        plan[POWER, bands[bands < cues]] = cue_power[row, bands, pairs][bands < cues]
    return plans


def _couples(problem: NetworkRadio, snr: Floats) -> tuple[Floats, Floats, Floats]:
    """Return what a pair adds to a sub-band, and both powers, each (rows, subbands, pairs).

    One of the two sends at full power, and the other at full power or where a minimum binds.
    """
    scenario, cues = problem.scenario, problem.scenario.cues
    owned, pair = np.arange(cues), snr.diagonal(axis1=2, axis2=3)[..., cues:]
    cue, to_pair, to_cue, cue_min = np.zeros((4, *pair.shape))
    cue[:, :cues], cue_min[:, :cues] = snr[:, owned, owned, owned, None], scenario.min_sinr[0]
    to_pair[:, :cues] = snr[:, owned, owned, cues:]
    to_cue[:, :cues] = snr.swapaxes(2, 3)[:, owned, owned, cues:]
    pair_min, full = scenario.min_sinr[-1], np.ones(pair.shape)
    with np.errstate(all="ignore"):
        pair_ends = [pair_min * (1 + to_pair) / pair, (cue / cue_min - 1) / to_cue]
        cue_ends = [cue_min * (1 + to_cue) / cue, (pair / pair_min - 1) / to_pair]
    cue_ends = [full, full] if scenario.has_packets else cue_ends
    corners = np.array([[full, full, full, *cue_ends], [full, *pair_ends, full, full]])
    cue_power, pair_power = corners = np.nan_to_num(corners, nan=1).clip(0, 1)

    cue_sinr = cue_power * cue / (1 + pair_power * to_cue)
    pair_sinr = pair_power * pair / (1 + cue_power * to_pair)
    met = (cue_sinr * (1 + 1e-9) >= cue_min) & (pair_sinr * (1 + 1e-9) >= pair_min)
    together = scenario.rate(cue_sinr) + scenario.rate(pair_sinr)
    gains = np.maximum(together - scenario.rate(cue), 0) * met
    best = np.take_along_axis(corners, gains.argmax(axis=0)[None, None], axis=1)[:, 0]
    return gains.max(axis=0), best[0], best[1]


def flashlinq(problem: NetworkRadio, seen: Floats) -> Floats:
    """A link joins if it leaves each earlier one an SIR of 9 dB, and has 9 dB against them all."""
    return _in_order(problem, seen, True)


def itlinq(problem: NetworkRadio, seen: Floats) -> Floats:
    """A link joins if its INR to and from each earlier one is at most 25 dB + 0.7 x its SNR."""
    return _in_order(problem, seen, False)


def _in_order(problem: NetworkRadio, seen: Floats, flash: bool) -> Floats:
    plans = silent(problem, seen)
    problem.run(_join_batch, problem.step_us, seen, plans, flash)
    return plans


@kernel
def _join_batch(
    start: int, stop: int, work: Floats, nets: Net, seen: Floats, plans: Floats, flash: bool
) -> None:
    """Let the pairs in, in order, each on its strongest sub-band among those that admit it."""
    net = nets[0]
    for row in range(start, stop):
        load_plan(net, seen[row], plans[row], work[0, :0], work)
        for link in range(net.cues, net.links):
            best, strongest = SILENT, 0.0
            for band in range(net.subbands):
                snr = seen[row, band * net.links :]
                if snr[link, link] > strongest and _admits(snr, work, band, link, flash):
                    best, strongest = band, snr[link, link]
            move(seen[row], work, link, best, 1.0)
        copy_plan(work, plans[row], net.links)


@kernel
def _admits(snr: Floats, work: Floats, band: int, link: int, flash: bool) -> bool:
    heard, most = 0.0, _ITLINQ_MARGIN * snr[link, link] ** _ITLINQ_EXPONENT
    for i in range(int(work[COUNT, band])):
        r = int(work[MEMBERS + band, i])
        heard += snr[r, link]
        if flash:
            if snr[r, r] < _FLASHLINQ_SIR * snr[link, r]:
                return False
        elif max(snr[link, r], snr[r, link]) > most:
            return False
    return not flash or bool(snr[link, link] >= _FLASHLINQ_SIR * heard)
