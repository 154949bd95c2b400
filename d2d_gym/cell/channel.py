"""A cell's channel as users see it, and its conversion to and from the kernels' packed blocks."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats
from ..errors import InputError, non_negative, require
from ..physics.loss_laws import watts
from .packed import FACTS, REVERSE
from .scenario import Scenario


@dataclass(frozen=True, eq=False)
class Channel:
    """Linear power gains between n links, for one block or with any leading batch shape.

    The links are the macro link, the femto links, then the pairs.

    Attributes:
        gains: (..., n, n). `gains[..., t, r]` runs from link t's transmitter to link r's receiver.
        reverse_gains: (..., n), to the MBS from the CUE, each FAP and each DTx. With uplink
            reuse, `gains` holds those, and these run from the MBS to the CUE, FUEs and DRxs.
        distance_m: (...), the distance from the DTx to the DRx. With `multi_pair`, (..., pairs).
        orthogonal: (...), whether there is an orthogonal resource, which dedicated mode needs.
            With `multi_pair`, the number of them.
    """

    gains: Floats
    reverse_gains: Floats
    distance_m: Floats
    orthogonal: NDArray[Any]  # Of booleans or of integers.

    def __post_init__(self) -> None:
        is_flag = np.asarray(self.orthogonal).dtype == bool
        for name in ("gains", "reverse_gains", "distance_m", "orthogonal"):
            object.__setattr__(self, name, non_negative(name, getattr(self, name)))
        self._check_shapes()
        require("orthogonal", self.orthogonal, self.orthogonal % 1 == 0, "a flag or a count")
        orthogonal = self.orthogonal.astype(bool if is_flag else np.int64)
        object.__setattr__(self, "orthogonal", orthogonal)

    def _check_shapes(self) -> None:
        shape = self.gains.shape
        if len(shape) < 2 or shape[-1] != shape[-2]:
            raise InputError(f"gains must end in a square matrix, but its shape is {shape}.")
        batch_shape = shape[:-2]
        fits_by_name = {
            "reverse_gains": self.reverse_gains.shape == shape[:-1],
            "distance_m": batch_shape in (self.distance_m.shape, self.distance_m.shape[:-1]),
            "orthogonal": self.orthogonal.shape == batch_shape,
        }
        for name, fits in fits_by_name.items():
            if not fits:
                raise InputError(
                    f"{name} has shape {getattr(self, name).shape}, which does not fit gains of "
                    f"shape {shape}."
                )

    @property
    def shape(self) -> tuple[int, ...]:
        """The batch shape."""
        return self.gains.shape[:-2]

    def __getitem__(self, index: Any) -> Channel:
        """Select blocks with any NumPy index. It applies to the batch axes alone."""
        selected = np.arange(self.orthogonal.size).reshape(self.shape)[index]

        def select(array: NDArray[Any]) -> NDArray[Any]:
            block_shape = array.shape[len(self.shape) :]
            return np.asarray(array.reshape(-1, *block_shape)[selected])

        return Channel(
            select(self.gains),
            select(self.reverse_gains),
            select(self.distance_m),
            select(self.orthogonal),
        )


def snr_scale(scenario: Scenario) -> Floats:
    """Return the factors that turn a channel's values into a packed block, (n + 2, n).

    A gain's factor is its transmitter's maximum power over the noise. The row FACTS holds ones.
    """
    n = scenario.links
    scale = np.ones((n + 2, n))
    scale[:n] = scenario.max_power_w[:, None]
    if scenario.reuse == "uplink":
        scale[REVERSE] = watts(scenario.mbs_power_dbm)
    else:
        # The CUE, the FAPs and the DTxs send to the MBS.
        scale[REVERSE] = scenario.max_power_w
        scale[REVERSE, :1] = watts(np.array([scenario.cue_power_dbm]))
    scale[:FACTS] /= scenario.noise_w
    return scale


def require_fit(channel: Channel, scenario: Scenario) -> None:
    """Raise an `InputError` unless a channel has the scenario's numbers of links and pairs."""
    n = scenario.links
    blocks = channel.orthogonal.size
    if channel.gains.shape[-1] != n or channel.distance_m.size != blocks * scenario.pairs:
        raise InputError(
            f"The channel has gains {channel.gains.shape} and distance_m "
            f"{channel.distance_m.shape}, but the scenario has {n} links and {scenario.pairs} "
            "pair(s)."
        )


def pack_channel(channel: Channel, scenario: Scenario) -> Floats:
    """Convert a channel to the blocks that `packed.py` lays out.

    Args:
        channel: the gains, with any batch shape.
        scenario: the cell, whose powers and noise turn the gains into SNRs.

    Returns:
        The packed blocks, (*channel.shape, n + 2, n).

    Raises:
        InputError: if the channel does not fit the scenario.
    """
    if not isinstance(channel, Channel):
        raise InputError(f"channel must be a Channel, not {type(channel).__name__}.")
    require_fit(channel, scenario)
    n = scenario.links
    pairs = scenario.pairs
    require("orthogonal", channel.orthogonal, channel.orthogonal <= pairs, f"at most {pairs}")
    blocks = np.zeros((*channel.shape, n + 2, n))
    blocks[..., :n, :] = channel.gains
    blocks[..., REVERSE, :] = channel.reverse_gains
    blocks[..., FACTS, 0] = channel.orthogonal
    blocks[..., FACTS, n - pairs :] = channel.distance_m.reshape(*channel.shape, pairs)
    blocks *= snr_scale(scenario)
    return blocks


def unpack_channel(blocks: Floats, scenario: Scenario) -> Channel:
    """Convert packed blocks, (..., n + 2, n), to a new `Channel` with the same batch shape."""
    values = blocks / snr_scale(scenario)
    gains = np.ascontiguousarray(values[..., :REVERSE, :])
    reverse_gains = values[..., REVERSE, :]
    facts = values[..., FACTS, :]
    batch_shape = facts.shape[:-1]
    distance_m = facts[..., -scenario.pairs :].reshape(batch_shape + scenario._pair_axis)
    resources = facts[..., 0]
    orthogonal = resources if scenario.multi_pair else resources > 0
    return Channel(gains, reverse_gains, distance_m, orthogonal)
