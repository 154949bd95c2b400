"""Kernels for a pair's packet queue, which is first in, first out.

All packets have one size and one deadline, so a queue needs only to count them by the block in
which they arrived. Data is measured by the rate, in bit/s/Hz, that would carry it in one block.
Between two blocks, a queue does not yet hold the packets that arrive with the next one.

A queue is a part of the episode's state, which `packed` describes.
"""

from __future__ import annotations

import math

from .._jit.kernels import kernel
from ..arrays import Floats
from .packed import ARRIVALS, CLOCK, Net, queue_start

# The entries of a queue.
QUEUED = 0  # The number of packets, including one that is partly sent.
SENT = 1  # How much of the first packet has been sent.
OLDEST = 2  # The block in which the first packet arrived.
RING = 3  # Entry RING + b % deadline is the number of packets that are left from block b.

# A rate that is just enough must complete a packet, so this fraction of one may be missing.
_ROUNDING = 1e-9


@kernel
def is_idle(net: Net, block: Floats, state: Floats, link: int) -> bool:
    """Tell whether a link has nothing to send in a block.

    A CUE always has data. So has every link if the network has no packets, or if `state` is empty.
    """
    if net.deadline == 0 or len(state) == 0 or link < net.cues:
        return False
    return bool(state[queue_start(net, link) + QUEUED] + block[ARRIVALS, link] == 0)


@kernel
def waiting(net: Net, block: Floats, state: Floats, link: int) -> tuple[float, float, float]:
    """Describe what a link has to send in a block, including the packets that arrive with it.

    Returns:
        The backlog in packets, the fraction of the first packet that is still to send, and the
        number of blocks until that packet expires, this one included. All are 0 without a packet.
    """
    queue = state[queue_start(net, link) :]
    packets = queue[QUEUED] + block[ARRIVALS, link]
    if packets == 0:
        return 0.0, 0.0, 0.0
    fraction_sent = queue[SENT] / net.packet_size
    age = state[CLOCK] - queue[OLDEST] if queue[QUEUED] else 0.0
    return packets - fraction_sent, 1.0 - fraction_sent, net.deadline - age


@kernel
def completed(net: Net, queue: Floats, arrivals: float, rate: float) -> float:
    """Return how many packets a rate in bit/s/Hz would complete in this block."""
    packets_carried = (queue[SENT] + rate) / net.packet_size + _ROUNDING
    return float(math.floor(min(packets_carried, queue[QUEUED] + arrivals)))


@kernel
def serve(
    net: Net, queue: Floats, now: int, arrivals: float, rate: float
) -> tuple[float, float, float]:
    """Advance a queue by one block: add the arrivals, send, and drop the packets that expire.

    Args:
        net: the network's constants.
        queue: the queue, which is changed in place.
        now: the number of this block in its episode.
        arrivals: the number of packets that arrive at the start of this block.
        rate: the link's rate in this block, in bit/s/Hz.

    Returns:
        The number of packets delivered, the number expired, and the sum of the delivered packets'
        delays in blocks. A packet that is delivered in the block of its arrival has a delay of 1.
    """
    delivered = completed(net, queue, arrivals, rate)
    oldest = int(queue[OLDEST]) if queue[QUEUED] else now
    queue[RING + now % net.deadline] = arrivals
    queue[SENT] = max(queue[SENT] + rate - delivered * net.packet_size, 0.0)

    # Take the delivered packets out of the ring, the oldest first. Stop at the first packet that
    # is left and still has time.
    to_remove = delivered
    delay = 0.0
    expired = 0.0
    while oldest <= now:
        slot = RING + oldest % net.deadline
        blocks_waited = now - oldest + 1
        removed = min(to_remove, queue[slot])
        queue[slot] -= removed
        to_remove -= removed
        delay += removed * blocks_waited
        if queue[slot] > 0:
            if blocks_waited < net.deadline:
                break
            expired = queue[slot]
            queue[slot] = 0.0
            queue[SENT] = 0.0
        oldest += 1

    queue[QUEUED] += arrivals - delivered - expired
    queue[OLDEST] = oldest
    if queue[QUEUED] == 0:
        queue[SENT] = 0.0  # Spare rate cannot be saved for a later packet.
    return delivered, expired, delay
