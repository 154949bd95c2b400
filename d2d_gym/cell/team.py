"""Each link's own view of a block. Its size does not depend on the number of links."""

from __future__ import annotations

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from ..kernels import kernel
from .observations import LIMIT, RATE_UNIT, scaled_distance, scaled_snr
from .packed import FACTS, Cell, Floats
from .rates import first_pair, from_mbs, link_count, to_mbs

OWN, TO_MBS, FROM_MBS, CUE, MOST_HEARD, ALL_HEARD, MOST_CAUSED, ALL_CAUSED = range(8)
DISTANCE, RESOURCES, LAST_MODE, LAST_RATE, KIND, LOCAL_SIZE = 8, 9, 10, 13, 14, 17


def local_observation_space() -> spaces.Box:
    """Return the space of one link's observation."""
    low, high = np.zeros(LOCAL_SIZE, np.float32), np.ones(LOCAL_SIZE, np.float32)
    low[:RESOURCES] = -LIMIT
    high[:RESOURCES] = high[LAST_RATE] = LIMIT
    return spaces.Box(low, high, dtype=np.float32)


@kernel
def observe_links(
    cells: Cell, block: Floats, last_modes: Floats, last_rates: Floats, out: NDArray[np.float32]
) -> None:
    """Write every link's observation of a block into `out`, (n, LOCAL_SIZE), which holds zeros."""
    cell = cells[0]
    n, first = link_count(cell), first_pair(cell)
    for link in range(n):
        row = out[link]
        most_heard = all_heard = most_caused = all_caused = 0.0
        for other in range(n):
            if other != link:
                heard, caused = block[other, link], block[link, other]
                most_heard, all_heard = max(most_heard, heard), all_heard + heard
                most_caused, all_caused = max(most_caused, caused), all_caused + caused
        row[OWN] = scaled_snr(block[link, link])
        row[TO_MBS] = scaled_snr(to_mbs(cell, block, link))
        row[FROM_MBS] = scaled_snr(from_mbs(cell, block, link))
        row[CUE] = scaled_snr(block[0, link] if cell.uplink else block[link, 0])
        row[MOST_HEARD], row[ALL_HEARD] = scaled_snr(most_heard), scaled_snr(all_heard)
        row[MOST_CAUSED], row[ALL_CAUSED] = scaled_snr(most_caused), scaled_snr(all_caused)
        row[RESOURCES] = block[FACTS, 0] / (n - first)
        row[LAST_RATE] = min(last_rates[link] / RATE_UNIT, LIMIT)
        row[KIND + (0 if link == 0 else 1 if link < first else 2)] = 1.0
        if link >= first:
            row[DISTANCE] = scaled_distance(block[FACTS, link])
            if last_modes[link] >= 0:
                row[LAST_MODE + int(last_modes[link])] = 1.0
