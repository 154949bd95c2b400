"""The array layouts that kernels share, for n links: macro, the femto links, then the pairs.

block, (n + 2, n)
    [t, r]        SNR at link r's receiver from link t's transmitter at its maximum power
    [REVERSE, i]  SNR between the MBS and link i, in the direction that reuse mode does not use
    [FACTS, 0]    number of pairs that may be dedicated
    [FACTS, i]    distance in m, where link i is a pair
plan, (4, n): an allocation
    [MODE, i]     mode, where link i is a pair
    [POWER, i]    power as a fraction of the maximum
    [SHARE, i]    width of the slice of band that link i uses
    [TIME, i]     uplink time, where link i is a pair
state, (n,)
    each pair's last mode; -1 before an episode's first block
cell
    one record of the scenario's constants
"""

from __future__ import annotations

from typing import Any, TypeAlias

import numpy as np

from ..solvers.region import MAX_LINKS

Cell: TypeAlias = Any  # A cell's record, or an array of one: NumPy has no type for its fields.

CELLULAR, REUSE, DEDICATED = 0, 1, 2
REVERSE, FACTS = -2, -1
MODE, POWER, SHARE, TIME = 0, 1, 2, 3


def cell_type(multi_pair: bool) -> np.dtype[Any]:
    """Return the record type of a cell. Its arrays' length tells the compiler which model it is."""
    per_link = (np.float64, (MAX_LINKS if multi_pair else 3,))
    fields = [
        ("links", np.int64),
        ("pairs", np.int64),
        ("uplink", np.int64),
        ("energy", np.int64),  # 1 if utility is bits per joule
        ("dedicated_distance_m", np.float64),
        ("switching_cost", np.float64),
        ("circuit_w", np.float64),
        ("reverse_drain_w", np.float64),  # drain of the macro link's other end
        ("drain_w", *per_link),  # maximum power over amplifier efficiency
        ("min_rate", *per_link),
        ("min_sinr", *per_link),
    ]
    return np.dtype((np.record, fields))
