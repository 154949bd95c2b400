"""The kernels behind `NetworkRadio`'s methods, each for the rows from `start` up to `stop`.

`packed` describes the arrays, and `solvers.occupancy` describes `work`.
"""

from __future__ import annotations

from .._jit.kernels import kernel
from ..arrays import Floats
from ..physics.links import capacity
from ..solvers.occupancy import BAND, NOBODY, usable
from .harm import load_played, record_harm
from .objectives import FAIR, Sums, is_plain_sum, mean_total, plus, utility_of
from .packed import ARRIVALS, Extended, Net, queue_start
from .queues import completed, waiting
from .rates import SINR, counts, link_sums, load_plan, sinr_without, write_outcome
from .relaying import store_plan


@kernel
def write_outcomes(
    start: int,
    stop: int,
    work: Floats,
    nets: Net,
    blocks: Floats,
    plans: Floats,
    state: Floats,
    outcomes: Floats,
    extended: Extended,
) -> None:
    """Play each row's plan. If the state has columns, call `write_harm` next to complete it."""
    for row in range(start, stop):
        write_outcome(nets[0], extended, blocks[row], plans[row], state[row], outcomes[row], work)


@kernel
def write_harm(
    start: int, stop: int, work: Floats, nets: Net, seen: Floats, state: Floats, extended: Extended
) -> None:
    """Keep in each row's state the harm in the block that was just played, by the CSI `seen`."""
    for row in range(start, stop):
        load_played(nets[0], seen[row], state[row], work)
        record_harm(nets[0], extended, seen[row], state[row], work)


@kernel
def write_cases(
    start: int,
    stop: int,
    work: Floats,
    nets: Net,
    blocks: Floats,
    plans: Floats,
    state: Floats,
    played_plans: Floats,
    rates: Floats,
    packets: Floats,
    utilities: Floats,
) -> None:
    """Write each link's rate and the packets that it completes, both (rows, cases, n).

    In case 0 all links play. In case i + 1, link i is absent. A rate is 0 unless it counts toward
    the utility: the link and the CUE on its sub-band must both have their minimum SINRs. If the
    objective is no plain sum, its value is written to `utilities`, (rows, cases).
    """
    net = nets[0]
    cases = rates.shape[1]
    has_queues = net.deadline > 0 and state.shape[1] > 0
    for row in range(start, stop):
        block = blocks[row]
        load_plan(net, block, plans[row], state[row], work)
        store_plan(net, work, played_plans[row])
        mean = mean_total(net, state[row]) if net.objective == FAIR else 0.0
        for case in range(cases):
            absent = case - 1  # In case 0, this is NOBODY.
            sums = Sums(0.0, 0.0, 0.0)
            for link in range(net.links):  # A CUE comes before the links that share its sub-band.
                if absent != NOBODY and work[BAND, absent] != work[BAND, link]:
                    rate = rates[row, 0, link]  # A link on another sub-band is not affected.
                else:
                    work[SINR, link] = sinr_without(net, block, work, link, absent)
                    does_count = counts(net, work, link, absent)
                    rate = capacity(usable(work, work[SINR, link])) if does_count else 0.0
                rates[row, case, link] = rate
                if has_queues and link >= net.cues:
                    queue = state[row, queue_start(net, link) :]
                    packets[row, case, link] = completed(net, queue, block[ARRIVALS, link], rate)
                if not is_plain_sum(net):
                    sums = plus(sums, link_sums(net, block, state[row], work, link, absent, rate))
            utilities[row, case] = utility_of(net, sums, mean)


@kernel
def write_backlogs(
    start: int, stop: int, work: Floats, nets: Net, seen: Floats, state: Floats, backlogs: Floats
) -> None:
    """Write the result of `NetworkRadio.backlogs` for a range of rows."""
    for row in range(start, stop):
        for link in range(nets[0].links):
            backlog, unsent, blocks_left = waiting(nets[0], seen[row], state[row], link)
            backlogs[0, row, link] = backlog
            backlogs[1, row, link] = unsent
            backlogs[2, row, link] = blocks_left
