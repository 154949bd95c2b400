"""A network's channel as users see it, and its conversion to and from the kernels' blocks."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Floats
from ..errors import InputError, counted, non_negative
from ..solvers.instances import MAX_SNR
from .packed import ARRIVALS
from .scenario import NetworkScenario


@dataclass(frozen=True, eq=False)
class NetworkChannel:
    """Linear power gains between n links on each sub-band, for one block or for a batch.

    Attributes:
        gains: (..., subbands, n, n). `gains[..., k, t, r]` runs from link t's transmitter to link
            r's receiver. Antenna gains and noise figures are folded in.
        relay_gains: (..., subbands, n), for a scenario with `cellular_mode`. `relay_gains[..., k,
            r]` runs from the base station to link r's receiver, on the downlink band that is paired
            with sub-band k. Only the pairs' are read. The hop up to the base station is
            `gains[..., k, t, 0]`, since it is the receiver of link 0.
    """

    gains: Floats
    relay_gains: Floats | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "gains", non_negative("gains", self.gains))
        shape = self.gains.shape
        if len(shape) < 3 or shape[-1] != shape[-2] or 0 in shape[-3:]:
            raise InputError(f"gains must have shape (..., subbands, n, n), not {shape}.")
        if self.relay_gains is not None:
            relay_gains = non_negative("relay_gains", self.relay_gains)
            if relay_gains.shape != shape[:-1]:
                raise InputError(
                    f"relay_gains must have shape {shape[:-1]}, which is (..., subbands, n), "
                    f"not {relay_gains.shape}."
                )
            object.__setattr__(self, "relay_gains", relay_gains)

    @property
    def shape(self) -> tuple[int, ...]:
        """The batch shape."""
        return self.gains.shape[:-3]

    def __getitem__(self, index: Any) -> NetworkChannel:
        """Select blocks with any NumPy index. It applies to the batch axes alone."""
        blocks = self.gains.reshape(-1, *self.gains.shape[-3:])
        selected = np.arange(len(blocks)).reshape(self.shape)[index]
        if self.relay_gains is None:
            return NetworkChannel(blocks[selected])
        return NetworkChannel(
            blocks[selected], self.relay_gains.reshape(blocks.shape[:3])[selected]
        )


def snr_scale(scenario: NetworkScenario) -> Floats:
    """Return the factors that turn gains into SNRs, (n, 1): each maximum power over the noise."""
    return scenario.max_power_w[:, None] / scenario.noise_w


def _tiled_snr_scale(scenario: NetworkScenario) -> Floats:
    """Return `snr_scale` repeated to (subbands, n, n).

    NumPy multiplies by this much faster than it broadcasts over the short axes of a block.
    """
    return np.tile(snr_scale(scenario), (scenario.subbands, 1, scenario.links))


def snr_matrices(blocks: Floats, scenario: NetworkScenario | None = None) -> Floats:
    """Return a view of the SNRs in packed blocks, (..., subbands, n, n).

    Only blocks without cellular mode show their number of sub-bands, and may go without `scenario`.
    """
    *batch_shape, height, n = blocks.shape
    subbands = (height - 1) // n if scenario is None else scenario.subbands
    return blocks[..., : subbands * n, :].reshape(*batch_shape, subbands, n, n)


def relay_snrs(blocks: Floats, scenario: NetworkScenario) -> Floats:
    """Return a view of the SNRs from the MBS, (..., subbands, n), or of no rows without them."""
    first = scenario.subbands * scenario.links
    return blocks[..., first : scenario.block_shape[0] - 1, :]


def pack_channel(channel: NetworkChannel, scenario: NetworkScenario) -> Floats:
    """Convert a channel to the blocks that `packed.py` lays out. No packet arrives in them.

    Args:
        channel: the gains, with any batch shape.
        scenario: the network, whose powers and noise turn the gains into SNRs.

    Returns:
        The packed blocks, (*channel.shape, *scenario.block_shape).

    Raises:
        InputError: if the channel does not fit the scenario, or an SNR is too large to work with.
    """
    if not isinstance(channel, NetworkChannel):
        raise InputError(f"channel must be a NetworkChannel, not {type(channel).__name__}.")
    _require_fit(channel, scenario)
    blocks = np.empty(channel.shape + scenario.block_shape)
    blocks[..., ARRIVALS, :] = 0
    with np.errstate(over="ignore"):  # An overflow is refused just below.
        np.multiply(channel.gains, _tiled_snr_scale(scenario), out=snr_matrices(blocks, scenario))
        if scenario.cellular_mode and channel.relay_gains is not None:
            scale = scenario.relay_power_w / scenario.noise_w
            np.multiply(channel.relay_gains, scale, out=relay_snrs(blocks, scenario))
    if blocks.max(initial=0) > MAX_SNR:
        raise InputError(f"gains * max_power_w / noise_w must be at most {MAX_SNR:g}.")
    return blocks


def _require_fit(channel: NetworkChannel, scenario: NetworkScenario) -> None:
    """Raise an `InputError` unless a channel has the scenario's numbers of sub-bands and links."""
    subbands = scenario.subbands
    n = scenario.links
    if channel.gains.shape[-3:] != (subbands, n, n):
        keys = "cells and users_per_cell" if scenario.geometry == "hexagons" else "cues and pairs"
        if scenario.femtocells > 0:
            keys = f"femtocells, {keys}"
        raise InputError(
            f"The channel has gains {channel.gains.shape}, but the scenario has "
            f"{counted(subbands, 'sub-band')} and {counted(n, 'link')}, which need "
            f"(..., {subbands}, {n}, {n}). Set subbands, and {keys}, to fit."
        )
    if scenario.cellular_mode and channel.relay_gains is None:
        raise InputError(
            "The scenario has cellular_mode, but the channel has no relay_gains from the base "
            "station to the receivers. Add them, or set cellular_mode to false."
        )


def unpack_channel(blocks: Floats, scenario: NetworkScenario) -> NetworkChannel:
    """Convert packed blocks to a new `NetworkChannel` with the same batch shape."""
    gains = snr_matrices(blocks, scenario) / _tiled_snr_scale(scenario)
    if not scenario.cellular_mode:
        return NetworkChannel(gains)
    scale = scenario.relay_power_w / scenario.noise_w
    return NetworkChannel(gains, relay_snrs(blocks, scenario) / scale)
