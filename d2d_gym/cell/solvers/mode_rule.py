"""The two tests that the paper's mode selection makes for a pair (its section III).

`cell` holds the scenario's constants, and `block`, (n + 2, n), one channel as linear SNRs at full
power. Their layouts are in `../packed.py`. `pair` is the index of the pair's link.
"""

from __future__ import annotations

from ..._jit.kernels import kernel
from ...arrays import Floats
from ..packed import FACTS, Cell
from ..rates import first_pair, from_mbs, to_mbs


@kernel(inline=False)
def direct_and_relay_sinr(cell: Cell, block: Floats, pair: int) -> tuple[float, float]:
    """Compute both sides of the paper's equation 2, with all powers at their maximum.

    Every FAP interferes with the direct link and with both hops through the MBS. The macro link
    interferes with the direct link only.

    Returns:
        The linear SINR of the direct link, and that of the weaker of the two hops.
    """
    # The noise, which is 1, plus the interference from the FAPs.
    at_mbs = 1.0
    at_drx = 1.0
    for femto in range(1, first_pair(cell)):
        at_mbs += to_mbs(cell, block, femto)
        at_drx += block[femto, pair]
    weaker_hop = min(to_mbs(cell, block, pair) / at_mbs, from_mbs(cell, block, pair) / at_drx)
    direct = float(block[pair, pair] / (block[0, pair] + at_drx))
    return direct, weaker_hop


@kernel(inline=False)
def pair_verdict(cell: Cell, block: Floats, pair: int) -> tuple[bool, bool]:
    """Test a pair against the paper's adaptive and constant distance thresholds.

    The adaptive threshold for a pair at distance d is d (direct SINR / hop SINR)^(1 / exponent).
    So the pair is within it exactly if the direct link has the higher SINR.

    Returns:
        Whether the direct link beats the weaker hop, and whether the pair is within the constant
        threshold, `dedicated_distance_m`.
    """
    direct, weaker_hop = direct_and_relay_sinr(cell, block, pair)
    return direct > weaker_hop, bool(block[FACTS, pair] <= cell.dedicated_distance_m)
