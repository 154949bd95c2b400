"""The kernels of a step."""

from __future__ import annotations

from .._jit.kernels import kernel
from ..arrays import Bools, Floats, Ints
from ..core.buffers import CHUNK_USED_UP, CURSOR, DONE, NO_ACTION, Buffers, finish_block
from ..solvers.occupancy import BAND, POWER
from ..solvers.region import copy_block
from .actions import decode_row, is_action
from .observations import observe_row
from .packed import LAST_BAND, LAST_POWER, Net, link_start
from .rates import write_outcome


@kernel
def play_batch(
    start: int,
    stop: int,
    work: Floats,
    constants: tuple[Net, int, Floats],
    actions: Floats | None,
    priced: bool,
    active: Bools,
    buffers: Buffers,
) -> int:
    """Play a block in each active row. Leave the plans as played, with idle pairs silent."""
    nets, code, fractions = constants
    net, status = nets[0], DONE
    if actions is not None:
        for row in range(start, stop):
            if not is_action(net, code, len(fractions), actions[row]):
                return NO_ACTION
    for row in range(start, stop):
        if not active[row]:
            continue
        cursor, plan, state = buffers.clocks[row, CURSOR], buffers.plans[row], buffers.state[row]
        if actions is not None:
            decode_row(net, code, fractions, actions[row], plan)
        if not priced:
            write_outcome(net, buffers.true[cursor, row], plan, state, buffers.results[row], work)
        for link in range(net.links):
            own = state[link_start(net, link) :]
            plan[BAND, link], plan[POWER, link] = own[LAST_BAND] - 1, own[LAST_POWER]
        if finish_block(buffers, row, float(net.links)):
            _show(net, buffers, cursor + 1, row)
        else:
            status = CHUNK_USED_UP
    return status


@kernel
def show_first(nets: Net, rows: Ints, buffers: Buffers) -> None:
    """Present the first block of some rows' chunks."""
    for i in range(len(rows)):
        _show(nets[0], buffers, 0, rows[i])


@kernel
def _show(net: Net, buffers: Buffers, cursor: int, row: int) -> None:
    block = buffers.seen[cursor, row]
    copy_block(block, buffers.present[row])
    observe_row(net, block, buffers.state[row], buffers.observations[row])
