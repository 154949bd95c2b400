"""Output layers that raise an agent's powers and shares to what the links' minimum rates require.

A sum rate is highest where some links sit exactly on their minimums, and just below them the block
is worth nothing. A neural network cannot hit that edge. With these layers it may ask for too
little, and gets what the minimum requires. Each layer is a fixed run of arithmetic on the
observation. None compares allocations or picks a mode, and none is sure to meet every minimum.

The first axis of powers and shares is the link: the CUE, the FUE and the pair. A "level" is a power
as an action holds it, from -1 to 1. A "power" is a fraction of the link's maximum.
"""

from __future__ import annotations

import math

import numpy as np

from ..description import Design
from .observations import linear_snr

NEPERS_PER_LEVEL = 3 * math.log(10)  # One unit of a level is 30 dB.
LEAST_POWER = 1e-6

# Each round raises a power by its shortfall to this exponent. A raised link disturbs the others,
# which then disturb it, so the middle rounds go past what is required and converge sooner.
_OVERSHOOTS = (1, 1.6, 1.6, 1.6, 1, 1)
_SINR_MARGIN = 1.004  # Covers the interference that the last round adds.
_ROUNDING_MARGIN = 1.0001
_SHARE_ROUNDS = 6

# Where the observation of a cell with one pair has each SNR.
_MBS_TO_CUE = 0
_MBS_TO_DRX = 2
_FAP_TO_FUE = 4
_DTX_TO_DRX = 8
_CUE_TO_MBS = 9
_DTX_TO_MBS = 11


def raise_reuse_levels(design: Design, observations: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """Raise each power in reuse mode, in turn, until its link reaches its minimum SINR.

    Args:
        design: has "min_rate", and "levels" if the powers are discrete.
        observations: of a cell with one pair, (batch, size).
        levels: the powers that the network asks for, (3, ..., batch).

    Returns:
        The raised levels, of the same shape.
    """
    snr = linear_snr(np.ascontiguousarray(observations[:, :9].T)).reshape(3, 3, -1)
    min_rates = np.array(design["min_rate"], dtype=np.float32)
    min_sinr = np.expm1(math.log(2) * min_rates) * _SINR_MARGIN
    power_without_interference = [min_sinr[link] / snr[link, link] for link in range(3)]
    powers = _powers_of(levels)
    grid_step = 2 / (design["levels"] - 1) * NEPERS_PER_LEVEL if "levels" in design else 0
    for overshoot in _OVERSHOOTS:
        for link in range(3):
            one = (link + 1) % 3
            other = (link + 2) % 3
            noise = 1 + snr[one, link] * powers[one] + snr[other, link] * powers[other]
            shortfall = power_without_interference[link] * noise / powers[link]
            powers[link] *= shortfall.clip(1, 1e6) ** overshoot
            if grid_step:  # Round up to the next discrete power.
                powers[link] = np.exp(grid_step * np.ceil(np.log(powers[link]) / grid_step - 1e-4))
        # If a power has passed its maximum, scale them all down.
        powers = np.maximum(powers / np.maximum(powers.max(axis=0), 1), LEAST_POWER)
    return levels_of(powers)


def raise_orthogonal_action(
    design: Design, observations: np.ndarray, outputs: np.ndarray, relayed: bool
) -> np.ndarray:
    """Return the continuous part of a `full` action in a mode where each link has its own slice.

    Each link first gets the share of the band that its minimum requires at full power. The
    network's shares divide the rest. Its powers are then raised to what the minimums require on
    those shares.

    Args:
        design: has "min_rate".
        observations: of a cell with one pair, (batch, size).
        outputs: the network's three levels, three log shares and uplink time, (7, ..., batch).
        relayed: True in cellular mode, False in dedicated mode.

    Returns:
        The same seven values as an action holds them, from -1 to 1.
    """
    snr = linear_snr(np.ascontiguousarray(observations[:, :12].T))
    cue_rate, fue_rate, pair_rate = design["min_rate"]
    uplink_time = 1 / (1 + np.exp(-2 * outputs[6].clip(-3, 3)))

    # The SNR and the required rate of each link, or in cellular mode of its uplink.
    if relayed:
        snrs = [snr[_CUE_TO_MBS], snr[_FAP_TO_FUE], snr[_DTX_TO_MBS]]
        rates = [cue_rate / uplink_time, fue_rate, pair_rate / uplink_time]
    else:
        snrs = [snr[_MBS_TO_CUE], snr[_FAP_TO_FUE], snr[_DTX_TO_DRX]]
        rates = [cue_rate, fue_rate, pair_rate]
    least_shares = [least_share(rates[link], snrs[link]) for link in range(3)]
    shares = np.stack([np.broadcast_to(share, uplink_time.shape) for share in least_shares])
    if relayed:  # The pair's downlink takes the CUE's and the pair's shares together.
        downlink_rate = pair_rate / (1 - uplink_time)
        shares[2] = np.maximum(shares[2], least_share(downlink_rate, snr[_MBS_TO_DRX]) - shares[0])

    wanted = np.exp(3 * outputs[3:6].clip(-3, 3))
    spare = np.maximum(1 - shares.sum(axis=0), 0)
    shares += spare * wanted / wanted.sum(axis=0)
    shares /= shares.sum(axis=0)

    widths = list(shares)
    if relayed:  # The first power is the MBS's, which then sends the pair's downlink.
        snrs[0] = snr[_MBS_TO_DRX]
        rates[0] = downlink_rate
        widths[0] = shares[0] + shares[2]
    powers = _powers_of(outputs[:3])
    for link, width in enumerate(widths):
        nats = rates[link] * (math.log(2) * _ROUNDING_MARGIN)
        min_sinr = np.expm1(np.minimum(nats / width, 40))
        np.maximum(powers[link], width * min_sinr / snrs[link], out=powers[link])
    share_values = 2 * shares / shares.max(axis=0) - 1
    return np.concatenate([levels_of(powers), share_values, [2 * uplink_time - 1]])


def least_share(rate: float | np.ndarray, *hop_snrs: np.ndarray) -> np.ndarray:
    """Return a share of the band a little above the least that carries a rate over some hops.

    It iterates share = sum over the hops of rate / log2(1 + snr / share), down from 1.

    Args:
        rate: in bit/s/Hz of the whole band.
        hop_snrs: each hop's linear SNR, at full power on the whole band.
    """
    share = np.float32(1)
    nats = rate * (math.log(2) * _ROUNDING_MARGIN**2)
    for _ in range(_SHARE_ROUNDS):
        share = np.minimum(sum(nats / np.log1p(snr / share) for snr in hop_snrs) + 1e-6, 1)
    return np.asarray(share)


def _powers_of(levels: np.ndarray) -> np.ndarray:
    return np.asarray(np.exp(NEPERS_PER_LEVEL * (levels.clip(-1, 1) - 1)))


def levels_of(powers: np.ndarray) -> np.ndarray:
    """Return the levels, from -1 to 1, for powers that are fractions of their maximums."""
    return np.asarray((1 + np.log(powers) / NEPERS_PER_LEVEL).clip(-1, 1))
