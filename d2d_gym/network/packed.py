"""The layouts of the plain arrays on which a network's kernels work.

There are n links on K sub-bands: the CUEs, the femto links and the pairs. `channel.py` and
`assignment.py` convert between these arrays and the classes that users see.

A "block" is the channel and the arrivals of one fading block, (K n + 1, n). With cellular mode
it has K more rows. For an objective that names `positions`, `core/position_rows.py` adds rows
before ARRIVALS:

    [k n + t, r]   the SNR on sub-band k at link r's receiver, from link t at its maximum power
    [K n + k, r]   with cellular mode, the SNR at link r's receiver from the MBS, at its maximum
    [ARRIVALS, i]  the number of packets that reach link i at the block's start

A "plan" is an assignment, (2, n). `solvers/occupancy.py` defines its rows:

    [BAND, i]      link i's sub-band, or -1 if it is silent, or K + k if it is relayed on k
    [POWER, i]     its power, as a fraction of its maximum

A "state", (1 + n * link_state,), is what an episode remembers, and starts as zeros. Entry CLOCK is
the number of blocks played. Each link's part follows, from `link_start`:

    [LAST_BAND]      its BAND in the last block plus 1, so that 0 means silent
    [LAST_POWER]     its power in that block, as a fraction of its maximum
    [LAST_RATE]      its rate in that block, in bit/s/Hz
    [HEARD + k]      the interference that it heard on sub-band k, over the noise
    [HEARD + K + k]  the rate that its full power on sub-band k would have cost the other links,
                     by that block's CSI
    [HEARD + 2 K:]   with packets, its queue, which `queues.py` lays out
    [mbs_heard + k]  with cellular mode, what the MBS heard on sub-band k from the other links
    [total]          with the objective "fair", the sum of its rates that have counted

The last two places are fields of the net.

An "outcome" is what a plan achieves on a block, (RATES + n,), or (RATES + 5 n,) with packets.
`core/outcomes.py` defines its first columns:

    [UTILITY], [CREDIT]        the utility, twice
    [SUM_RATE]                 the sum of the rates
    [QOS_MET]                  1 if every CUE has its minimum SINR, and otherwise 0
    [RATES + i]                link i's rate in bit/s/Hz
    [RATES + DELIVERED n + i]  the number of packets that it delivered
    [RATES + EXPIRED n + i]    the number of its packets that missed their deadline
    [RATES + DELAY n + i]      the sum of the delivered packets' delays, in seconds
    [RATES + BACKLOG n + i]    the bytes left in its queue

A "net" is one record of the scenario's constants, with the fields of `NET_TYPE`.

"extended" is True for a network that has cellular mode, or a utility that is not the plain sum of
the rates. For all others it is None. Numba compiles a kernel apart for an argument that is None,
and leaves out what stands under `if extended is not None`. A plain network then starts much sooner.
"""

from __future__ import annotations

from typing import Any, Literal, TypeAlias

import numpy as np

from .._jit.kernels import kernel
from ..solvers.subbands import MAX_LINKS

Net: TypeAlias = Any  # A network's record, or an array of one. NumPy has no type for its fields.
Extended: TypeAlias = Literal[True] | None

# The last row of a block.
ARRIVALS = -1

# The receiver of link 0, which is the base station if there are CUEs.
MBS = 0

# The first entry of a state.
CLOCK = 0

# The entries of a link's part of the state.
LAST_BAND = 0
LAST_POWER = 1
LAST_RATE = 2
HEARD = 3

# The groups of n columns that follow the rates in an outcome with packets.
DELIVERED = 1
EXPIRED = 2
DELAY = 3
BACKLOG = 4

_NET_FIELDS = [
    ("links", np.int64),
    ("cues", np.int64),
    ("first_pair", np.int64),
    ("full_power_links", np.int64),  # How many of the first links' powers actions cannot lower.
    ("subbands", np.int64),
    ("link_state", np.int64),  # The size of one link's part of the state.
    ("ways", np.int64),  # The number of a link's choices in an action, besides silence.
    ("has_relays", np.bool_),  # Whether the scenario has cellular mode.
    ("mbs_heard", np.int64),  # Two places in a link's part of the state.
    ("total", np.int64),
    ("objective", np.int64),  # A place in `objectives.OBJECTIVES`.
    ("scale_by_service", np.bool_),
    ("horizon", np.int64),  # The number of blocks in an episode, as far as it is known.
    ("idle_w", np.float64),  # What the circuits of all links draw.
    ("relay_w", np.float64),  # What the MBS's amplifier draws for one sub-band at full power.
    ("deadline", np.int64),  # In blocks. It is 0 without packets.
    ("packet_size", np.float64),  # The rate in bit/s/Hz that carries one packet in one block.
    ("packet_bytes", np.float64),
    ("packet_value", np.float64),  # The utility of a delivered packet.
    ("block_s", np.float64),
    ("rules", np.float64, (5,)),  # What `solvers.occupancy.pack_rules` returns.
    ("min_sinr", np.float64, (MAX_LINKS,)),  # Linear, and already lowered by QOS_TOLERANCE.
    ("amplifier_w", np.float64, (MAX_LINKS,)),  # What each link's amplifier draws at full power.
]
NET_TYPE = np.dtype((np.record, _NET_FIELDS))


@kernel
def link_start(net: Net, link: int) -> int:
    """Return where a link's part of the state begins."""
    return int(1 + link * net.link_state)


@kernel
def queue_start(net: Net, link: int) -> int:
    """Return where a link's queue begins in the state."""
    return int(link_start(net, link) + HEARD + 2 * net.subbands)
