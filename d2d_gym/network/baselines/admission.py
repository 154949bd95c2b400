"""The baselines FlashLinQ and ITLinQ, which admit links one by one at full power.

The cellular users come first. The pairs follow in the order of their numbers. Each takes its
strongest sub-band among those that admit it, and is silent if none does. The two baselines differ
only in the test of admission.
"""

from __future__ import annotations

from ..._jit.kernels import kernel
from ...arrays import Floats
from ...solvers.occupancy import COUNT, MEMBERS, SILENT, copy_plan, move
from ..packed import Net
from ..radio import NetworkRadio
from ..rates import load_plan
from .schedulers import silent

_FLASHLINQ_MIN_SIR = 10**0.9  # 9 dB
_ITLINQ_MARGIN = 10**2.5  # 25 dB
_ITLINQ_EXPONENT = 0.7


def flashlinq(problem: NetworkRadio, seen: Floats) -> Floats:
    """Return FlashLinQ's plans, (rows, 2, n), for packed blocks, one a row.

    A link is admitted if each earlier link on the sub-band has a signal-to-interference ratio
    (SIR) of 9 dB against it, and it has 9 dB against all of them together.
    """
    return _admit_in_order(problem, seen, is_flashlinq=True)


def itlinq(problem: NetworkRadio, seen: Floats) -> Floats:
    """Return ITLinQ's plans, (rows, 2, n), for packed blocks, one a row.

    A link is admitted if its interference-to-noise ratio (INR) to and from each earlier link on
    the sub-band is at most 25 dB + 0.7 x its own SNR in dB.
    """
    return _admit_in_order(problem, seen, is_flashlinq=False)


def _admit_in_order(problem: NetworkRadio, seen: Floats, is_flashlinq: bool) -> Floats:
    plans = silent(problem, seen)
    problem.run(_admit_batch, problem.step_us, seen, plans, is_flashlinq)
    return plans


@kernel
def _admit_batch(
    start: int, stop: int, work: Floats, nets: Net, seen: Floats, plans: Floats, is_flashlinq: bool
) -> None:
    """Add the pairs that are admitted to each row's plan, in place."""
    net = nets[0]
    no_state = work[0, :0]  # A kernel cannot allocate, so an empty slice stands for no queues.
    for row in range(start, stop):
        load_plan(net, seen[row], plans[row], no_state, work)
        for link in range(net.cues, net.links):
            best_band = SILENT
            best_snr = 0.0
            for band in range(net.subbands):
                snr = seen[row, band * net.links :]
                if snr[link, link] > best_snr and _admits(snr, work, band, link, is_flashlinq):
                    best_band = band
                    best_snr = snr[link, link]
            move(seen[row], work, link, best_band, 1.0)
        copy_plan(work, plans[row], net.links)


@kernel
def _admits(snr: Floats, work: Floats, band: int, link: int, is_flashlinq: bool) -> bool:
    """Tell whether a sub-band admits a link. `snr[t, r]` is that sub-band's, from t to r."""
    itlinq_max_inr = _ITLINQ_MARGIN * snr[link, link] ** _ITLINQ_EXPONENT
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
