"""The channel of one block or of a batch of blocks."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats
from ..errors import InputError, non_negative, require
from ..physics.loss_laws import watts
from .packed import FACTS, REVERSE
from .scenario import Scenario, per_link


@dataclass(frozen=True, eq=False)
class Channel:
    """Linear power gains between n links, with any leading batch shape.

    Attributes:
        gains: (..., n, n). `gains[..., t, r]` runs from link t's transmitter to link r's receiver.
        reverse_gains: (..., n), to the MBS from the CUE, each FAP and each DTx. With uplink
            reuse, `gains` holds those, and these run from the MBS to the CUE, FUEs and DRxs.
        distance_m: (...), the pair's distance. In the many-pairs model, (..., pairs).
        orthogonal: (...), whether dedicated mode can be had. In the many-pairs model, by how
            many pairs.
    """

    gains: Floats
    reverse_gains: Floats
    distance_m: Floats
    orthogonal: NDArray[Any]

    def __post_init__(self) -> None:
        flags = np.asarray(self.orthogonal).dtype == bool
        for name in ("gains", "reverse_gains", "distance_m", "orthogonal"):
            object.__setattr__(self, name, non_negative(name, getattr(self, name)))
        shape = self.gains.shape
        if len(shape) < 2 or shape[-1] != shape[-2]:
            raise InputError(f"gains must end in a square matrix, but its shape is {shape}.")
        for name, fits in (
            ("reverse_gains", self.reverse_gains.shape == shape[:-1]),
            ("distance_m", shape[:-2] in (self.distance_m.shape, self.distance_m.shape[:-1])),
            ("orthogonal", self.orthogonal.shape == shape[:-2]),
        ):
            if not fits:
                raise InputError(
                    f"{name} has shape {getattr(self, name).shape}, which does not fit gains of "
                    f"shape {shape}."
                )
        require("orthogonal", self.orthogonal, self.orthogonal % 1 == 0, "a flag or a count")
        object.__setattr__(self, "orthogonal", self.orthogonal.astype(bool if flags else np.int64))

    @property
    def shape(self) -> tuple[int, ...]:
        """The batch shape."""
        return self.gains.shape[:-2]

    def __getitem__(self, index: Any) -> Channel:
        """Select blocks from the batch."""
        where = np.arange(self.orthogonal.size).reshape(self.shape)[index]
        fields = (self.gains, self.reverse_gains, self.distance_m, self.orthogonal)
        return Channel(*(a.reshape(-1, *a.shape[len(self.shape) :])[where] for a in fields))


def snr_scale(scenario: Scenario) -> Floats:
    """Return the factors that turn gains into a packed block's SNRs, (n + 2, n)."""
    n = scenario.links
    to_mbs_dbm = per_link(
        scenario, scenario.cue_power_dbm, scenario.fap_power_dbm, scenario.dtx_power_dbm
    )
    scale = np.ones((n + 2, n))
    scale[:n] = scenario.max_power_w[:, None]
    scale[REVERSE] = watts(scenario.mbs_power_dbm if scenario.reuse == "uplink" else to_mbs_dbm)
    scale[:FACTS] /= scenario.noise_w
    return scale


def require_fit(channel: Channel, scenario: Scenario) -> None:
    """Raise the error for a channel with other numbers of links or pairs than the scenario's."""
    n, pairs = scenario.links, scenario.pairs
    if channel.gains.shape[-1] != n or channel.distance_m.size != channel.orthogonal.size * pairs:
        raise InputError(
            f"The channel has gains {channel.gains.shape} and distance_m "
            f"{channel.distance_m.shape}, but the scenario has {n} links and {pairs} pair(s)."
        )


def pack_channel(channel: Channel, scenario: Scenario) -> Floats:
    """Return a channel as packed blocks, (..., n + 2, n)."""
    if not isinstance(channel, Channel):
        raise InputError(f"channel must be a Channel, not {type(channel).__name__}.")
    require_fit(channel, scenario)
    n, pairs = scenario.links, scenario.pairs
    require("orthogonal", channel.orthogonal, channel.orthogonal <= pairs, f"at most {pairs}")
    blocks = np.zeros((*channel.shape, n + 2, n))
    blocks[..., :n, :] = channel.gains
    blocks[..., REVERSE, :] = channel.reverse_gains
    blocks[..., FACTS, 0] = channel.orthogonal
    blocks[..., FACTS, n - pairs :] = channel.distance_m.reshape(*channel.shape, pairs)
    blocks *= snr_scale(scenario)
    return blocks


def unpack_channel(blocks: Floats, scenario: Scenario) -> Channel:
    """Return packed blocks as a new Channel."""
    values = blocks / snr_scale(scenario)
    gains, facts = np.ascontiguousarray(values[..., :REVERSE, :]), values[..., FACTS, :]
    distance_m = facts[..., -scenario.pairs :].reshape(facts.shape[:-1] + scenario._pair_axis)
    orthogonal = facts[..., 0] if scenario.multi_pair else facts[..., 0] > 0
    return Channel(gains, values[..., REVERSE, :], distance_m, orthogonal)
