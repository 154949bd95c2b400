"""What agents observe in a network.

A link's own observation does not grow with the number of links. It holds, in this order:

- for each sub-band: the link's present SNR; the noise and interference that it heard in the last
  block; the rate that its full power would have cost the others there, by that block's CSI; whether
  it was on that sub-band; and whether it may use it now
- its last power, its last rate, and whether it is a cellular user (CUE)
- in a network with packets: its backlog, and the fractions of its first packet's size and of that
  packet's time that are left
- with femtocells: whether it is a femto link
- with cellular mode: whether it was relayed in the last block; then for each sub-band, its present
  SNR at the base station (MBS), the MBS's at its receiver, and the noise and interference that the
  MBS heard from the other links in the last block
- with the objective "fair": ln of its total rate so far over the geometric mean of all links', and
  the share of the episode that is left

The central observation "links" is the links' own, one after another. "gains" adds the SNR from
every transmitter to every receiver on every sub-band. `core.spaces` defines the scales.
"""

from __future__ import annotations

import itertools
import math
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces

from .._jit.kernels import kernel
from ..arrays import Floats, Singles
from ..core.spaces import LIMIT, POWER_RANGE_DB, RATE_UNIT, scaled_snr
from ..errors import one_of
from ..physics.links import capacity
from .objectives import FAIR, link_total, mean_total
from .packed import CLOCK, HEARD, LAST_BAND, LAST_POWER, LAST_RATE, MBS, Extended, Net, link_start
from .queues import is_idle, waiting
from .relaying import downlink_snr
from .scenario import NetworkScenario

OBSERVATIONS = ("links", "gains")
SUBBAND_FEATURES = 5
_LINK_FEATURES = 3
_QUEUE_FEATURES = 3
_FAIR_FEATURES = 2
RELAY_FEATURES = 3  # For each sub-band.


class LinkLayout(NamedTuple):
    """Where each group of features begins in a link's observation. A group may be empty.

    Attributes:
        own: its last power, its last rate, and whether it is a CUE.
        queue, femto, fair: the groups for packets, femtocells and the objective "fair".
        relayed: whether it was relayed.
        hops: `RELAY_FEATURES` for each sub-band.
        size: the size of the whole observation.
    """

    own: int
    queue: int
    femto: int
    relayed: int
    hops: int
    fair: int
    size: int


def link_layout(scenario: NetworkScenario, is_fair: bool = False) -> LinkLayout:
    """Return the layout of one link's own observation."""
    sizes = [
        SUBBAND_FEATURES * scenario.subbands,
        _LINK_FEATURES,
        _QUEUE_FEATURES if scenario.has_packets else 0,
        1 if scenario.femtocells > 0 else 0,
        1 if scenario.cellular_mode else 0,
        RELAY_FEATURES * scenario.subbands if scenario.cellular_mode else 0,
        _FAIR_FEATURES if is_fair else 0,
    ]
    return LinkLayout(*itertools.accumulate(sizes))


def link_observation_space(scenario: NetworkScenario, is_fair: bool = False) -> spaces.Box[Any]:
    """Return the space of one link's own observation. `is_fair` is for the objective "fair"."""
    signed = (-LIMIT, LIMIT)
    positive = (0.0, LIMIT)
    fraction = (0.0, 1.0)
    bounds = [signed, signed, positive, fraction, fraction] * scenario.subbands
    bounds += [fraction, positive, fraction]
    if scenario.has_packets:
        bounds += [positive, fraction, fraction]
    if scenario.femtocells > 0:
        bounds += [fraction]
    if scenario.cellular_mode:
        bounds += [fraction] + [signed] * (RELAY_FEATURES * scenario.subbands)
    if is_fair:
        bounds += [signed, fraction]
    low, high = np.array(bounds, dtype=np.float32).T
    return spaces.Box(low, high, dtype=np.float32)


def observation_space(
    scenario: NetworkScenario, kind: str = "links", is_fair: bool = False
) -> spaces.Box[Any]:
    """Return the space of the central observation. `kind` is "links" or "gains"."""
    link_space = link_observation_space(scenario, is_fair)
    low = np.tile(link_space.low, scenario.links)
    high = np.tile(link_space.high, scenario.links)
    if one_of("observation", kind, OBSERVATIONS) == "gains":
        snr_limits = np.full(scenario.subbands * scenario.links**2, LIMIT, dtype=np.float32)
        low = np.concatenate([low, -snr_limits])
        high = np.concatenate([high, snr_limits])
    return spaces.Box(low, high, dtype=np.float32)


@kernel
def observe_row(net: Net, seen: Floats, state: Floats, out: Singles, extended: Extended) -> None:
    """Write one central observation.

    Args:
        net: the network's constants.
        seen: the block that is about to be decided, as the agents know it.
        state: the episode's state.
        out: gets the observation. If it has room after the links' own, it gets every SNR too.
        extended: None for a plain network; see `packed.py`.
    """
    links = net.links
    bands = net.subbands
    # Indexing `flat` skips the check for negative indices. The compiler then sees that the two SNRs
    # below are neighbours, and scales both with one set of vector instructions.
    flat = out.flat
    mean = 0.0
    if extended is not None and net.objective == FAIR:
        mean = mean_total(net, state)
    i = 0
    for link in range(links):
        link_state = state[link_start(net, link) :]
        has_data = not is_idle(net, seen, state, link)
        last_band = link_state[LAST_BAND] - 1
        was_relayed = last_band >= bands
        if was_relayed:
            last_band -= bands
        for band in range(bands):
            snr = seen[band * links + link, link]
            heard = 1.0 + link_state[HEARD + band]
            snr_feature = scaled_snr(snr)
            heard_feature = scaled_snr(heard)
            flat[i] = snr_feature
            flat[i + 1] = heard_feature
            flat[i + 2] = min(link_state[HEARD + bands + band] / RATE_UNIT, LIMIT)
            flat[i + 3] = last_band == band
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

        if net.first_pair > net.cues:
            out[i] = net.cues <= link < net.first_pair
            i += 1

        if extended is not None and net.has_relays:
            out[i] = was_relayed
            _observe_hops(net, seen, link_state, link, out[i + 1 :])
            i += 1 + RELAY_FEATURES * bands

        if extended is not None and net.objective == FAIR:
            out[i] = min(max(math.log(link_total(net, state, link) / mean), -LIMIT), LIMIT)
            out[i + 1] = max(1.0 - state[CLOCK] / net.horizon, 0.0)
            i += _FAIR_FEATURES

    if i < len(out):
        for snr_row in range(bands * links):
            for receiver in range(links):
                out[i + snr_row * links + receiver] = scaled_snr(seen[snr_row, receiver])


@kernel(inline=False)
def _observe_hops(net: Net, seen: Floats, link_state: Floats, link: int, out: Singles) -> None:
    """Write a link's features of cellular mode, for each sub-band."""
    flat = out.flat
    is_pair = link >= net.first_pair
    for band in range(net.subbands):
        uplink_feature = scaled_snr(seen[band * net.links + link, MBS])
        downlink_feature = scaled_snr(downlink_snr(net, seen, band, link)) if is_pair else -LIMIT
        heard_feature = scaled_snr(1.0 + link_state[net.mbs_heard + band])
        flat[RELAY_FEATURES * band] = uplink_feature
        flat[RELAY_FEATURES * band + 1] = downlink_feature
        flat[RELAY_FEATURES * band + 2] = heard_feature
