"""The simple baselines, and those built on fractional programming (FP).

A scheduler is a baseline that decides each block from its channel alone. It takes the network and
packed blocks, one a row. It returns plans, (rows, 2, n), which hold each link's sub-band and its
power as a fraction of the maximum. CUE i, a cellular user, owns sub-band i.

Those built on FP also take `weights`, (rows, n), and then raise the weighted sum rate.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from ...arrays import Floats
from ...solvers.fractional import iterate_plans
from ...solvers.occupancy import BAND, POWER, SILENT, cues_alone
from ...solvers.power_iteration import iterate_powers
from ...solvers.subbands import greedy_plans
from ..actions import power_fractions
from ..assignment import settle
from ..channel import snr_matrices
from ..radio import NetworkRadio

Scheduler: TypeAlias = Callable[[NetworkRadio, Floats], Floats]

FP_ITERATIONS = 100
FP_TURNS = 20  # With several sub-bands, `fp` divides its iterations into this many turns.
WMMSE_ITERATIONS = 1000
POWER_ITERATION_STEPS = 30
_FPLINQ_THRESHOLD = 0.25  # As a fraction of the maximum power.


def min_sinr_rows(problem: NetworkRadio, rows: int) -> Floats:
    """Return the links' minimum SINRs as the solvers take them: linear, (rows, n)."""
    return np.tile(problem.scenario.min_sinr, (rows, 1))


def random_plans(problem: NetworkRadio, seen: Floats, rng: np.random.Generator) -> Floats:
    """Give each link a random sub-band or silence, and a power that is uniform in watts.

    Where the scenario lists its power levels, as V2X does, a link draws a sub-band, and then one of
    those levels or silence. A CUE that draws silence takes the lowest level. With cellular mode, a
    pair on a sub-band without a CUE is relayed half of the time.
    """
    scenario = problem.scenario
    plans = rng.random((len(seen), 2, scenario.links))
    if scenario.power_backoffs_db is None:
        plans[:, BAND] = np.floor(plans[:, BAND] * (scenario.subbands + 1)) - 1  # -1 is silence.
    else:
        levels = power_fractions(scenario)
        choices = np.concatenate([[0], levels])
        plans[:, BAND] = np.floor(plans[:, BAND] * scenario.subbands)
        plans[:, POWER] = choices[(plans[:, POWER] * len(choices)).astype(int)]
        plans[:, POWER, : scenario.cues] = np.maximum(plans[:, POWER, : scenario.cues], levels[0])
    if scenario.cellular_mode:
        pair_bands = plans[:, BAND, scenario.first_pair :]
        relayed = (pair_bands >= scenario.cues) & (rng.random(pair_bands.shape) < 0.5)
        pair_bands[relayed] += scenario.subbands
    return settle(plans, scenario)


def silent(problem: NetworkRadio, seen: Floats) -> Floats:
    """Let the CUEs send at full power, and keep every pair silent."""
    return cues_alone(len(seen), problem.scenario.links, problem.scenario.cues)


def best_subband(problem: NetworkRadio, seen: Floats) -> Floats:
    """Put each pair, at full power, on the sub-band where its SINR is best.

    Only the CUE that owns a sub-band counts as interference there.
    """
    cues = problem.scenario.cues
    snr = snr_matrices(seen, problem.scenario)  # (rows, subbands, transmitter, receiver)
    owned = np.arange(cues)
    sinr = snr.diagonal(axis1=2, axis2=3).copy()
    sinr[:, :cues] /= 1 + snr[:, owned, owned]
    plans = silent(problem, seen)
    plans[:, BAND, cues:] = sinr.argmax(axis=1)[:, cues:]
    plans[:, POWER] = 1
    return plans


def greedy(problem: NetworkRadio, seen: Floats) -> Floats:
    """Add the pairs, the strongest first, each at full power where it raises the utility most.

    A pair that raises it nowhere stays silent.
    """
    return greedy_plans(problem.rules, seen, min_sinr_rows(problem, len(seen)))


def fp(problem: NetworkRadio, seen: Floats, weights: Floats | None = None) -> Floats:
    """Run Shen and Yu's fractional programming, from the plans of `best_subband`.

    With several sub-bands, it takes turns with moving each pair to its best sub-band.
    """
    turns = FP_TURNS if problem.scenario.subbands > 1 else 1
    return _run_fp(problem, seen, best_subband(problem, seen), weights, FP_ITERATIONS, turns)


def fplinq(problem: NetworkRadio, seen: Floats, weights: Floats | None = None) -> Floats:
    """Run fractional programming, and round each pair to full power or to silence.

    A pair is on if it ends above a quarter of its maximum. The CUEs are always on.
    """
    plans = _run_fp(problem, seen, best_subband(problem, seen), weights, FP_ITERATIONS)
    plans[:, POWER] = np.where(plans[:, POWER] > _FPLINQ_THRESHOLD, 1.0, 0.0)
    plans[:, POWER, : problem.scenario.cues] = 1
    return plans


def wmmse(problem: NetworkRadio, seen: Floats, weights: Floats | None = None) -> Floats:
    """Take the sub-bands of `fp`, and run WMMSE on the powers, from full power.

    With single antennas, WMMSE's iteration is that of fractional programming. Unlike `fp`, this
    baseline heeds the SINR gap, by dividing each link's direct gain by it.
    """
    scenario = problem.scenario
    plans = fp(problem, seen, weights) if scenario.subbands > 1 else best_subband(problem, seen)
    plans[:, POWER] = np.where(plans[:, BAND] == SILENT, 0.0, 1.0)
    with_gap = seen.copy()
    links = np.arange(scenario.links)
    snr_matrices(with_gap, problem.scenario)[..., links, links] /= scenario.gap
    return _run_fp(problem, with_gap, plans, weights, WMMSE_ITERATIONS)


def power_iteration(problem: NetworkRadio, seen: Floats) -> Floats:
    """Take the sub-bands of `fp`, and run the multiplicative power iteration from full power.

    It has the fixed points of `wmmse`, and gets near one in far fewer steps.
    """
    plans = fp(problem, seen) if problem.scenario.subbands > 1 else best_subband(problem, seen)
    iterate_powers(problem.rules, seen, plans, POWER_ITERATION_STEPS)
    return plans


def _run_fp(
    problem: NetworkRadio,
    seen: Floats,
    plans: Floats,
    weights: Floats | None,
    iterations: int,
    turns: int = 1,
) -> Floats:
    """Improve the plans' weighted sum rate in place, with `iterations` in all, and return them."""
    min_sinr = min_sinr_rows(problem, len(seen))
    if weights is None:
        weights = np.ones_like(min_sinr)
    iterate_plans(problem.rules, seen, min_sinr, weights, plans, iterations // turns, turns)
    return plans
