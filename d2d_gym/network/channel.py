"""A network's channel, for one block or a batch of blocks."""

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
    """Linear power gains between n links on each sub-band, with any leading batch shape.

    Attributes:
        gains: (..., subbands, n, n). `gains[..., k, t, r]` runs from link t's transmitter to link
            r's receiver. Antenna gains and noise figures are folded in.
    """

    gains: Floats

    def __post_init__(self) -> None:
        object.__setattr__(self, "gains", non_negative("gains", self.gains))
        shape = self.gains.shape
        if len(shape) < 3 or shape[-1] != shape[-2] or 0 in shape[-3:]:
            raise InputError(f"gains must have shape (..., subbands, n, n), not {shape}.")

    @property
    def shape(self) -> tuple[int, ...]:
        """The batch shape."""
        return self.gains.shape[:-3]

    def __getitem__(self, index: Any) -> NetworkChannel:
        """Select blocks from the batch."""
        flat = self.gains.reshape(-1, *self.gains.shape[-3:])
        return NetworkChannel(flat[np.arange(len(flat)).reshape(self.shape)[index]])


def snr_scale(scenario: NetworkScenario) -> Floats:
    """Return the factors that turn gains into SNRs, (n, 1)."""
    return scenario.max_power_w[:, None] / scenario.noise_w


def _full_scale(scenario: NetworkScenario) -> Floats:
    """NumPy is much faster over one long axis than over many short ones."""
    return np.tile(snr_scale(scenario), (scenario.subbands, 1, scenario.links))


def snr_matrices(blocks: Floats) -> Floats:
    """Return a view of packed blocks' SNRs, (..., subbands, n, n)."""
    *batch, height, n = blocks.shape
    return blocks[..., :ARRIVALS, :].reshape(*batch, (height - 1) // n, n, n)


def pack_channel(channel: NetworkChannel, scenario: NetworkScenario) -> Floats:
    """Return a channel as packed blocks in which no packet arrives."""
    if not isinstance(channel, NetworkChannel):
        raise InputError(f"channel must be a NetworkChannel, not {type(channel).__name__}.")
    bands, n = scenario.subbands, scenario.links
    sizes = "cells and users_per_cell" if scenario.geometry == "hexagons" else "cues and pairs"
    if channel.gains.shape[-3:] != (bands, n, n):
        raise InputError(
            f"The channel has gains {channel.gains.shape}, but the scenario has "
            f"{counted(bands, 'sub-band')} and {counted(n, 'link')}, which need (..., {bands}, "
            f"{n}, {n}). Set subbands, and {sizes}, to fit."
        )
    blocks = np.empty(channel.shape + scenario.block_shape)
    blocks[..., ARRIVALS, :] = 0
    with np.errstate(over="ignore"):
        np.multiply(channel.gains, _full_scale(scenario), out=snr_matrices(blocks))
    if blocks.max(initial=0) > MAX_SNR:
        raise InputError(f"gains * max_power_w / noise_w must be at most {MAX_SNR:g}.")
    return blocks


def unpack_channel(blocks: Floats, scenario: NetworkScenario) -> NetworkChannel:
    """Return packed blocks as a new NetworkChannel."""
    return NetworkChannel(snr_matrices(blocks) / _full_scale(scenario))
