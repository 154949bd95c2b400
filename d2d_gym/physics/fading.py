"""The random processes behind fading and shadowing.

Functions that draw take one generator for each episode. An episode's draws therefore do not depend
on which other episodes are in its batch.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Protocol, TypeAlias

import numpy as np

from .._jit.kernels import kernel
from ..arrays import Floats, Ints

Generators: TypeAlias = Sequence[np.random.Generator]

LIGHT_MPS = 299_792_458.0


class FadingKeys(Protocol):
    """The keys of a scenario that set its fading. `BaseScenario` describes each."""

    @property
    def fading(self) -> str: ...
    @property
    def rician_k_db(self) -> float: ...
    @property
    def speed_mps(self) -> float | None: ...
    @property
    def carrier_hz(self) -> float: ...
    @property
    def block_s(self) -> float: ...


def scattered_fraction(scenario: FadingKeys) -> float:
    """Return the fraction of a path's mean power that is scattered. The rest is in line of sight.

    With this fraction s, and a complex Gaussian g of unit power, a path's complex fading is

        h = sqrt(1 - s) + sqrt(s) g

    Returns:
        1 for Rayleigh fading, 1 / (K + 1) for a Rician factor K, and 0 without fading.
    """
    if scenario.fading == "none":
        return 0.0
    if scenario.fading == "rician":
        k_factor: float = 10 ** (scenario.rician_k_db / 10)
        return 1 / (k_factor + 1)
    return 1.0


def fading_correlation(scenario: FadingKeys) -> float:
    """Return the correlation of the scattered complex fading from one block to the next.

    Returns:
        J0(2 pi f_D T), as in Jakes' model, for the Doppler shift f_D and the block length T. It is
        0 if the scenario has no speed, since its blocks are then independent.
    """
    if scenario.speed_mps is None:
        return 0.0
    from scipy.special import j0  # SciPy is slow to import, and most cells never need it.

    doppler_hz = scenario.speed_mps * scenario.carrier_hz / LIGHT_MPS
    return float(j0(2 * math.pi * doppler_hz * scenario.block_s))


def draw_each(rngs: Generators, distribution: str, *shape: int) -> Floats:
    """Draw one array from each generator.

    Args:
        rngs: a generator for each episode.
        distribution: the name of a generator's method that takes `out`, such as "random".
        shape: the shape of each array.

    Returns:
        The draws, (episodes, *shape).
    """
    draws = np.empty((len(rngs), *shape))
    method = getattr(np.random.Generator, distribution)
    for rng, out in zip(rngs, draws, strict=True):
        method(rng, out=out)
    return draws


def advance_gauss_markov(
    latest: Floats, rows: Ints, rngs: Generators, length: int, correlation: Floats
) -> Floats:
    """Continue Gaussian processes of unit variance for some blocks.

        x[t] = correlation x[t - 1] + sqrt(1 - correlation^2) w[t],  with w[t] ~ N(0, 1)

    Args:
        latest: the latest value of each process, (episodes, processes). It is updated in place.
        rows: the episodes to advance.
        rngs: a generator for each of `rows`.
        length: the number of blocks.
        correlation: each process's correlation from one block to the next, (processes,).

    Returns:
        The new values, (len(rows), length, processes).
    """
    series = draw_each(rngs, "standard_normal", length, len(correlation))
    _autoregress(series, latest[rows], correlation, np.sqrt(1 - correlation**2))
    latest[rows] = series[:, -1]
    return series


@kernel
def _autoregress(series: Floats, first: Floats, correlation: Floats, noise_std: Floats) -> None:
    """Turn the white noise in `series` into processes that go on from the values in `first`."""
    for row in range(series.shape[0]):
        for time in range(series.shape[1]):
            last = series[row, time - 1] if time > 0 else first[row]
            for i in range(len(correlation)):
                noise = series[row, time, i]
                series[row, time, i] = correlation[i] * last[i] + noise_std[i] * noise
