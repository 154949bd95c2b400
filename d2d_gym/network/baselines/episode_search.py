"""`search` over the blocks of an episode, where it also keeps up with `best-response`.

That baseline builds on its plans from earlier blocks, and so beats a search of one block alone in a
few blocks of a hundred. The best known plan must not be below a baseline's. So `search` plays
`best-response` alongside, and takes the better plan. Its memory holds the number of blocks played,
and then the rival's last plan.
"""

from __future__ import annotations

from functools import partial

import numpy as np

from ...arrays import Floats
from ...core.outcomes import UTILITY
from ..assignment import settle
from ..objectives import OBJECTIVES
from ..radio import NetworkRadio
from . import schedulers
from .best_response import improved_plans
from .idle_pairs import schedule_busy_links
from .plan_cache import cached
from .search import best_of, search


def search_memory_size(problem: NetworkRadio) -> int:
    """Return the size of the memory. It is 0 where `best-response` aims at something else.

    That is so with packets, and with a user's own objective.
    """
    if problem.scenario.has_packets or problem.objective not in OBJECTIVES:
        return 0
    return 1 + 2 * problem.scenario.links


def search_baseline(
    problem: NetworkRadio, seen: Floats, state: Floats | None, memory: Floats | None = None
) -> Floats:
    """Return the plans of the baseline `search`, (rows, 2, n). Idle pairs are left out."""
    return schedule_busy_links(partial(search_next_block, memory=memory), problem, seen, state)


def search_next_block(problem: NetworkRadio, seen: Floats, memory: Floats | None = None) -> Floats:
    """Return the best known plans, (rows, 2, n), for packed blocks, one a row.

    `memory` has zeros at the start of an episode, and is updated in place. Without it, or if its
    size is 0, each block stands alone.
    """
    plans = cached(search)(problem, seen)
    if memory is None or memory.size == 0:
        return plans

    blocks_played = memory[:, 0].astype(np.int64).tolist()
    last_plans = memory[:, 1:].reshape(plans.shape).copy()  # Powers of 0 are silence.
    min_sinr = schedulers.min_sinr_rows(problem, len(seen))
    rival = improved_plans(problem, seen, min_sinr, last_plans, seeds=blocks_played)
    settle(rival, problem.scenario)
    memory[:, 0] += 1
    memory[:, 1:] = rival.reshape(memory[:, 1:].shape)
    return best_of(problem, seen, [plans, rival], UTILITY)
