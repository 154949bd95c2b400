"""An allocation: what every baseline, agent and action interface decides."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats
from ..core.outcomes import QOS_MET, RATES, SUM_RATE, UTILITY
from ..errors import InputError, non_negative, require
from .nodes import node_names
from .packed import CELLULAR, DEDICATED, FACTS, MODE, POWER, REUSE, SHARE, TIME
from .scenario import Scenario


class Mode(IntEnum):
    """How a pair communicates: through the MBS, on the shared band, or on a slice of its own."""

    CELLULAR = CELLULAR
    REUSE = REUSE
    DEDICATED = DEDICATED


MODE_NAMES = tuple(mode.name.lower() for mode in Mode)

_SLACK = 1e-6  # Allocations that passed through float32 or a text file overshoot by rounding.


@dataclass(frozen=True, eq=False)
class Allocation:
    """Modes, powers and shares for n links, with any leading batch shape.

    Attributes:
        mode: (...), a `Mode`. In the many-pairs model, (..., pairs).
        powers: (..., n), in watts. None means every maximum.
        shares: (..., n), the width of the slice that each link uses, as a fraction of the band.
            Links that reuse one slice all state its width. None means equal slices.
        uplink_time: like `mode`; the fraction of the block in which a relayed pair sends.
    """

    mode: Any
    powers: Any = None
    shares: Any = None
    uplink_time: Any = 0.5


def pack_allocation(
    allocation: Allocation, scenario: Scenario, blocks: Floats | None = None
) -> Floats:
    """Check an allocation and return it as plans, (..., 4, n).

    With `blocks`, it takes their batch shape, and may be dedicated only where they allow it.
    """
    if not isinstance(allocation, Allocation):
        raise InputError(f"allocation must be an Allocation, not {type(allocation).__name__}.")
    n, pairs = scenario.links, scenario.pairs
    pair_axis = scenario._pair_axis
    mode = non_negative("mode", allocation.mode)
    require("mode", mode, np.isin(mode, list(Mode)), "0 (cellular), 1 (reuse) or 2 (dedicated)")
    batch = mode.shape[: mode.ndim - len(pair_axis)] if blocks is None else blocks.shape[:-2]

    def fitted(name: str, value: Any, tail: tuple[int, ...]) -> Floats:
        array = non_negative(name, value)
        try:
            return np.broadcast_to(array, batch + tail).reshape(*batch, tail[0] if tail else 1)
        except ValueError:
            raise InputError(f"{name} has shape {array.shape}, not {batch + tail}.") from None

    plans = np.zeros((*batch, 4, n))
    plans[..., MODE, -pairs:] = modes = fitted("mode", mode, pair_axis)
    time = fitted("uplink_time", allocation.uplink_time, pair_axis)
    require("uplink_time", time, time <= 1, "at most 1")
    plans[..., TIME, -pairs:] = time

    caps = scenario.max_power_w
    powers = fitted("powers", caps if allocation.powers is None else allocation.powers, (n,))
    require("powers", powers, powers <= caps * (1 + _SLACK), f"at most {caps} W")
    plans[..., POWER, :] = np.minimum(powers / caps, 1)

    own_slice = np.empty((*batch, n), dtype=bool)
    own_slice[..., -pairs:] = modes != REUSE
    own_slice[..., :-pairs] = (modes != REUSE).all(axis=-1, keepdims=True)
    counted = own_slice | (np.arange(n) == 0)
    equal = 1 / counted.sum(axis=-1, keepdims=True)
    shares = fitted("shares", equal if allocation.shares is None else allocation.shares, (n,))
    require("shares", shares, own_slice | (shares == shares[..., :1]), "equal where links reuse")
    total = np.asarray((shares * counted).sum(axis=-1))
    require("the sum of shares", total, total <= 1 + _SLACK, "at most 1")
    plans[..., SHARE, :] = shares / np.maximum(total, 1)[..., None]

    if blocks is not None:
        asked = np.asarray((modes == DEDICATED).sum(axis=-1))
        rule = "at most the channel's `orthogonal`"
        require("the number of dedicated pairs", asked, asked <= blocks[..., FACTS, 0], rule)
    return plans


def unpack_allocation(plans: Floats, scenario: Scenario) -> Allocation:
    """Return plans as a new Allocation."""
    pairs, shape = slice(-scenario.pairs, None), plans.shape[:-2] + scenario._pair_axis
    return Allocation(
        mode=plans[..., MODE, pairs].astype(np.int64).reshape(shape)[()],
        powers=plans[..., POWER, :] * scenario.max_power_w,
        shares=plans[..., SHARE, :].copy(),
        uplink_time=plans[..., TIME, pairs].copy().reshape(shape)[()],
    )


def allocation_columns(
    plans: Floats, scenario: Scenario, outcomes: Floats
) -> dict[str, NDArray[Any]]:
    """Return plans and their outcomes as the columns that `d2d-gym solve` prints."""
    n, pairs, nodes = scenario.links, scenario.pairs, node_names(scenario)
    senders, users = nodes[:n], nodes[n:]
    numbers = [name.removeprefix("dtx") for name in senders[-pairs:]]
    with np.errstate(divide="ignore"):
        powers_dbm = 10 * np.log10(plans[:, POWER] * scenario.max_power_w) + 30

    def each(pattern: str, names: list[str], values: NDArray[Any]) -> dict[str, NDArray[Any]]:
        return dict(zip(map(pattern.format, names), values.T, strict=True))

    return {
        **each("mode{}", numbers, np.array(MODE_NAMES)[plans[:, MODE, -pairs:].astype(int)]),
        "utility": outcomes[:, UTILITY],
        "sum_rate": outcomes[:, SUM_RATE],
        "qos_met": outcomes[:, QOS_MET],
        **each("rate_{}", users, outcomes[:, RATES:]),
        **each("power_{}_dbm", senders, powers_dbm),
        **each("share_{}", users, plans[:, SHARE]),
        **each("uplink_time{}", numbers, plans[:, TIME, -pairs:]),
    }
