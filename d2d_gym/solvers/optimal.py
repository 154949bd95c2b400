"""The global optimum of power control, with a proven upper bound, by branch and bound."""

from __future__ import annotations

import math
import warnings
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._jit.kernels import PER_ROW, SCRATCH, SHARED, allocating_kernel, batched, kernel
from ..arrays import Bools, Floats
from ..errors import number, whole_number
from ..physics.links import weighted_rate
from .bounds import CENTRE, NOTES, SLOPE, bound_box, choose_split, shrink_box
from .instances import Instances, PowerSolution
from .region import copy_powers, largest, least_powers, raise_to_minimums, repair
from .vertex import best_vertex

MAX_OPTIMAL_LINKS = 16
MAX_NODES = 2_000_000
_ROUNDING_BITS = 1e-9  # Covers the rounding in a bound.

# Rows of a node. Its last row holds the link to split and the power at which to split it.
_LOW, _HIGH, _SPLIT = range(3)


@dataclass(frozen=True, eq=False)
class OptimalSolution(PowerSolution):
    """A `PowerSolution` with its certificate.

    Attributes:
        upper_bound: (...). No feasible powers have a higher sum rate. It equals `sum_rate` where
            there are none.
        converged: (...), False where the node budget ran out with the gap above the tolerance.
    """

    upper_bound: Floats
    converged: Bools


def optimal_powers(
    gains: ArrayLike,
    max_power: ArrayLike,
    noise: ArrayLike,
    min_sinr: ArrayLike = 0,
    weights: ArrayLike = 1,
    *,
    tolerance: float = 1e-3,
    max_nodes: int = MAX_NODES,
) -> OptimalSolution:
    """Return powers whose weighted sum rate is proven to be within `tolerance` of the highest.

    The arguments are those of `vertex_search`, for at most 16 links. `tolerance` is in bit/s/Hz.
    An instance that uses up `max_nodes` boxes keeps its best point and its true bound, has
    `converged` false, and raises a RuntimeWarning.
    """
    tolerance = number("tolerance", tolerance, 1e-8)
    max_nodes = whole_number("max_nodes", max_nodes, 1, 10**9)
    batch = Instances(
        "optimal_powers", MAX_OPTIMAL_LINKS, gains, max_power, noise, min_sinr, weights
    )
    bounds = np.zeros(batch.rows)
    batch.run(_optimal_batch, 0.5 * 3.0**batch.links, tolerance, max_nodes, bounds)
    batch.feasible = bounds >= 0
    found = batch.solution()
    upper_bound = np.maximum(bounds.reshape(batch.shape), found.sum_rate)
    converged = upper_bound - found.sum_rate <= tolerance
    if not converged.all():
        warnings.warn(
            f"optimal_powers used up max_nodes={max_nodes:,} on {np.sum(~converged)} instance(s); "
            f"the largest gap left is {np.max(upper_bound - found.sum_rate):.3g} bit/s/Hz.",
            RuntimeWarning,
            stacklevel=2,
        )
    return OptimalSolution(found.powers, found.sum_rate, found.feasible, upper_bound, converged)


@allocating_kernel
def branch_and_bound(
    snr: Floats,
    min_sinr: Floats,
    weights: Floats,
    prices: Floats,
    powers: Floats,
    tolerance: float,
    max_nodes: int,
    work: Floats,
) -> float:
    """Maximise the weighted sum rate less `prices` . powers; return an upper bound on that.

    `powers` must be feasible, and ends as the best point. The box with the highest bound goes
    first. Uses all of `work`.
    """
    n = snr.shape[1]
    best = _value(snr, weights, prices, powers)
    margin = tolerance - 2 * _ROUNDING_BITS
    nodes, keys, order = np.empty((64, 3, n + 1)), np.empty(64), np.arange(64)
    parent = np.empty((3, n + 1))
    size, visited, closed = 0, 0, best

    # With no price, scaling all powers up raises every rate, so some power is at its maximum.
    free = largest(prices, n) == 0
    children, at_root = n if free else 1, True
    while True:
        for child in range(children):
            if size == len(keys):
                nodes, keys, order = _doubled(nodes, keys, order)
            node = nodes[order[size]]
            for link in range(n):
                on_face = free and link == child
                node[_LOW, link] = (1.0 if on_face else 0.0) if at_root else parent[_LOW, link]
                node[_HIGH, link] = 1.0 if at_root else parent[_HIGH, link]
            if not at_root:
                node[child, int(parent[_SPLIT, 0])] = parent[_SPLIT, 1]
            bound, best = _visit(snr, min_sinr, weights, prices, node, powers, best, margin, work)
            visited += 1
            if bound > best + margin and node[_SPLIT, 0] >= 0:
                _push(keys, order, size, bound)
                size += 1
            else:
                closed = max(closed, bound)
        if size == 0 or keys[0] <= best + margin or visited >= max_nodes:
            return float(max(closed, best, keys[0] if size else best) + _ROUNDING_BITS)
        for row in range(3):
            copy_powers(nodes[order[0], row], parent[row], n + 1)
        size -= 1
        _pop(keys, order, size)
        children, at_root = 2, False


