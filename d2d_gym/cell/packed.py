"""The layouts of the plain arrays on which a cell's kernels work.

There are n links: the macro link, the femto links, then the pairs. `channel.py` and `allocation.py`
convert between these arrays and the classes that users see.

A "block" is the channel of one fading block, (n + 2, n). For an objective that names `positions`,
`core/position_rows.py` adds rows before REVERSE:

    [t, r]        the SNR at link r's receiver from link t's transmitter at its maximum power
    [REVERSE, i]  the SNR between the MBS and link i, in the direction that reuse mode does not use
    [FACTS, 0]    the number of orthogonal resources: how many pairs may be in dedicated mode
    [FACTS, i]    the length of link i in metres, if it is a pair

A "plan" is an allocation, (4, n):

    [MODE, i]     CELLULAR, REUSE or DEDICATED, if link i is a pair
    [POWER, i]    link i's power, as a fraction of its maximum
    [SHARE, i]    the width of link i's slice, as a fraction of the band
    [TIME, i]     the uplink's fraction of the relay frame, if link i is a pair

A "state", (n,), holds each pair's mode in the last block, or -1 before an episode's first block.

A "cell" is one record of the scenario's constants, with the fields of `cell_type`.
"""

from __future__ import annotations

from typing import Any, TypeAlias

import numpy as np

from ..solvers.region import MAX_LINKS

Cell: TypeAlias = Any  # A cell's record, or an array of one. NumPy has no type for its fields.

# The modes of a pair.
CELLULAR = 0
REUSE = 1
DEDICATED = 2

# The last two rows of a block.
REVERSE = -2
FACTS = -1

# The rows of a plan.
MODE = 0
POWER = 1
SHARE = 2
TIME = 3


def cell_type(multi_pair: bool) -> np.dtype[Any]:
    """Return the record type of a cell's constants.

    Its arrays have 3 entries unless the cell is `multi_pair`. Their length is part of the type, so
    Numba compiles separate, faster kernels for the paper's three links.
    """
    per_link = (MAX_LINKS if multi_pair else 3,)
    fields = [
        ("links", np.int64),
        ("pairs", np.int64),
        ("uplink", np.int64),  # 1 if the pairs reuse the uplink, and 0 for the downlink.
        ("energy", np.int64),  # 1 if the utility is bits per joule, and otherwise 0.
        ("dedicated_distance_m", np.float64),
        ("switching_cost", np.float64),
        ("circuit_w", np.float64),
        # A transmitter's "drain" is its maximum power over its amplifier's efficiency.
        ("reverse_drain_w", np.float64),  # Of the end of the macro link that receives in reuse.
        ("drain_w", np.float64, per_link),
        ("min_rate", np.float64, per_link),  # In bit/s/Hz.
        ("min_sinr", np.float64, per_link),  # Linear.
    ]
    return np.dtype((np.record, fields))
