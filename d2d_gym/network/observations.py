"""What agents observe in a network.

A link's own observation does not grow with the number of links. It holds, in this order:

- for each sub-band: the link's present SNR; the noise and interference that it heard in the last
  block; the rate that its full power would have cost the others there, by that block's CSI; whether
  it was on that sub-band; and whether it may use it now
- its last power, its last rate, and whether it is a cellular user (CUE)
- in a network with packets: its backlog, and the fractions of its first packet's size and of that
  packet's time that are left

The central observation "links" is the links' own, one after another. "gains" adds the SNR from
every transmitter to every receiver on every sub-band. `core.spaces` defines the scales.
"""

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
_LINK_FEATURES = 3
_QUEUE_FEATURES = 3


def link_observation_size(scenario: NetworkScenario) -> int:
    """Return how many numbers one link's own observation has."""
    queue_features = _QUEUE_FEATURES if scenario.has_packets else 0
    return SUBBAND_FEATURES * scenario.subbands + _LINK_FEATURES + queue_features


def link_observation_space(scenario: NetworkScenario) -> spaces.Box[Any]:
    """Return the space of one link's own observation."""
    signed = (-LIMIT, LIMIT)
    positive = (0.0, LIMIT)
    fraction = (0.0, 1.0)
    bounds = [signed, signed, positive, fraction, fraction] * scenario.subbands
    bounds += [fraction, positive, fraction]
    if scenario.has_packets:
        bounds += [positive, fraction, fraction]
    low, high = np.array(bounds, dtype=np.float32).T
    return spaces.Box(low, high, dtype=np.float32)


def observation_space(scenario: NetworkScenario, kind: str = "links") -> spaces.Box[Any]:
    """Return the space of the central observation. `kind` is "links" or "gains"."""
    link_space = link_observation_space(scenario)
    low = np.tile(link_space.low, scenario.links)
    high = np.tile(link_space.high, scenario.links)
    if one_of("observation", kind, OBSERVATIONS) == "gains":
        snr_limits = np.full(scenario.subbands * scenario.links**2, LIMIT, dtype=np.float32)
        low = np.concatenate([low, -snr_limits])
        high = np.concatenate([high, snr_limits])
    return spaces.Box(low, high, dtype=np.float32)


@kernel
def observe_row(net: Net, seen: Floats, state: Floats, out: Singles) -> None:
    """Write one central observation.

    Args:
        net: the network's constants.
        seen: the block that is about to be decided, as the agents know it.
        state: the episode's state.
        out: gets the observation. If it has room after the links' own, it gets every SNR too.
    """
    links = net.links
    bands = net.subbands
    # Indexing `flat` skips the check for negative indices. The compiler then sees that the two SNRs
    # below are neighbours, and scales both with one set of vector instructions.
    flat = out.flat
    i = 0
    for link in range(links):
        link_state = state[link_start(net, link) :]
        has_data = not is_idle(net, seen, state, link)
        for band in range(bands):
            snr = seen[band * links + link, link]
            heard = 1.0 + link_state[HEARD + band]
            snr_feature = scaled_snr(snr)
            heard_feature = scaled_snr(heard)
            flat[i] = snr_feature
            flat[i + 1] = heard_feature
            flat[i + 2] = min(link_state[HEARD + bands + band] / RATE_UNIT, LIMIT)
            flat[i + 3] = link_state[LAST_BAND] == band + 1
            flat[i + 4] = (band == link) if link < net.cues else has_data
            i += SUBBAND_FEATURES

        last_power = link_state[LAST_POWER]
        power_db = 10 * math.log10(last_power) if last_power > 0 else -math.inf
        out[i] = max(1.0 + power_db / POWER_RANGE_DB, 0.0)
        out[i + 1] = min(link_state[LAST_RATE] / RATE_UNIT, LIMIT)
        out[i + 2] = link < net.cues
        i += _LINK_FEATURES

        if net.deadline > 0:
            backlog, remainder, blocks_left = waiting(net, seen, state, link)
            out[i] = min(capacity(backlog), LIMIT)  # That is log2(1 + backlog).
            out[i + 1] = remainder
            out[i + 2] = blocks_left / net.deadline
            i += _QUEUE_FEATURES

    if i < len(out):
        for snr_row in range(bands * links):
            for receiver in range(links):
                out[i + snr_row * links + receiver] = scaled_snr(seen[snr_row, receiver])
