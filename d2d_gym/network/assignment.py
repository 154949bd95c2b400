"""An assignment: what every baseline, agent and action interface decides on a network."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Floats, Ints
from ..errors import InputError, non_negative, real_array, require
from ..solvers.occupancy import BAND, POWER, SILENT
from .scenario import NetworkScenario

MODE_NAMES = ("reuse", "dedicated", "silent")
ROUNDING = 1e-6  # By this much, powers that passed through float32 or a text file may overshoot.


@dataclass(frozen=True, eq=False)
class Assignment:
    """A sub-band and a power for each of n links, with any leading batch shape.

    Attributes:
        subbands: (..., n), with -1 for silence. A CUE stays on its own, whatever this says.
        powers: (..., n), in watts. None means every maximum.
    """

    subbands: Any
    powers: Any = None


def pack_assignment(
    assignment: Assignment, scenario: NetworkScenario, batch: tuple[int, ...] | None = None
) -> Floats:
    """Check an assignment and return it as plans, (..., 2, n), of its own shape or of `batch`."""
    if not isinstance(assignment, Assignment):
        raise InputError(f"assignment must be an Assignment, not {type(assignment).__name__}.")
    n, caps, last = scenario.links, scenario.max_power_w, scenario.subbands - 1
    bands = real_array("subbands", assignment.subbands)
    valid = (bands >= SILENT) & (bands <= last) & (bands == np.floor(bands))
    require("subbands", bands, valid, f"whole, from -1 (silence) to {last}")
    powers = non_negative("powers", caps if assignment.powers is None else assignment.powers)
    batch = max(bands.shape, powers.shape, key=len)[:-1] if batch is None else batch
    plans = np.empty((*batch, 2, n))
    for part, name, array in ((BAND, "subbands", bands), (POWER, "powers", powers)):
        try:
            plans[..., part, :] = np.broadcast_to(array, (*batch, n))
        except ValueError:
            raise InputError(f"{name} has shape {array.shape}, not {(*batch, n)}.") from None
    powers = plans[..., POWER, :]
    limits = " W for a CUE and ".join(f"{cap:.6g}" for cap in dict.fromkeys(caps))
    require("powers", powers, powers <= caps * (1 + ROUNDING), f"at most {limits} W")
    plans[..., POWER, :] = np.minimum(powers / caps, 1)
    return settle(plans, scenario)


def settle(plans: Floats, scenario: NetworkScenario) -> Floats:
    """Put the CUEs on their sub-bands, and give silence its one form: -1 at 0 W. In place."""
    bands, powers, cues = plans[..., BAND, :], plans[..., POWER, :], scenario.cues
    silent = (bands == SILENT) | (powers == 0)
    silent[..., :cues] = False
    bands[silent], powers[silent] = SILENT, 0
    bands[..., :cues] = np.arange(cues)
    if scenario.has_packets:
        powers[..., :cues] = 1
    return plans


def unpack_assignment(plans: Floats, scenario: NetworkScenario) -> Assignment:
    """Return plans as a new Assignment."""
    bands = plans[..., BAND, :].astype(np.int64)
    return Assignment(bands, plans[..., POWER, :] * scenario.max_power_w)


def modes(plans: Floats, scenario: NetworkScenario) -> Ints:
    """Return each pair's place in `MODE_NAMES`: on a CUE's sub-band, on another, or on none."""
    bands = plans[:, BAND, scenario.cues :]
    return np.where(bands == SILENT, 2, bands >= scenario.cues).astype(np.int64)
