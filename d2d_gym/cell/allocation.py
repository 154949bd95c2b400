"""`Allocation`, a decision in the cell as users write it, and its conversion to and from plans.

A plan is the same decision as one (4, n) array, which the compiled kernels take. Its layout is in
`packed.py`.
"""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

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

# How far a power or the sum of shares may exceed its limit, relatively. An allocation that passed
# through float32 or a text file overshoots by rounding.
_SLACK = 1e-6


@dataclass(frozen=True, eq=False)
class Allocation:
    """Modes, powers and shares for n links, with any leading batch shape.

    Attributes:
        mode: (...), a `Mode`. In the many-pairs model, (..., pairs).
        powers: (..., n), in watts. None means that every link sends at its maximum.
        shares: (..., n), the width of the slice that each link uses, as a fraction of the band.
            Links that reuse one slice all state its width. None means equal slices.
        uplink_time: shaped like `mode`. The fraction of the block in which a relayed pair sends to
            the MBS, which forwards in the rest.
    """

    # Users may pass numbers, lists or arrays, and index the arrays that the package returns. No
    # narrower type allows both.
    mode: Any
    powers: Any = None
    shares: Any = None
    uplink_time: Any = 0.5


def pack_allocation(
    allocation: Allocation, scenario: Scenario, blocks: Floats | None = None
) -> Floats:
    """Check an allocation, and convert it to plans.

    Args:
        allocation: the decision. Its arrays are broadcast to the batch shape.
        scenario: gives the number of links and their maximum powers.
        blocks: (..., n + 2, n), the packed channels that it is for. They set the batch shape, and
            how many pairs may be dedicated. Without them, the modes set the batch shape.

    Returns:
        The plans, (..., 4, n).

    Raises:
        InputError: if an array has the wrong shape, or a value is outside its limits.
    """
    if not isinstance(allocation, Allocation):
        raise InputError(f"allocation must be an Allocation, not {type(allocation).__name__}.")
    n = scenario.links
    pairs = scenario.pairs
    pair_axis = scenario._pair_axis

    mode = non_negative("mode", allocation.mode)
    require("mode", mode, np.isin(mode, list(Mode)), "0 (cellular), 1 (reuse) or 2 (dedicated)")
    batch = mode.shape[: mode.ndim - len(pair_axis)] if blocks is None else blocks.shape[:-2]
    plans = np.zeros((*batch, 4, n))
    modes = _broadcast("mode", mode, batch, pair_axis)
    plans[..., MODE, -pairs:] = modes

    time = _broadcast("uplink_time", allocation.uplink_time, batch, pair_axis)
    require("uplink_time", time, time <= 1, "at most 1")
    plans[..., TIME, -pairs:] = time

    max_power_w = scenario.max_power_w
    given_w = max_power_w if allocation.powers is None else allocation.powers
    powers_w = _broadcast("powers", given_w, batch, (n,))
    require("powers", powers_w, powers_w <= max_power_w * (1 + _SLACK), f"at most {max_power_w} W")
    plans[..., POWER, :] = np.minimum(powers_w / max_power_w, 1)

    plans[..., SHARE, :] = _checked_shares(allocation.shares, modes, n)

    if blocks is not None:
        dedicated = np.asarray((modes == DEDICATED).sum(axis=-1))
        allowed = dedicated <= blocks[..., FACTS, 0]
        rule = "at most the channel's `orthogonal`"
        require("the number of dedicated pairs", dedicated, allowed, rule)
    return plans


def _broadcast(
    name: str, value: ArrayLike, batch: tuple[int, ...], last_axis: tuple[int, ...]
) -> Floats:
    """Broadcast a non-negative value to `batch + last_axis`. An empty last axis gets length 1."""
    array = non_negative(name, value)
    shape = batch + last_axis
    try:
        array = np.broadcast_to(array, shape)
    except ValueError:
        raise InputError(f"{name} has shape {array.shape}, not {shape}.") from None
    return array if last_axis else array[..., None]


def _checked_shares(given: ArrayLike | None, modes: Floats, n: int) -> Floats:
    """Return the shares of the band, (..., n), for the pairs' modes, (..., pairs)."""
    batch = modes.shape[:-1]
    pairs = modes.shape[-1]
    has_own_slice = np.empty((*batch, n), dtype=bool)
    has_own_slice[..., -pairs:] = modes != REUSE
    has_own_slice[..., :-pairs] = (modes != REUSE).all(axis=-1, keepdims=True)
    # The shared slice counts once, as link 0's, since link 0 is always on it.
    counted = has_own_slice | (np.arange(n) == 0)

    if given is None:
        given = 1 / counted.sum(axis=-1, keepdims=True)
    shares = _broadcast("shares", given, batch, (n,))
    consistent = has_own_slice | (shares == shares[..., :1])
    require("shares", shares, consistent, "equal where links reuse")
    total = np.asarray((shares * counted).sum(axis=-1))
    require("the sum of shares", total, total <= 1 + _SLACK, "at most 1")
    return np.asarray(shares / np.maximum(total, 1)[..., None])


def unpack_allocation(plans: Floats, scenario: Scenario) -> Allocation:
    """Convert plans, (..., 4, n), to an Allocation that shares no memory with them."""
    pairs = scenario.pairs
    shape = plans.shape[:-2] + scenario._pair_axis
    # Indexing with () turns an array without axes into a scalar, and leaves any other as it is.
    return Allocation(
        mode=plans[..., MODE, -pairs:].astype(np.int64).reshape(shape)[()],
        powers=plans[..., POWER, :] * scenario.max_power_w,
        shares=plans[..., SHARE, :].copy(),
        uplink_time=plans[..., TIME, -pairs:].copy().reshape(shape)[()],
    )


def allocation_columns(
    plans: Floats, scenario: Scenario, outcomes: Floats
) -> dict[str, NDArray[Any]]:
    """Lay plans and their outcomes out as the table that `d2d-gym solve` prints.

    Args:
        plans: (rows, 4, n).
        scenario: gives the nodes' names and maximum powers.
        outcomes: (rows, RATES + n), what the plans achieve.

    Returns:
        Each column, (rows,), by its heading. Rates are in bit/s/Hz and powers in dBm.
    """
    pairs = scenario.pairs
    nodes = node_names(scenario)
    senders = nodes[: scenario.links]
    receivers = nodes[scenario.links :]
    pair_numbers = [name.removeprefix("dtx") for name in senders[-pairs:]]  # "" for a single pair
    mode_names = np.array(MODE_NAMES)[plans[:, MODE, -pairs:].astype(int)]
    with np.errstate(divide="ignore"):
        powers_dbm = 10 * np.log10(plans[:, POWER] * scenario.max_power_w) + 30
    return {
        **_columns("mode{}", pair_numbers, mode_names),
        "utility": outcomes[:, UTILITY],
        "sum_rate": outcomes[:, SUM_RATE],
        "qos_met": outcomes[:, QOS_MET],
        **_columns("rate_{}", receivers, outcomes[:, RATES:]),
        **_columns("power_{}_dbm", senders, powers_dbm),
        **_columns("share_{}", receivers, plans[:, SHARE]),
        **_columns("uplink_time{}", pair_numbers, plans[:, TIME, -pairs:]),
    }


def _columns(heading: str, names: list[str], values: NDArray[Any]) -> dict[str, NDArray[Any]]:
    """Split `values`, (rows, names), into columns, with each name filled into the heading."""
    return {heading.format(name): column for name, column in zip(names, values.T, strict=True)}
