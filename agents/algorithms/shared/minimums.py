"""Output layers that make a network's action relative to what the minimums need.

A sum rate is highest where some links sit exactly on their minimums, and a hair below them the
block is worth nothing. A network cannot hit that edge, so it may ask for less, and gets the need.
Each layer is a fixed run of arithmetic on the observation. None compares plans or picks a mode, and
none is sure to serve a block.

Links come first in every array here, and powers are fractions of their maximums.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

NEPERS_PER_POWER = 3 * math.log(10)  # An action's power spans 30 dB each way.
LEAST_POWER = 1e-6

# One for each lift. A lifted link disturbs others, who then disturb it, so some go past the need.
_OVERSHOOTS = (1, 1.6, 1.6, 1.6, 1, 1)
_SHARE_ROUNDS = 6
_MARGIN = 1.004  # For what the last lift adds to the others' interference.
_ROUNDING = 1.0001


def linear_snr(observed: np.ndarray) -> np.ndarray:
    """Undo an observation's scaling of SNRs."""
    return np.asarray(np.exp((15 * observed + 25) * (math.log(10) / 10)))


def reuse_powers(
    design: Mapping[str, Any], observations: np.ndarray, levels: np.ndarray
) -> np.ndarray:
    """Return one pair's reuse powers, (3, ..., batch), each lifted in turn to its link's need."""
    snr = linear_snr(np.ascontiguousarray(observations[:, :9].T)).reshape(3, 3, -1)
    targets = np.expm1(math.log(2) * np.array(design["min_rate"], dtype=np.float32)) * _MARGIN
    costs = [targets[link] / snr[link, link] for link in range(3)]
    powers = _fractions(levels)
    step = 2 / (design["levels"] - 1) * NEPERS_PER_POWER if "levels" in design else 0
    for overshoot in _OVERSHOOTS:
        for link in range(3):
            one, other = (link + 1) % 3, (link + 2) % 3
            heard = 1 + snr[one, link] * powers[one] + snr[other, link] * powers[other]
            powers[link] *= (costs[link] * heard / powers[link]).clip(1, 1e6) ** overshoot
            if step:
                powers[link] = np.exp(step * np.ceil(np.log(powers[link]) / step - 1e-4))
        powers = np.maximum(powers / np.maximum(powers.max(axis=0), 1), LEAST_POWER)
    return power_levels(powers)


def own_slices(
    design: Mapping[str, Any], observations: np.ndarray, values: np.ndarray, relayed: bool
) -> np.ndarray:
    """Return the rest of one pair's `full` action, (7, ..., batch), in an orthogonal mode.

    The network's shares divide the band that the minimums leave at full power. Its powers are then
    lifted to what the minimums need on those shares.
    """
    snr = linear_snr(np.ascontiguousarray(observations[:, :12].T))
    cue, fue, pair = design["min_rate"]
    time = 1 / (1 + np.exp(-2 * values[6].clip(-3, 3)))
    # The gain and the rate of each link, or in cellular mode of its uplink.
    hops = [(snr[0], cue), (snr[4], fue), (snr[8], pair)]
    if relayed:
        hops = [(snr[9], cue / time), (snr[4], fue), (snr[11], pair / time)]
    shares = np.stack([np.broadcast_to(least_share(r, gain), time.shape) for gain, r in hops])
    if relayed:  # The downlink takes the CUE's and the pair's shares together.
        shares[2] = np.maximum(shares[2], least_share(pair / (1 - time), snr[2]) - shares[0])
    weights = np.exp(3 * values[3:6].clip(-3, 3))
    shares += np.maximum(1 - shares.sum(axis=0), 0) * weights / weights.sum(axis=0)
    shares /= shares.sum(axis=0)
    widths = list(shares)
    if relayed:
        hops[0], widths[0] = (snr[2], pair / (1 - time)), shares[0] + shares[2]
    powers = _fractions(values[:3])
    for link, ((gain, rate), width) in enumerate(zip(hops, widths, strict=True)):
        sinr = np.expm1(np.minimum(rate * (math.log(2) * _ROUNDING) / width, 40))
        np.maximum(powers[link], width * sinr / gain, out=powers[link])
    return np.concatenate(
        [power_levels(powers), 2 * shares / shares.max(axis=0) - 1, [2 * time - 1]]
    )


def least_share(rate: Any, *hops: np.ndarray) -> np.ndarray:
    """Return a share of the band a little above the least that carries a rate over some hops."""
    share, nats = np.float32(1), rate * (math.log(2) * _ROUNDING**2)
    for _ in range(_SHARE_ROUNDS):
        share = np.minimum(sum(nats / np.log1p(snr / share) for snr in hops) + 1e-6, 1)
    return np.asarray(share)


def _fractions(levels: np.ndarray) -> np.ndarray:
    return np.asarray(np.exp(NEPERS_PER_POWER * (levels.clip(-1, 1) - 1)))


def power_levels(powers: np.ndarray) -> np.ndarray:
    """Return powers as an action holds them."""
    return np.asarray((1 + np.log(powers) / NEPERS_PER_POWER).clip(-1, 1))
