"""The random processes behind fading and shadowing, with one generator for each episode."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._jit.kernels import kernel
from ..arrays import Floats, Ints

Generators = Sequence[np.random.Generator]

LIGHT_MPS = 299_792_458.0


def fading_correlation(scenario: Any) -> float:
    """Return J0(2 pi f_D T), the correlation of complex fading from one block to the next."""
    if scenario.speed_mps is None:
        return 0.0
    from scipy.special import j0  # Slow to import, and most cells stand still.

    doppler_hz = scenario.speed_mps * scenario.carrier_hz / LIGHT_MPS
    return float(j0(2 * math.pi * doppler_hz * scenario.block_s))


def draw_each(rngs: Generators, distribution: str, *shape: int) -> Floats:
    """Draw an array from each generator, (generators, *shape)."""
    draws = np.empty((len(rngs), *shape))
    method = getattr(np.random.Generator, distribution)
    for rng, out in zip(rngs, draws, strict=True):
        method(rng, out=out)
    return draws


def correlated(state: Floats, rows: Ints, rngs: Generators, length: int, rho: Floats) -> Floats:
    """Continue unit Gaussian processes x' = rho x + sqrt(1 - rho^2) w, (rows, length, size)."""
    series = draw_each(rngs, "standard_normal", length, len(rho))
    _autoregress(series, state[rows], rho, np.sqrt(1 - rho**2))
    state[rows] = series[:, -1]
    return series


@kernel
def _autoregress(series: Floats, first: Floats, rho: Floats, spread: Floats) -> None:
    for row in range(series.shape[0]):
        for time in range(series.shape[1]):
            last = series[row, time - 1] if time else first[row]
            for i in range(len(rho)):
                series[row, time, i] = rho[i] * last[i] + spread[i] * series[row, time, i]
