"""The array layouts that kernels share, for n links, the CUEs first, on K sub-bands.

block, (K n + 1, n)
    [k n + t, r]   SNR on sub-band k at link r's receiver from link t at its maximum power
    [ARRIVALS, i]  packets that reach link i at the block's start
plan, (2, n): an assignment
    [BAND, i]      sub-band, or -1 for silence
    [POWER, i]     power as a fraction of the maximum
state, (1 + n * link_state,): zeros at an episode's start
    [CLOCK]        blocks played
    then for each link, of the last block: its sub-band + 1, power and rate; the interference that
    it heard on each sub-band; what its full power would have cost the others on each; its queue
outcome, (RATES + n,), or (RATES + 5 n,) with packets
    utility, credit (the same), sum rate, 1 if every CUE has its minimum, the rates, then n each of
    packets delivered, packets expired, the delivered ones' summed delay in s, backlog in bytes
net
    one record of the scenario's constants
"""

from __future__ import annotations

from typing import Any, TypeAlias

import numpy as np

from .._jit.kernels import kernel
from ..solvers.subbands import MAX_LINKS

Net: TypeAlias = Any  # A network's record, or an array of one: NumPy has no type for its fields.

ARRIVALS = -1
CLOCK = 0
LAST_BAND, LAST_POWER, LAST_RATE, HEARD = range(4)
DELIVERED, EXPIRED, DELAY, BACKLOG = range(1, 5)  # Each starts at RATES + n times this.

NET_TYPE = np.dtype(
    (
        np.record,
        [
            ("links", np.int64),
            ("cues", np.int64),
            ("subbands", np.int64),
            ("link_state", np.int64),
            ("deadline", np.int64),  # in blocks; 0 without packets
            ("packet_size", np.float64),  # the rate that carries one packet in one block
            ("packet_bytes", np.float64),
            ("packet_value", np.float64),
            ("block_s", np.float64),
            ("rules", np.float64, (5,)),
            ("min_sinr", np.float64, (MAX_LINKS,)),  # less the tolerance
        ],
    )
)


@kernel
def link_start(net: Net, link: int) -> int:
    """Return where a link's part of the state begins."""
    return int(1 + link * net.link_state)


@kernel
def queue_start(net: Net, link: int) -> int:
    """Return where a link's queue begins in the state."""
    return int(link_start(net, link) + HEARD + 2 * net.subbands)
