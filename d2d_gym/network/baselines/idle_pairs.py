"""Let baselines that know nothing of queues play a network with packets.

A pair with an empty queue is idle. It is hidden from the baseline, and silent in the plan.
"""

from __future__ import annotations

from ...arrays import Floats
from ...solvers.occupancy import POWER
from ..assignment import settle
from ..channel import snr_matrices
from ..radio import NetworkRadio
from .schedulers import Scheduler


def schedule_busy_links(
    scheduler: Scheduler, problem: NetworkRadio, seen: Floats, state: Floats | None
) -> Floats:
    """Run a scheduler on a channel where the idle pairs have no gains, and return its plans."""
    blocks = seen
    if problem.scenario.has_packets and state is not None:
        busy = problem.backlogs(seen, state)[0] > 0
        busy[:, : problem.scenario.cues] = True  # A cellular user always has data.
        both_busy = busy[:, None, :, None] & busy[:, None, None, :]  # Transmitter and receiver.
        blocks = seen.copy()
        snr_matrices(blocks, problem.scenario)[:] *= both_busy
    return silence_idle_pairs(problem, seen, state, scheduler(problem, blocks))


def silence_idle_pairs(
    problem: NetworkRadio, seen: Floats, state: Floats | None, plans: Floats
) -> Floats:
    """Bring plans, (rows, 2, n), into the form in which they will be played, and return them."""
    if problem.scenario.has_packets and state is not None:
        idle = problem.backlogs(seen, state)[0] <= 0
        idle[:, : problem.scenario.cues] = False  # A cellular user always has data.
        plans[:, POWER][idle] = 0
    return settle(plans, problem.scenario)
