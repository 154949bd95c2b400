"""What the spaces of the cell and the network share: their scales, and checks on actions.

An observation holds SNRs and distances on logarithmic scales, shifted and divided so that usual
values lie near -1 to 1. An action holds a power as a number from -1 to 1, which is linear in dB,
or as one of a few levels.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from gymnasium import spaces

from .._jit.kernels import kernel
from ..arrays import Floats, Ints
from ..errors import InputError, real_array, require
from ..physics.links import LN2

# Powers in actions.
POWER_RANGE_DB = 60.0  # An action spans this many dB, up to the transmitter's maximum power.
POWER_LEVELS = 13  # The default number of discrete levels, which puts them 5 dB apart.
# How much ln(power) grows when an action grows by 1, which is half of the action's range.
NEPERS_PER_UNIT = POWER_RANGE_DB / 2 * math.log(10) / 10

# Values in observations.
SNR_CENTRE_DB = 25.0  # This SNR is observed as 0.
SNR_UNIT_DB = 15.0  # An SNR that is this much higher is observed as 1 more.
DISTANCE_CENTRE_M = 50.0  # This distance is observed as 0.
DISTANCE_UNITS_PER_DECADE = 4.0  # Ten times the distance is observed as this much more.
RATE_UNIT = 10.0  # This rate, in bit/s/Hz, is observed as 1.
LIMIT = 7.0  # Scaled values are clipped to lie from -LIMIT to LIMIT.

# The same scales, as factors of a natural logarithm.
_SNR_SLOPE = 10 / math.log(10) / SNR_UNIT_DB
_DISTANCE_SLOPE = DISTANCE_UNITS_PER_DECADE / math.log(10)

_MANTISSA_BITS = 52  # Of a float64.
_SQRT_HALF_AS_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))
_SMALLEST_VALUE = 1e-30  # Stands in for 0, which has no logarithm.


def unit_box(size: int) -> spaces.Box:
    """Return the space of `size` single-precision numbers from -1 to 1."""
    return spaces.Box(-1, 1, (size,), np.float32)


def shaped_floats(name: str, value: Any, shape: tuple[int, ...]) -> Floats:
    """Return a user's action as a float array, after checking its shape.

    Args:
        name: what an error calls the value.
        value: an array, or anything that NumPy turns into one.
        shape: the shape that it must have.

    Returns:
        `value` itself, not a copy, if it is a float array of any precision. Otherwise, float64.
    """
    if type(value) is not np.ndarray or value.dtype.kind != "f":
        value = real_array(name, value)
    if value.shape != shape:
        raise InputError(f"{name} has shape {value.shape}, but this environment takes {shape}.")
    return value  # type: ignore[no-any-return]


def checked_choices(name: str, value: Any, shape: tuple[int, ...], counts: int | Ints) -> Floats:
    """Return a user's discrete action as a new float64 array, after checking every choice.

    Args:
        name: what an error calls the value.
        value: whole numbers, each at least 0 and below its count.
        shape: the shape that `value` must have.
        counts: how many options each entry has. It is broadcast to `shape`.
    """
    if getattr(value, "shape", None) == (*shape, 1) and np.ndim(counts) == 0:
        value = value[..., 0]  # Some libraries give a single choice an axis of its own.
    choices = shaped_floats(name, value, shape).astype(np.float64)
    valid = (choices >= 0) & (choices < counts) & (choices == np.floor(choices))
    if not valid.all():  # Tested here so that a valid action does not pay for writing the rule.
        require(name, choices, valid, f"whole, at least 0 and below {counts}")
    return choices


@kernel
def scaled_snr(snr: float) -> float:
    """Return a linear SNR as it is observed: (SNR in dB - 25) / 15, clipped."""
    return _scaled_log(snr, _SNR_SLOPE, SNR_CENTRE_DB / SNR_UNIT_DB)


@kernel
def scaled_distance(distance_m: float) -> float:
    """Return a pair's distance as it is observed: 4 log10(distance / 50 m), clipped."""
    return _scaled_log(distance_m / DISTANCE_CENTRE_M, _DISTANCE_SLOPE, 0.0)


@kernel
def _scaled_log(value: float, slope: float, shift: float) -> float:
    """Return slope * ln(value) - shift, clipped to lie from -LIMIT to LIMIT.

    The C library's logarithm would take a fifth of a whole step, so this computes one that is
    only as exact as the float32 of an observation. The bits of the number split it as
    value = m * 2^exponent, with the mantissa m from sqrt(1/2) to sqrt(2). Then

        ln(value) = exponent * ln(2) + 2 (r + r^3/3 + r^5/5 + r^7/7 + ...),  r = (m - 1) / (m + 1).
    """
    bits = np.float64(max(value, _SMALLEST_VALUE)).view(np.int64)
    exponent = (bits - _SQRT_HALF_AS_BITS) >> _MANTISSA_BITS
    mantissa = np.int64(bits - (exponent << _MANTISSA_BITS)).view(np.float64)
    ratio = (mantissa - 1.0) / (mantissa + 1.0)
    square = ratio * ratio
    log_mantissa = ratio * (2.0 + square * (2 / 3 + square * (2 / 5 + square * (2 / 7))))
    log = exponent * LN2 + log_mantissa
    return float(min(max(slope * log - shift, -LIMIT), LIMIT))
