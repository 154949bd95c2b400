"""Keep the plans of slow schedulers where there is no fading, since blocks repeat there.

The plans are kept in `problem.solved`, each with the time that it took. `problem.saved_s` adds up
the time that reusing them has saved, so that a table can report what a decision really costs.
"""

from __future__ import annotations

import hashlib
from functools import partial

import numpy as np

from ..._jit.kernels import work_clock
from ...arrays import Floats
from ..assignment import settle
from ..packed import ARRIVALS
from ..radio import NetworkRadio
from .schedulers import Scheduler

# The cache is emptied when it takes more memory than this many floats.
_MOST_VALUES = 2**21
_VALUES_PER_KEY = 32  # Roughly what an entry takes beside its plan.


def cached(scheduler: Scheduler) -> Scheduler:
    """Return a scheduler that solves a repeated block only once. Its plans are settled."""
    return partial(_solve_new_blocks, scheduler)


def _solve_new_blocks(scheduler: Scheduler, problem: NetworkRadio, seen: Floats) -> Floats:
    scenario = problem.scenario
    if scenario.fading != "none" or len(seen) == 0:
        return settle(scheduler(problem, seen), scenario)

    solved = problem.solved
    if len(solved) * (2 * scenario.links + _VALUES_PER_KEY) > _MOST_VALUES:
        solved.clear()
    keys = [(scheduler.__name__, _channel_digest(block)) for block in seen]
    new_rows = {key: row for row, key in enumerate(keys) if key not in solved}
    if new_rows:
        # A scheduler may call cached ones. The time that they save is part of its cost.
        began = work_clock() + problem.saved_s
        plans = settle(scheduler(problem, seen[list(new_rows.values())]), scenario)
        seconds = work_clock() + problem.saved_s - began
        for key, plan in zip(new_rows, plans, strict=True):
            solved[key] = (plan, seconds / len(new_rows))
        problem.saved_s -= seconds  # This was spent, not saved, and the loop below adds it again.

    found = []
    for key in keys:
        plan, seconds = solved[key]
        found.append(plan)
        problem.saved_s += seconds
    return np.array(found)


def _channel_digest(block: Floats) -> bytes:
    """Return a hash of a block's SNRs. No scheduler reads the arrivals, in the last row."""
    return hashlib.sha256(block[:ARRIVALS].tobytes()).digest()
