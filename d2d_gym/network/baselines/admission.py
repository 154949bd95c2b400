"""The baselines FlashLinQ and ITLinQ, which admit links one by one at full power.

The cellular users come first. The pairs follow in the order of their numbers. Each takes its
strongest sub-band among those that admit it, and is silent if none does. The two baselines differ
only in the test of admission. `itlinq-tuned` takes the strongest pair first, and has other
constants.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._jit.kernels import kernel
from ...arrays import Floats, Ints
from ...solvers.occupancy import COUNT, MEMBERS, SILENT, copy_plan, move
from ..channel import snr_matrices
from ..packed import Net
from ..radio import NetworkRadio
from ..rates import load_plan
from .schedulers import silent

_FLASHLINQ_MIN_SIR = 10**0.9  # 9 dB


class InrLimit(NamedTuple):
    """ITLinQ's limit on a link's INRs in dB, which is margin_db + exponent x its SNR in dB."""

    margin_db: float
    exponent: float


PUBLISHED_LIMIT = InrLimit(margin_db=25.0, exponent=0.7)
# benchmarks/tune_rivals.py found this one, on the tuning episodes of the preset `dense`.
TUNED_FOR_DENSE = InrLimit(margin_db=22.1, exponent=0.527)


def flashlinq(problem: NetworkRadio, seen: Floats) -> Floats:
    """Return FlashLinQ's plans, (rows, 2, n), for packed blocks, one a row.

    A link is admitted if each earlier link on the sub-band has a signal-to-interference ratio
    (SIR) of 9 dB against it, and it has 9 dB against all of them together.
    """
    return _admit_in_order(problem, seen, _by_number(problem, seen), is_flashlinq=True)


def itlinq(problem: NetworkRadio, seen: Floats) -> Floats:
    """Return ITLinQ's plans, (rows, 2, n), for packed blocks, one a row.

    A link is admitted if its interference-to-noise ratio (INR) to and from each earlier link on
    the sub-band is at most 25 dB + 0.7 x its own SNR in dB.
    """
    return _admit_in_order(problem, seen, _by_number(problem, seen))


def itlinq_tuned(problem: NetworkRadio, seen: Floats, limit: InrLimit = TUNED_FOR_DENSE) -> Floats:
    """Return ITLinQ's plans with a tuned limit, and with the pairs in the order of their SNRs."""
    cues = problem.scenario.cues
    best_snr = snr_matrices(seen, problem.scenario).diagonal(axis1=2, axis2=3).max(axis=1)
    strongest_first = cues + np.argsort(-best_snr[:, cues:], axis=1, kind="stable")
    return _admit_in_order(problem, seen, strongest_first, limit=limit)


def _by_number(problem: NetworkRadio, seen: Floats) -> Ints:
    return np.tile(np.arange(problem.scenario.cues, problem.scenario.links), (len(seen), 1))


def _admit_in_order(
    problem: NetworkRadio,
    seen: Floats,
    order: Ints,
    is_flashlinq: bool = False,
    limit: InrLimit = PUBLISHED_LIMIT,
) -> Floats:
    """Return the plans. `order`, (rows, pairs), lists each row's pairs as they take their turns."""
    plans = silent(problem, seen)
    margin = 10 ** (limit.margin_db / 10)
    problem.run(
        _admit_batch, problem.step_us, seen, order, plans, is_flashlinq, margin, limit.exponent
    )
    return plans


@kernel
def _admit_batch(
    start: int,
    stop: int,
    work: Floats,
    nets: Net,
    seen: Floats,
    order: Ints,
    plans: Floats,
    is_flashlinq: bool,
    margin: float,
    exponent: float,
) -> None:
    """Add the pairs that are admitted to each row's plan, in place."""
    net = nets[0]
    no_state = work[0, :0]  # A kernel cannot allocate, so an empty slice stands for no queues.
    for row in range(start, stop):
        load_plan(net, seen[row], plans[row], no_state, work)
        for turn in range(order.shape[1]):
            link = order[row, turn]
            best_band = SILENT
            best_snr = 0.0
            for band in range(net.subbands):
                snr = seen[row, band * net.links :]
                if snr[link, link] <= best_snr:
                    continue
                itlinq_max_inr = margin * snr[link, link] ** exponent
                if _admits(snr, work, band, link, is_flashlinq, itlinq_max_inr):
                    best_band = band
                    best_snr = snr[link, link]
            move(seen[row], work, link, best_band, 1.0)
        copy_plan(work, plans[row], net.links)


@kernel
def _admits(
    snr: Floats, work: Floats, band: int, link: int, is_flashlinq: bool, itlinq_max_inr: float
) -> bool:
    """Tell whether a sub-band admits a link. `snr[t, r]` is that sub-band's, from t to r."""
    interference = 0.0
    for i in range(int(work[COUNT, band])):
        earlier = int(work[MEMBERS + band, i])
        interference += snr[earlier, link]
        if is_flashlinq:
            if snr[earlier, earlier] < _FLASHLINQ_MIN_SIR * snr[link, earlier]:
                return False
        elif max(snr[link, earlier], snr[earlier, link]) > itlinq_max_inr:
            return False
    if is_flashlinq:
        return bool(snr[link, link] >= _FLASHLINQ_MIN_SIR * interference)
    return True
