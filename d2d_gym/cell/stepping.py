"""The kernels of a step, which work on the engine's arrays."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..kernels import kernel
from ..solvers.region import copy_powers
from ..threads import run_batch
from .actions import all_finite, read_row
from .baselines.two_tier import complete_plan
from .observations import observe
from .packed import CREDIT, FACTS, RATES, UTILITY, Bools, Cell, Floats, Ints
from .rates import charge_switching, link_count, price_plan

REWARD_UNIT = 10.0

# A result is an outcome with two more entries.
REFERENCE_UTILITY, REWARD = -2, -1
# Columns of `clocks`: the place in the chunk, the blocks played, the most that the source has.
CURSOR, PLAYED, LENGTH = range(3)
# How `play_batch` ended.
DONE, CHUNK_USED_UP, NOT_FINITE = range(3)

LINK_US = 0.1  # The rough cost of a step, for each link of each row.


def play_on_all_cores(cells: Cell, actions: Floats | None, *arguments: Any) -> int:
    """Do what `play_batch` does on all rows, in pieces."""
    if actions is not None and not np.isfinite(actions).all():
        return NOT_FINITE
    endings = [DONE]

    def play_piece(*piece: Any) -> None:
        endings.append(play_batch(*piece))

    rows, links = len(arguments[-1]), int(cells["links"][0])
    run_batch(play_piece, rows, links, LINK_US * links, cells, actions, *arguments)
    return max(endings)


@kernel
def play_batch(
    start: int,
    stop: int,
    work: Floats,
    cells: Cell,
    actions: Floats | None,
    built_in: bool,
    active: Bools,
    plans: Floats,
    true: Floats,
    seen: Floats,
    reference: Floats,
    clocks: Ints,
    last_modes: Floats,
    results: Floats,
    present: Floats,
    observations: NDArray[np.float32],
) -> int:
    """Play one block of each active row.

    Given one pair's `powers` or `full` actions, it makes the plans first, in the same pass. If one
    of those is not finite, nothing changes. Without `built_in`, `results` holds the outcomes.
    """
    cell, status = cells[0], DONE
    if actions is not None and not all_finite(actions, start, stop):
        return NOT_FINITE
    for row in range(start, stop):
        if not active[row]:
            continue
        cursor, plan, result = clocks[row, CURSOR], plans[row], results[row]
        if actions is not None:
            read_row(cell, actions[row], True, present[row, FACTS, 0], plan)
            if actions.shape[1] == 3 + link_count(cell):
                complete_plan(cell, present[row], plan, work)
        if built_in:
            price_plan(cell, true[cursor, row], plan, result)
        charge_switching(cell, plan, last_modes[row], result)
        result[REFERENCE_UTILITY] = reference[cursor, row, UTILITY]
        result[REWARD] = (result[CREDIT] - reference[cursor, row, CREDIT]) / REWARD_UNIT
        clocks[row, CURSOR] += 1
        clocks[row, PLAYED] += 1
        if cursor + 1 == len(true):
            status = CHUNK_USED_UP
        else:
            block = seen[cursor + 1, row]
            _show(cell, block, last_modes[row], result, present[row], observations[row])
    return status


@kernel
def show_first(
    cells: Cell,
    rows: Ints,
    seen: Floats,
    last_modes: Floats,
    results: Floats,
    present: Floats,
    observations: NDArray[np.float32],
) -> None:
    """Present the first block of some rows' chunks."""
    for i in range(len(rows)):
        row = rows[i]
        _show(
            cells[0], seen[0, row], last_modes[row], results[row], present[row], observations[row]
        )


@kernel
def _show(
    cell: Cell,
    block: Floats,
    last_modes: Floats,
    result: Floats,
    present: Floats,
    observation: NDArray[np.float32],
) -> None:
    for part in range(link_count(cell) + 2):
        copy_powers(block[part], present[part], link_count(cell))
    observe(cell, block, last_modes, result[RATES:], observation)
