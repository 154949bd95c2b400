"""Observations: each link's own, which does not grow with the network, then perhaps every SNR."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from gymnasium import spaces

from .._jit.kernels import kernel
from ..arrays import Floats, Singles
from ..core.spaces import LIMIT, POWER_RANGE_DB, RATE_UNIT, scaled_snr
from ..errors import one_of
from ..physics.links import capacity
from .packed import HEARD, LAST_BAND, LAST_POWER, LAST_RATE, Net, link_start
from .queues import is_idle, waiting
from .scenario import NetworkScenario

OBSERVATIONS = ("links", "gains")
SUBBAND_FEATURES = 5


def link_observation_space(scenario: NetworkScenario) -> spaces.Box[Any]:
    """Return the space of one link's own observation."""
    snr, size, unit = (-LIMIT, LIMIT), (0.0, LIMIT), (0.0, 1.0)
    bounds = [snr, snr, size, unit, unit] * scenario.subbands + [unit, size, unit]
    bounds += [size, unit, unit] if scenario.has_packets else []
    low, high = np.array(bounds, dtype=np.float32).T
    return spaces.Box(low, high, dtype=np.float32)


def observation_space(scenario: NetworkScenario, kind: str = "links") -> spaces.Box[Any]:
    """Return the central space: the links' own one after another, and for `gains` every SNR."""
    own, n = link_observation_space(scenario), scenario.links
    gains = one_of("observation", kind, OBSERVATIONS) == "gains"
    limits = np.full(scenario.subbands * n * n if gains else 0, LIMIT, dtype=np.float32)
    low, high = np.r_[np.tile(own.low, n), -limits], np.r_[np.tile(own.high, n), limits]
    return spaces.Box(low, high, dtype=np.float32)


@kernel
def observe_row(net: Net, seen: Floats, state: Floats, out: Singles) -> None:
    """Write one central observation."""
    n, bands, i, flat = net.links, net.subbands, 0, out.flat
    for link in range(n):
        own, idle = state[link_start(net, link) :], is_idle(net, seen, state, link)
        for band in range(bands):
            snr, heard = seen[band * n + link, link], 1.0 + own[HEARD + band]
            flat[i], flat[i + 1] = scaled_snr(snr), scaled_snr(heard)  # Side by side: vector code.
            flat[i + 2] = min(own[HEARD + bands + band] / RATE_UNIT, LIMIT)
            flat[i + 3] = own[LAST_BAND] == band + 1
            flat[i + 4] = band == link if link < net.cues else not idle
            i += SUBBAND_FEATURES
        power_db = 10 * math.log10(own[LAST_POWER]) if own[LAST_POWER] > 0 else -math.inf
        out[i] = max(1.0 + power_db / POWER_RANGE_DB, 0.0)
        out[i + 1] = min(own[LAST_RATE] / RATE_UNIT, LIMIT)
        out[i + 2] = link < net.cues
        i += 3
        if net.deadline:
            backlog, remainder, blocks = waiting(net, seen, state, link)
            out[i] = min(capacity(backlog), LIMIT)
            out[i + 1], out[i + 2] = remainder, blocks / net.deadline
            i += 3
    if i < len(out):
        for t in range(bands * n):
            for r in range(n):
                out[i + t * n + r] = scaled_snr(seen[t, r])
