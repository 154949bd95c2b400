"""Decibels, and the laws that turn a distance into a path loss.

A law is a `PathLoss` or a user's function. That function may be written for an array of distances
or for a single one.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats
from ..errors import InputError, real_array

# exp(NEPERS_PER_DB * x) is 10 ** (x / 10), and faster to compute.
NEPERS_PER_DB = math.log(10) / 10

# A shorter path is taken to be this long, since the laws do not hold next to an antenna.
MIN_DISTANCE_M = 1.0

LawFunction: TypeAlias = Callable[[Floats], ArrayLike]
# What a scenario takes as a law: a function, its "module:function", or a `PathLoss`'s two terms.
Law: TypeAlias = LawFunction | Mapping[str, float] | str


def watts(power_dbm: ArrayLike) -> Floats:
    """Convert powers of any shape from dBm to watts."""
    return np.asarray(10 ** (np.asarray(power_dbm) / 10 - 3))


@dataclass(frozen=True)
class PathLoss:
    """The path-loss law `intercept_db + slope_db * log10(distance_m)`.

    Attributes:
        intercept_db: the loss at 1 m.
        slope_db: the further loss for each tenfold distance: ten times the path-loss exponent.
    """

    intercept_db: float
    slope_db: float

    def __call__(self, distance_m: Floats) -> Floats:
        """Return the losses in dB, in the shape of `distance_m`."""
        return self.intercept_db + self.slope_db * np.log10(distance_m)


# The paper's laws, for paths that touch the MBS, for those that touch a FAP, and between users.
MACRO_LAW = PathLoss(15.3, 37.6)
FEMTO_LAW = PathLoss(38.5, 20.0)
D2D_LAW = PathLoss(28.0, 40.0)


def law_loss_db(key: str, law: LawFunction, distance_m: Floats) -> Floats:
    """Apply a path-loss law, which may be a user's, and check its result.

    The law first gets all distances as one flat array. If that does not give one loss for each, it
    gets them one by one.

    Args:
        key: the scenario key that holds the law, for error messages.
        law: the function from distances in metres to losses in dB.
        distance_m: the distances, of any shape.

    Returns:
        The losses in dB, in the shape of `distance_m`.

    Raises:
        InputError: if the law fails, or a loss is negative or not finite.
    """
    flat_m = distance_m.ravel()
    if flat_m.size == 0:
        return np.zeros(distance_m.shape)
    try:
        loss_db = real_array("its result", law(flat_m.copy()))
    except Exception as error:
        loss_db = _losses_one_by_one(key, law, flat_m, f"{type(error).__name__}: {error}")
    # A single number must not be broadcast. It may be a constant loss, but it may also come from
    # `np.max` over two slopes, which on an array takes the maximum over all paths.
    if loss_db.shape != flat_m.shape:
        loss_db = _losses_one_by_one(key, law, flat_m, f"its result has shape {loss_db.shape}")
    valid = np.isfinite(loss_db) & (loss_db >= 0)
    if not valid.all():
        first_invalid = valid.argmin()
        raise InputError(
            f"{key} must be a finite loss of 0 dB or more, but at {flat_m[first_invalid]:g} m it "
            f"is {loss_db[first_invalid]:g}."
        )
    return loss_db.reshape(distance_m.shape)


def _losses_one_by_one(key: str, law: LawFunction, distance_m: Floats, array_fault: str) -> Floats:
    """Call a law on each distance alone, after the call on the whole array went wrong.

    If this fails too, either failure may be the one that shows the user's mistake. The error
    therefore also gives `array_fault`, which says what went wrong with the array.
    """
    loss_db = np.empty(len(distance_m))
    for i, distance in enumerate(distance_m):
        try:
            result = law(distance)
            if not isinstance(result, float):
                result = real_array("its result", result).item()
            loss_db[i] = result
        except Exception as error:
            fault = f"{type(error).__name__}: {error}"
            message = f"{key} failed at {distance:g} m. {fault}"
            if fault != array_fault:
                message += f" (On an array of distances: {array_fault})"
            raise InputError(message) from error
    return loss_db
