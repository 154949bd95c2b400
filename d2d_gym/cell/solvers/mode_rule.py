"""The test behind the paper's mode selection (section III)."""

from __future__ import annotations

from ..._jit.kernels import kernel
from ...arrays import Floats
from ..packed import FACTS, Cell
from ..rates import first_pair, from_mbs, to_mbs


@kernel(inline=False)
def direct_and_relay_sinr(cell: Cell, block: Floats, pair: int) -> tuple[float, float]:
    """Return both sides of equation 2: the direct link's SINR and the weaker relay hop's.

    All powers are at their maximum. Every FAP interferes with all three, and the macro link with
    the direct one.
    """
    at_mbs = at_drx = 1.0
    for femto in range(1, first_pair(cell)):
        at_mbs += to_mbs(cell, block, femto)
        at_drx += block[femto, pair]
    hop = min(to_mbs(cell, block, pair) / at_mbs, from_mbs(cell, block, pair) / at_drx)
    return float(block[pair, pair] / (block[0, pair] + at_drx)), hop


@kernel(inline=False)
def pair_verdict(cell: Cell, block: Floats, pair: int) -> tuple[bool, bool]:
    """Return whether the direct link wins, and whether the pair is within the constant distance.

    Winning is the same as d < d_adaptive, with d_adaptive = d (direct / hop)^(1 / exponent).
    """
    direct, hop = direct_and_relay_sinr(cell, block, pair)
    return direct > hop, bool(block[FACTS, pair] <= cell.dedicated_distance_m)
