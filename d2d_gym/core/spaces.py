"""What the models' spaces share: the scale of observations and powers, and checks on actions."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from gymnasium import spaces

from .._jit.kernels import kernel
from ..arrays import Floats
from ..errors import InputError, real_array, require
from ..physics.links import LN2

POWER_LEVELS = 13  # 5 dB apart
POWER_RANGE_DB = 60.0  # What an action spans, up to each maximum.
NEPERS_PER_UNIT = POWER_RANGE_DB / 2 * math.log(10) / 10
SNR_CENTRE_DB = 25.0
SNR_UNIT_DB = 15.0
DISTANCE_CENTRE_M = 50.0
DISTANCE_UNITS_PER_DECADE = 4.0
RATE_UNIT = 10.0
LIMIT = 7.0

_HALF_ROOT_TWO_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))
_SNR_SLOPE = 10 / math.log(10) / SNR_UNIT_DB
_DISTANCE_SLOPE = DISTANCE_UNITS_PER_DECADE / math.log(10)


def unit_box(size: int) -> spaces.Box:
    return spaces.Box(-1, 1, (size,), np.float32)


def shaped_floats(name: str, value: Any, shape: tuple[int, ...]) -> Floats:
    """Return `value` as a float array, which may be `value` itself, if it has the right shape."""
    if type(value) is not np.ndarray or value.dtype.kind != "f":
        value = real_array(name, value)
    if value.shape != shape:
        raise InputError(f"{name} has shape {value.shape}, but this environment takes {shape}.")
    return value  # type: ignore[no-any-return]


def checked_choices(name: str, value: Any, shape: tuple[int, ...], counts: Any) -> Floats:
    numbers = shaped_floats(name, value, shape).astype(np.float64)
    valid = (numbers >= 0) & (numbers < counts) & (numbers == np.floor(numbers))
    if not valid.all():
        require(name, numbers, valid, f"whole, at least 0 and below {counts}")
    return numbers


@kernel
def scaled_snr(snr: float) -> float:
    """Return a linear SNR as observations hold it."""
    return _scaled_log(snr, _SNR_SLOPE, SNR_CENTRE_DB / SNR_UNIT_DB)


@kernel
def scaled_distance(distance_m: float) -> float:
    """Return a pair's distance as observations hold it."""
    return _scaled_log(distance_m / DISTANCE_CENTRE_M, _DISTANCE_SLOPE, 0.0)


@kernel
def _scaled_log(value: float, slope: float, shift: float) -> float:
    """Return slope ln(value) - shift, clipped.

    The logarithm is good to float32, from the number's exponent and a short series. The C
    library's would take a fifth of a whole step.
    """
    bits = np.float64(max(value, 1e-30)).view(np.int64)
    exponent = (bits - _HALF_ROOT_TWO_BITS) >> 52
    mantissa = np.int64(bits - (exponent << 52)).view(np.float64)
    s = (mantissa - 1.0) / (mantissa + 1.0)
    z = s * s
    log = exponent * LN2 + s * (2.0 + z * (2 / 3 + z * (2 / 5 + z * (2 / 7))))
    return float(min(max(slope * log - shift, -LIMIT), LIMIT))
