"""What a pair's next bit is worth, judged from its own queue. `paced` and `local-rule` share it.

A weight is in units of a packet's value over its size. For a pair whose first packet has the
fraction `time_left` of its deadline left, it is

    urgency x drift x backlog^crowding / time_left^steepness

The drift is the pair's memory. It rises while the pair is behind an even schedule for that packet,
and falls while it is ahead. So it settles at the least price that gets the packet through.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...arrays import Floats
from ..radio import NetworkRadio
from ..scenario import NetworkScenario

# The entries of a link's memory.
_LOG_DRIFT = 0
_EVEN_RATE = 1  # The rate that an even schedule needed in the last block. It is 0 if idle.
PACING_MEMORY = 2

_LONG_DEADLINE_BLOCKS = 20  # From here on, a packet lasts long enough to learn its price.
_MOST_LEAD = 3.0  # One lucky block counts for at most this many blocks without a rate.
_MOST_LOG_DRIFT = 10.0
_TINY = 1e-6


class Pacing(NamedTuple):
    """The constants of the weights.

    Attributes:
        urgency, crowding, steepness: as in the formula above.
        step: how fast the logarithm of the drift moves. With 0, the drift stays 1.
        ahead: the drift rests when a pair sends this many times its even rate.
        give_up: a pair gives a packet up when the rest of it would cost this many times its value.
    """

    urgency: float
    crowding: float
    steepness: float
    step: float = 0.0
    ahead: float = 0.0
    give_up: float = np.inf


class Queues(NamedTuple):
    """What each pair knows of its queue. Every array is (rows, n), with zeros for no packet.

    Attributes:
        backlog: in packets.
        remainder: the fraction of the first packet that is left to send.
        blocks_left: until that packet expires, this block included.
        last_rate: the pair's rate in the last block, in bit/s/Hz.
    """

    backlog: Floats
    remainder: Floats
    blocks_left: Floats
    last_rate: Floats


def has_long_packets(scenario: NetworkScenario) -> bool:
    """Tell whether each pair has one long packet at a time, as in V2X and unlike in Traffic."""
    return scenario.arrivals == "periodic" and scenario.deadline_blocks >= _LONG_DEADLINE_BLOCKS


def weights_and_caps(
    problem: NetworkRadio,
    pacing: Pacing,
    queues: Queues,
    memory: Floats,
    factor: Floats | float = 1.0,
) -> tuple[Floats, Floats]:
    """Return the weight of each link's rate, and the rate that would empty its queue.

    Args:
        problem: a network with packets.
        pacing: the constants.
        queues: the links' queues.
        memory: (rows, n, PACING_MEMORY). It is updated in place.
        factor: multiplies the urgency, (rows, n).

    Returns:
        The weights, in utility for each bit/s/Hz, and the caps, in bit/s/Hz. Both are (rows, n).
        A CUE has a weight of 1 and no cap.
    """
    net = problem.net[0]
    remainder = np.maximum(queues.remainder, _TINY)
    blocks_left = np.maximum(queues.blocks_left, 1)
    time_left = blocks_left / net.deadline
    is_last_block = blocks_left == 1

    log_drift = memory[..., _LOG_DRIFT]
    log_drift += pacing.step * _lag(pacing, queues, memory) / np.sqrt(time_left)
    np.clip(log_drift, -_MOST_LOG_DRIFT, _MOST_LOG_DRIFT, out=log_drift)
    memory[..., _EVEN_RATE] = net.packet_size * queues.remainder / blocks_left

    price = pacing.urgency * np.exp(log_drift)
    weights = price * factor * queues.backlog**pacing.crowding / time_left**pacing.steepness
    # The rest of a packet is never worth more than the whole packet earns on delivery.
    worth = 1 / remainder
    weights = np.minimum(weights, worth)
    gives_up = price > pacing.give_up * worth
    weights[gives_up] = 0
    weights[is_last_block] = worth[is_last_block]

    # The next packet gets a fresh start after one that was given up.
    ends_given_up = gives_up & is_last_block
    memory[ends_given_up] = 0

    weights *= net.packet_value / net.packet_size
    weights[:, : net.cues] = 1
    rate_caps = queues.backlog * net.packet_size
    rate_caps[:, : net.cues] = np.inf
    return weights, rate_caps


def _lag(pacing: Pacing, queues: Queues, memory: Floats) -> Floats:
    """Return by what fraction each pair's last rate fell short of its aim, or 0 if it was idle."""
    aim = pacing.ahead * memory[..., _EVEN_RATE]
    lag = 1 - queues.last_rate / np.maximum(aim, _TINY)
    return np.where(aim > 0, np.maximum(lag, -_MOST_LEAD), 0.0)
