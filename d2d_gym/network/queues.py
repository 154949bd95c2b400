"""A pair's queue: first in, first out, with packets of one size and one deadline.

A queue is its number of packets, what is sent of the first, the block in which that arrived, and
a ring with the number left from each of the last `deadline` blocks. Sizes are in bit/s/Hz for one
block. Between blocks, the next block's arrivals are not in it yet.
"""

from __future__ import annotations

import math

from .._jit.kernels import kernel
from ..arrays import Floats
from .packed import ARRIVALS, CLOCK, Net, queue_start

QUEUED, SENT, OLDEST, RING = range(4)

_ROUNDING = 1e-9  # Of a packet. A rate that is just enough must complete it.


@kernel
def is_idle(net: Net, block: Floats, state: Floats, link: int) -> bool:
    """Tell whether a link has nothing to send in a block. An empty state means full buffers."""
    if net.deadline == 0 or len(state) == 0 or link < net.cues:
        return False
    return bool(state[queue_start(net, link) + QUEUED] + block[ARRIVALS, link] == 0)


@kernel
def waiting(net: Net, block: Floats, state: Floats, link: int) -> tuple[float, float, float]:
    """Return a link's backlog and its first packet's remainder, in packets, and its blocks left."""
    queue = state[queue_start(net, link) :]
    packets, sent = queue[QUEUED] + block[ARRIVALS, link], queue[SENT] / net.packet_size
    if packets == 0:
        return 0.0, 0.0, 0.0
    age = state[CLOCK] - queue[OLDEST] if queue[QUEUED] else 0.0
    return packets - sent, 1.0 - sent, net.deadline - age


@kernel
def completed(net: Net, queue: Floats, arrivals: float, rate: float) -> float:
    """Return how many packets a rate would complete in this block."""
    whole = (queue[SENT] + rate) / net.packet_size + _ROUNDING
    return float(math.floor(min(whole, queue[QUEUED] + arrivals)))


@kernel
def serve(
    net: Net, queue: Floats, now: int, arrivals: float, rate: float
) -> tuple[float, float, float]:
    """Play one block. Return the packets delivered and expired, and the delay in blocks."""
    delivered = left = completed(net, queue, arrivals, rate)
    oldest, delay, expired = int(queue[OLDEST]) if queue[QUEUED] else now, 0.0, 0.0
    queue[RING + now % net.deadline] = arrivals
    queue[SENT] = max(queue[SENT] + rate - delivered * net.packet_size, 0.0)
    while oldest <= now:
        slot = RING + oldest % net.deadline
        taken = min(left, queue[slot])
        queue[slot] -= taken
        left -= taken
        delay += taken * (now - oldest + 1)
        if queue[slot] > 0:
            if now - oldest + 1 < net.deadline:
                break
            expired, queue[slot], queue[SENT] = queue[slot], 0.0, 0.0
        oldest += 1
    queue[QUEUED] += arrivals - delivered - expired
    queue[OLDEST] = oldest
    if queue[QUEUED] == 0:
        queue[SENT] = 0.0
    return delivered, expired, delay
