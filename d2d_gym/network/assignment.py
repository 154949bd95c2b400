"""`Assignment`, the decision that every policy makes on a network, and its packed form.

Inside the package an assignment is a plan, an array of shape (2, n). Its row BAND holds the
sub-bands, and its row POWER the powers as fractions of each link's maximum. With K sub-bands, a
pair that is relayed on sub-band k has K + k in its row BAND.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..errors import InputError, non_negative, real_array, require
from ..solvers.occupancy import BAND, POWER, SILENT
from .scenario import NetworkScenario

# A pair reuses a CUE's sub-band, is on a sub-band that no CUE owns, does not send, or is relayed.
MODE_NAMES = ("reuse", "dedicated", "silent", "cellular")
_REUSE_MODE = MODE_NAMES.index("reuse")
_DEDICATED_MODE = MODE_NAMES.index("dedicated")
_SILENT_MODE = MODE_NAMES.index("silent")
_CELLULAR_MODE = MODE_NAMES.index("cellular")

# A power that passed through float32 or a text file may exceed its maximum by this fraction.
ROUNDING = 1e-6


@dataclass(frozen=True, eq=False)
class Assignment:
    """A sub-band and a power for each of n links, with any leading batch shape.

    Attributes:
        subbands: (..., n), with -1 for silence. A cellular user (CUE) stays on its own sub-band,
            whatever this says.
        powers: (..., n), in watts. None puts every link at its maximum.
        relayed: (..., n) booleans, true for a pair that sends through the base station. That needs
            a scenario with `cellular_mode`. None relays no pair.
    """

    # Users may pass anything that NumPy can convert, and they index the arrays that we return.
    subbands: Any
    powers: Any = None
    relayed: Any = None


def pack_assignment(
    assignment: Assignment, scenario: NetworkScenario, batch: tuple[int, ...] | None = None
) -> Floats:
    """Check a user's assignment, and pack it into plans.

    Args:
        assignment: the sub-bands, and the powers in watts.
        scenario: the network that it is for.
        batch: the batch shape to broadcast it to. By default it keeps its own.

    Returns:
        The plans, (*batch, 2, n), with each CUE on its own sub-band and one form of silence. Every
        link has the power that was asked for, even a CUE whose power no action could lower.
    """
    if not isinstance(assignment, Assignment):
        raise InputError(f"assignment must be an Assignment, not {type(assignment).__name__}.")
    max_powers = scenario.max_power_w
    last_band = scenario.subbands - 1
    bands = real_array("subbands", assignment.subbands)
    valid = (bands >= SILENT) & (bands <= last_band) & (bands == np.floor(bands))
    require("subbands", bands, valid, f"whole, from -1 (silence) to {last_band}")
    powers = non_negative("powers", max_powers if assignment.powers is None else assignment.powers)
    relayed = _checked_relayed(assignment.relayed)

    if batch is None:
        longer_shape = max(bands.shape, powers.shape, relayed.shape, key=len)
        batch = longer_shape[:-1]
    bands = _broadcast("subbands", bands, (*batch, scenario.links))
    powers = _broadcast("powers", powers, (*batch, scenario.links))
    relayed = _broadcast("relayed", relayed, (*batch, scenario.links))
    _require_relaying_pairs(relayed, scenario)
    allowed = powers <= max_powers * (1 + ROUNDING)
    if not allowed.all():
        link = np.argwhere(~allowed)[0, -1]
        require("powers", powers, allowed, f"at most {max_powers[link]:.6g} W for link {link}")

    plans = np.empty((*batch, 2, scenario.links))
    plans[..., BAND, :] = np.where(bands == SILENT, SILENT, bands + scenario.subbands * relayed)
    plans[..., POWER, :] = np.minimum(powers / max_powers, 1)
    return _settle_subbands(plans, scenario.cues)


def _checked_relayed(relayed: Any) -> Floats:
    """Return an assignment's `relayed` as zeros and ones."""
    if relayed is None:
        return np.zeros(())
    flags = real_array("relayed", relayed)
    require("relayed", flags, (flags == 0) | (flags == 1), "true or false")
    return flags


def _require_relaying_pairs(relayed: Floats, scenario: NetworkScenario) -> None:
    """Raise an `InputError` if a link is relayed that cannot be."""
    if not scenario.cellular_mode and relayed.any():
        raise InputError("relayed needs a scenario with cellular_mode, such as D2D/HetNet-v0's.")
    if relayed[..., : scenario.first_pair].any():
        link = np.argwhere(relayed[..., : scenario.first_pair])[0, -1]
        raise InputError(
            f"relayed is true for link {link}, but only the pairs can be relayed. They are the "
            f"links from {scenario.first_pair} on."
        )


def _broadcast(name: str, array: Floats, shape: tuple[int, ...]) -> Floats:
    try:
        return np.broadcast_to(array, shape)
    except ValueError:
        raise InputError(f"{name} has shape {array.shape}, not {shape}.") from None


def settle(plans: Floats, scenario: NetworkScenario) -> Floats:
    """Hold a baseline's plans, (..., 2, n), to the rules of actions, in place, and return them.

    The scenario's `full_power_links` get their full power, and `_settle_subbands` does the rest.
    """
    plans[..., POWER, : scenario.full_power_links] = 1
    return _settle_subbands(plans, scenario.cues)


def _settle_subbands(plans: Floats, cues: int) -> Floats:
    """Put each CUE on its own sub-band, and give silent pairs sub-band -1 and power 0, in place.

    A pair is silent if it has no sub-band or no power.
    """
    bands = plans[..., BAND, :]
    powers = plans[..., POWER, :]
    silent = (bands == SILENT) | (powers == 0)
    silent[..., :cues] = False
    bands[silent] = SILENT
    powers[silent] = 0
    bands[..., :cues] = np.arange(cues)
    return plans


def unpack_assignment(plans: Floats, scenario: NetworkScenario) -> Assignment:
    """Turn plans, (..., 2, n), into an `Assignment` of new arrays, with the powers in watts."""
    bands, relayed = subbands_and_relays(plans[..., BAND, :], scenario)
    powers = plans[..., POWER, :] * scenario.max_power_w
    return Assignment(bands, powers, relayed if scenario.cellular_mode else None)


def subbands_and_relays(choices: Floats, scenario: NetworkScenario) -> tuple[Ints, Bools]:
    """Split the row BAND of plans into the sub-bands and whether each link is relayed."""
    bands = choices.astype(np.int64)
    relayed = bands >= scenario.subbands
    np.subtract(bands, scenario.subbands, out=bands, where=relayed)
    return bands, relayed


def mode_names(scenario: NetworkScenario) -> tuple[str, ...]:
    """Return the first of `MODE_NAMES`, which are those that a network's pairs can be in."""
    return MODE_NAMES if scenario.cellular_mode else MODE_NAMES[:_CELLULAR_MODE]


def modes(plans: Floats, scenario: NetworkScenario) -> Ints:
    """Return each pair's mode as an index into `MODE_NAMES`, (rows, pairs)."""
    bands = plans[:, BAND, scenario.first_pair :]
    mode_if_sending = np.where(bands < scenario.cues, _REUSE_MODE, _DEDICATED_MODE)
    mode_if_sending[bands >= scenario.subbands] = _CELLULAR_MODE
    return np.where(bands == SILENT, _SILENT_MODE, mode_if_sending).astype(np.int64)
