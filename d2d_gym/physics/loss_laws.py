"""Decibels and path-loss laws. A user's may be written for an array or for one distance."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats
from ..errors import InputError, real_array

NEPERS_PER_DB = math.log(10) / 10
MIN_DISTANCE_M = 1.0


def watts(power_dbm: ArrayLike) -> Floats:
    """Convert dBm to watts."""
    return np.asarray(10 ** (np.asarray(power_dbm) / 10 - 3))


@dataclass(frozen=True)
class PathLoss:
    """The law `intercept_db + slope_db * log10(distance_m)`."""

    intercept_db: float
    slope_db: float

    def __call__(self, distance_m: Floats) -> Floats:
        """Return the loss in dB."""
        return self.intercept_db + self.slope_db * np.log10(distance_m)


MACRO_LAW, FEMTO_LAW, D2D_LAW = PathLoss(15.3, 37.6), PathLoss(38.5, 20.0), PathLoss(28.0, 40.0)

Law: TypeAlias = Callable[[Floats], ArrayLike] | Mapping[str, float] | str


def law_loss_db(key: str, law: Callable[[Any], Any], distance_m: Floats) -> Floats:
    """Return the losses of the law that the setting `key` holds, shaped like `distance_m`.

    The law gets one flat array. Unless that gives a loss for each distance, it gets each alone.
    """
    flat = distance_m.ravel()
    if not flat.size:
        return np.zeros(distance_m.shape)
    try:
        loss_db = real_array("its result", law(flat.copy()))
    except Exception as error:
        loss_db = _one_by_one(key, law, flat, f"{type(error).__name__}: {error}")
    # One number for all may be a constant, but also np.max of two slopes, taken over all paths.
    if loss_db.shape != flat.shape:
        loss_db = _one_by_one(key, law, flat, f"its result has shape {loss_db.shape}")
    valid = np.isfinite(loss_db) & (loss_db >= 0)
    if not valid.all():
        first = valid.argmin()
        raise InputError(
            f"{key} must be a finite loss of 0 dB or more, but at {flat[first]:g} m it is "
            f"{loss_db[first]:g}."
        )
    return loss_db.reshape(distance_m.shape)


def _one_by_one(key: str, law: Callable[[Any], Any], distance_m: Floats, fault: str) -> Floats:
    """Either call's error may be the telling one, so a failure names the array's `fault` too."""
    loss_db = np.empty(len(distance_m))
    for i, distance in enumerate(distance_m):
        try:
            result = law(distance)
            if not isinstance(result, float):
                result = real_array("its result", result).item()
            loss_db[i] = result
        except Exception as error:
            reason = f"{type(error).__name__}: {error}"
            also = "" if reason == fault else f" (On an array of distances: {fault})"
            raise InputError(f"{key} failed at {distance:g} m. {reason}{also}") from error
    return loss_db