@kernel(inline=False)
def _visit(
    snr: Floats,
    min_sinr: Floats,
    weights: Floats,
    prices: Floats,
    node: Floats,
    powers: Floats,
    best: float,
    margin: float,
    work: Floats,
) -> tuple[float, float]:
    """Shrink and bound a box, and try two points in it; return its bound and the best value."""
    n = snr.shape[1]
    low, high, trial, notes = node[_LOW], node[_HIGH], work[n + 2], work[n + 3 : 2 * n + 3 + NOTES]
    if not shrink_box(snr, min_sinr, weights, prices, low, high, notes, work):
        return -math.inf, best
    bound = bound_box(snr, min_sinr, weights, prices, low, high, notes)
    if bound <= best + margin:
        return bound, best
    for at_corner in range(2):
        for link in range(n):
            slope = notes[SLOPE, link]
            if at_corner and abs(slope) > 1e-12:
                trial[link] = high[link] if slope > 0 else low[link]
            else:
                trial[link] = notes[CENTRE, link]
        if largest(prices, n) == 0:
            feasible = repair(snr, min_sinr, trial, work)
        else:
            feasible = raise_to_minimums(snr, min_sinr, trial, work) and largest(trial, n) <= 1.0
        value = _value(snr, weights, prices, trial) if feasible else -math.inf
        if value > best:
            best = value
            copy_powers(trial, powers, n)
    node[_SPLIT, 0], node[_SPLIT, 1] = choose_split(snr, weights, low, high, notes)
    return bound, best


@kernel(inline=False)
def _value(snr: Floats, weights: Floats, prices: Floats, powers: Floats) -> float:
    value = weighted_rate(snr, powers, weights)
    for link in range(snr.shape[1]):
        value -= prices[link] * powers[link]
    return value


# A binary heap of `size` keys. `order` maps heap places to nodes; its tail lists the free nodes.


@kernel(inline=False)
def _push(keys: Floats, order: np.ndarray, size: int, key: float) -> None:
    place, node = size, order[size]
    while place > 0 and keys[(place - 1) // 2] < key:
        above = (place - 1) // 2
        keys[place], order[place] = keys[above], order[above]
        place = above
    keys[place], order[place] = key, node


@kernel(inline=False)
def _pop(keys: Floats, order: np.ndarray, size: int) -> None:
    """Remove the top; `size` is the size without it."""
    key, node = keys[size], order[size]
    order[size] = order[0]
    place = 0
    while 2 * place + 1 < size:
        below = 2 * place + 1
        if below + 1 < size and keys[below + 1] > keys[below]:
            below += 1
        if keys[below] <= key:
            break
        keys[place], order[place] = keys[below], order[below]
        place = below
    keys[place], order[place] = key, node


@allocating_kernel
def _doubled(nodes: Floats, keys: Floats, order: np.ndarray) -> tuple[Floats, Floats, np.ndarray]:
    size, width = len(keys), nodes.shape[2]
    more = np.empty((2 * size, 3, width)), np.empty(2 * size), np.arange(2 * size)
    for i in range(size):
        more[1][i], more[2][i] = keys[i], order[i]
        for row in range(3):
            copy_powers(nodes[i, row], more[0][i, row], width)
    return more


@allocating_kernel
def best_powers(
    snr: Floats,
    min_sinr: Floats,
    weights: Floats,
    powers: Floats,
    tolerance: float,
    max_nodes: int,
    work: Floats,
) -> float:
    """Write the optimal powers and return the upper bound, or -1 if the region is empty."""
    n = snr.shape[1]
    # Where it is cheap, start at the best vertex, so that the result is never below it.
    if n <= 5:
        feasible = best_vertex(snr, min_sinr, weights, powers, work)
    else:
        feasible = least_powers(snr, min_sinr, powers, work)
    if not feasible:
        return -1.0
    return branch_and_bound(snr, min_sinr, weights, np.zeros(n), powers, tolerance, max_nodes, work)


_optimal_batch = batched(PER_ROW, PER_ROW, PER_ROW, PER_ROW, SHARED, SHARED, SCRATCH, results=1)(
    best_powers
)
