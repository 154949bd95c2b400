"""The complex fading on a cell's paths, and its noisy estimate."""

from __future__ import annotations

import math

import numpy as np

from ..arrays import Floats, Ints
from ..physics.fading import (
    Generators,
    advance_gauss_markov,
    draw_each,
    fading_correlation,
    scattered_fraction,
)
from .scenario import Scenario


def needs_complex_fading(scenario: Scenario) -> bool:
    """Tell whether the fading's phase matters. If not, its power can be drawn directly."""
    return (
        scenario.speed_mps is not None
        or scenario.csi_error_variance > 0
        or scenario.fading == "rician"
    )


class Fading:
    """The complex fading h of each path in `count` episodes, whose mean power is 1.

    It is a constant line of sight plus a scattered part, which is correlated from block to block.
    """

    def __init__(self, scenario: Scenario, count: int) -> None:
        n = scenario.links
        self._block_shape = (2, n + 1, n)  # The real parts of all paths, then the imaginary parts.
        scattered = scattered_fraction(scenario)
        self._line_of_sight = math.sqrt(1 - scattered)
        self._scatter_std = math.sqrt(scattered / 2)  # Of each of the two parts.
        self._error_variance = scenario.csi_error_variance
        processes = math.prod(self._block_shape)
        self._correlation = np.full(processes, fading_correlation(scenario))
        self._scatter = np.zeros((count, processes))  # The latest values, with unit variance.

    def start(self, rows: Ints, rngs: Generators) -> None:
        """Start the fading of some episodes in its stationary state, each from its generator."""
        self._scatter[rows] = draw_each(rngs, "standard_normal", self._scatter.shape[1])

    def advance(self, rows: Ints, rngs: Generators, length: int) -> tuple[Floats, Floats | None]:
        """Draw the fading of the next blocks.

        Args:
            rows: the episodes to advance.
            rngs: a generator for each of `rows`.
            length: the number of blocks.

        Returns:
            The power gains |h|^2, and their estimates |h + error|^2, or None if CSI has no error.
            Both are (len(rows), length, n + 1, n), for the paths of `nodes.path_ends`.
        """
        scatter = advance_gauss_markov(self._scatter, rows, rngs, length, self._correlation)
        h = scatter.reshape(len(rows), length, *self._block_shape) * self._scatter_std
        h[:, :, 0] += self._line_of_sight
        power = _power(h)
        if self._error_variance == 0:
            return power, None
        error_std = math.sqrt(self._error_variance / 2)
        h += error_std * draw_each(rngs, "standard_normal", length, *self._block_shape)
        return power, _power(h)


def _power(h: Floats) -> Floats:
    """Return |h|^2, where axis 2 holds the real and the imaginary part."""
    return h[:, :, 0] ** 2 + h[:, :, 1] ** 2
