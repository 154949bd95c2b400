"""The kernels of a network's step. `StepKernels` in `core/compiled.py` explains the arguments.

Their constants are, in order:

- the network's record and `extended`, both of which `packed.py` describes
- the code of the action space
- each power level as a fraction of the maximum
- whether the CSI is late or noisy
"""

from __future__ import annotations

from typing import TypeAlias

from .._jit.kernels import kernel
from ..arrays import Bools, Floats, Ints
from ..core.buffers import CHUNK_USED_UP, CURSOR, DONE, NEEDS_DECODING, Buffers, finish_block
from ..solvers.occupancy import BAND, POWER
from ..solvers.region import copy_block
from .actions import decode_row, is_action
from .harm import load_played, record_harm
from .observations import observe_row
from .packed import LAST_BAND, LAST_POWER, Extended, Net, link_start
from .rates import write_outcome

Constants: TypeAlias = tuple[Net, Extended, int, Floats, bool]


@kernel
def play_batch(
    start: int,
    stop: int,
    work: Floats,
    constants: Constants,
    actions: Floats,
    has_outcomes: bool,
    active: Bools,
    buffers: Buffers,
) -> int:
    """Play a block in each active row. If `actions` has no rows, play the buffers' plans."""
    nets, extended, code, fractions, imperfect_csi = constants
    net = nets[0]
    status = DONE
    if len(actions) > 0:
        for row in range(start, stop):
            if not is_action(net, code, len(fractions), actions[row]):
                return NEEDS_DECODING
    for row in range(start, stop):
        if not active[row]:
            continue
        cursor = buffers.clocks[row, CURSOR]
        plan = buffers.plans[row]
        state = buffers.state[row]

        # Decode the action into a plan.
        if len(actions) > 0:
            decode_row(net, code, fractions, actions[row], plan)

        # Compute the rates and the utility on the true channel, and advance the queues.
        if not has_outcomes:
            true = buffers.true[cursor, row]
            write_outcome(net, extended, true, plan, state, buffers.results[row], work)

        # What each link would have cost the others comes from the CSI.
        seen = buffers.seen[cursor, row]
        if imperfect_csi:
            load_played(net, seen, state, work)
        if imperfect_csi or not has_outcomes:
            record_harm(net, extended, seen, state, work)

        # Keep the plan as it was played: a pair with nothing to send was silent.
        for link in range(net.links):
            own = state[link_start(net, link) :]
            plan[BAND, link] = own[LAST_BAND] - 1
            plan[POWER, link] = own[LAST_POWER]

        # Add the reward, and observe the next block.
        if finish_block(buffers, row, float(net.links)):
            _show(net, extended, buffers, cursor + 1, row)
        else:
            status = CHUNK_USED_UP
    return status


@kernel
def show_first(constants: Constants, rows: Ints, buffers: Buffers) -> None:
    """Present the first block of some rows' chunks."""
    net = constants[0][0]
    extended = constants[1]
    for i in range(len(rows)):
        _show(net, extended, buffers, 0, rows[i])


@kernel
def _show(net: Net, extended: Extended, buffers: Buffers, cursor: int, row: int) -> None:
    """Make the block at `cursor` a row's present one, and write its observation."""
    block = buffers.seen[cursor, row]
    copy_block(block, buffers.present[row])
    observe_row(net, block, buffers.state[row], buffers.observations[row], extended)
