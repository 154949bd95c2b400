"""The global optimum of power control, with a proven upper bound, by branch and bound.

The search cuts the range of powers into ever smaller boxes. `bounds.py` bounds the objective over
a box, and a box whose bound is no better than the best point so far is dropped.
"""

from __future__ import annotations

import math
import warnings
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._jit.kernels import PER_ROW, SCRATCH, SHARED, allocating_kernel, batched, kernel
from ..arrays import Bools, Floats, Ints
from ..errors import number, whole_number
from ..physics.links import weighted_rate
from .bounds import CENTRE, GRADIENTS, SLOPE, bound_box, choose_split, shrink_box
from .instances import Instances, PowerSolution
from .region import copy_powers, largest, least_powers, raise_to_minimums, repair
from .vertex import best_vertex

MAX_OPTIMAL_LINKS = 16
MAX_NODES = 2_000_000
_BOUND_ROUNDING = 1e-9  # In bit/s/Hz. It is added to a bound, to cover its rounding errors.
_VERTEX_START_LINKS = 5  # Up to this many links, a vertex search is cheap.

# A node of the search is an array of shape (3, n + 1), with these rows.
_LOW = 0  # The box's lowest powers.
_HIGH = 1  # Its highest powers.
_SPLIT = 2  # Two entries: the link whose range is to be cut, and the power at which to cut it.


@dataclass(frozen=True, eq=False)
class OptimalSolution(PowerSolution):
    """A `PowerSolution` with a proof of how near it is to the optimum.

    Attributes:
        upper_bound: (...), in bit/s/Hz. No feasible powers have a higher sum rate. It equals
            `sum_rate` where no powers are feasible.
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

        maximise    sum_r weights[r] log2(1 + SINR_r)
        subject to  0 <= p <= max_power, and SINR_r >= min_sinr[r] for each link r,
        where       SINR_r = gains[r, r] p[r] / (noise[r] + sum_{t != r} gains[t, r] p[t]).

    Args:
        gains: (..., n, n) linear gains; `gains[..., t, r]` is from transmitter t to receiver r.
            There may be at most 16 links.
        max_power: each transmitter's maximum. It and the next three are a number or (..., n).
        noise: each receiver's noise power, in the unit of `max_power`.
        min_sinr: each receiver's minimum SINR, linear.
        weights: each rate's weight in the sum.
        tolerance: the gap to the upper bound at which the search stops, in bit/s/Hz.
        max_nodes: how many boxes the search may visit for one instance.

    Returns:
        The powers, their weighted sum rate, whether they are feasible, and the upper bound. An
        instance that uses up `max_nodes` keeps its best point and its true bound, has `converged`
        false, and causes a RuntimeWarning.
    """
    tolerance = number("tolerance", tolerance, 1e-8)
    max_nodes = whole_number("max_nodes", max_nodes, 1, 10**9)
    batch = Instances(
        "optimal_powers", MAX_OPTIMAL_LINKS, gains, max_power, noise, min_sinr, weights
    )
    bounds = np.zeros(batch.rows)
    row_us = 0.5 * 3.0**batch.links
    batch.run(_optimal_batch, row_us, tolerance, max_nodes, bounds)
    batch.feasible = bounds >= 0
    found = batch.solution()
    upper_bound = np.maximum(bounds.reshape(batch.shape), found.sum_rate)
    gap = upper_bound - found.sum_rate
    converged = gap <= tolerance
    if not converged.all():
        warnings.warn(
            f"optimal_powers used up max_nodes={max_nodes:,} on {np.sum(~converged)} instance(s); "
            f"the largest gap left is {np.max(gap):.3g} bit/s/Hz.",
            RuntimeWarning,
            stacklevel=2,
        )
    return OptimalSolution(found.powers, found.sum_rate, found.feasible, upper_bound, converged)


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
    """Solve one instance of `optimal_powers` into `powers`, in the units of `region.py`.

    Returns:
        The upper bound, or -1 if no powers meet the minimums.
    """
    n = snr.shape[1]
    # Where it is cheap, start at the best vertex, so that the result is never below it.
    if n <= _VERTEX_START_LINKS:
        feasible = best_vertex(snr, min_sinr, weights, powers, work)
    else:
        feasible = least_powers(snr, min_sinr, powers, work)
    if not feasible:
        return -1.0
    no_costs = np.zeros(n)
    return branch_and_bound(snr, min_sinr, weights, no_costs, powers, tolerance, max_nodes, work)


@allocating_kernel
def branch_and_bound(
    snr: Floats,
    min_sinr: Floats,
    weights: Floats,
    power_costs: Floats,
    powers: Floats,
    tolerance: float,
    max_nodes: int,
    work: Floats,
) -> float:
    """Maximise the weighted sum rate minus `power_costs` . powers, in the units of `region.py`.

    `powers` must be feasible at the start, and ends as the best point. The box with the highest
    bound is split first. This uses all of `work`.

    Returns:
        An upper bound on the objective.
    """
    n = snr.shape[1]
    best = _objective(snr, weights, power_costs, powers)
    margin = tolerance - 2 * _BOUND_ROUNDING
    nodes = np.empty((64, 3, n + 1))
    heap_bounds = np.empty(64)
    heap_nodes = np.arange(64)
    heap_size = 0
    parent = np.empty((3, n + 1))
    visited = 0
    dropped_bound = best  # The highest bound among the boxes that were dropped.

    # If power costs nothing, scaling all powers up raises every rate, so at the optimum some power
    # is at its maximum. The search then starts from n boxes, each with one power fixed there.
    power_is_free = largest(power_costs, n) == 0
    children = n if power_is_free else 1
    at_root = True
    while True:
        for child in range(children):
            if heap_size == len(heap_bounds):
                nodes, heap_bounds, heap_nodes = _doubled(nodes, heap_bounds, heap_nodes)
            node = nodes[heap_nodes[heap_size]]
            if at_root:
                for link in range(n):
                    node[_LOW, link] = 0.0
                    node[_HIGH, link] = 1.0
                if power_is_free:
                    node[_LOW, child] = 1.0
            else:
                for link in range(n):
                    node[_LOW, link] = parent[_LOW, link]
                    node[_HIGH, link] = parent[_HIGH, link]
                moved_end = _LOW if child == 0 else _HIGH
                node[moved_end, int(parent[_SPLIT, 0])] = parent[_SPLIT, 1]
            bound, best = _visit(
                snr, min_sinr, weights, power_costs, node, powers, best, margin, work
            )
            visited += 1
            if bound > best + margin and node[_SPLIT, 0] >= 0:
                _push(heap_bounds, heap_nodes, heap_size, bound)
                heap_size += 1
            else:
                dropped_bound = max(dropped_bound, bound)

        if heap_size == 0 or heap_bounds[0] <= best + margin or visited >= max_nodes:
            open_bound = heap_bounds[0] if heap_size > 0 else best
            return float(max(dropped_bound, best, open_bound) + _BOUND_ROUNDING)
        for row in range(3):
            copy_powers(nodes[heap_nodes[0], row], parent[row], n + 1)
        heap_size -= 1
        _pop(heap_bounds, heap_nodes, heap_size)
        children = 2
        at_root = False


@kernel(inline=False)
def _visit(
    snr: Floats,
    min_sinr: Floats,
    weights: Floats,
    power_costs: Floats,
    node: Floats,
    powers: Floats,
    best: float,
    margin: float,
    work: Floats,
) -> tuple[float, float]:
    """Shrink and bound a box. If it may beat `best`, try two points and choose where to split it.

    Returns:
        The box's bound, and the best objective so far, whose point is in `powers`.
    """
    n = snr.shape[1]
    low = node[_LOW]
    high = node[_HIGH]
    trial = work[n + 2]
    table = work[n + 3 : 2 * n + 3 + GRADIENTS]
    if not shrink_box(snr, min_sinr, weights, power_costs, low, high, table, work):
        return -math.inf, best
    bound = bound_box(snr, min_sinr, weights, power_costs, low, high, table)
    if bound <= best + margin:
        return bound, best

    # The first point is the centre, and the second the corner where the overestimate is highest.
    for attempt in range(2):
        for link in range(n):
            slope = table[SLOPE, link]
            if attempt == 1 and abs(slope) > 1e-12:
                trial[link] = high[link] if slope > 0 else low[link]
            else:
                trial[link] = table[CENTRE, link]
        if largest(power_costs, n) == 0:
            feasible = repair(snr, min_sinr, trial, work)
        else:
            feasible = raise_to_minimums(snr, min_sinr, trial, work) and largest(trial, n) <= 1.0
        if feasible:
            value = _objective(snr, weights, power_costs, trial)
            if value > best:
                best = value
                copy_powers(trial, powers, n)
    node[_SPLIT, 0], node[_SPLIT, 1] = choose_split(snr, weights, low, high, table)
    return bound, best


@kernel(inline=False)
def _objective(snr: Floats, weights: Floats, power_costs: Floats, powers: Floats) -> float:
    value = weighted_rate(snr, powers, weights)
    for link in range(snr.shape[1]):
        value -= power_costs[link] * powers[link]
    return value


# The open boxes are in a binary heap, with the highest bound on top. Each place in the heap has a
# bound in `heap_bounds` and an index into `nodes` in `heap_nodes`. Beyond the heap's size,
# `heap_nodes` lists the nodes that are free to use.


@kernel(inline=False)
def _push(heap_bounds: Floats, heap_nodes: Ints, size: int, bound: float) -> None:
    """Add the first free node to the heap. `size` is the size without it."""
    node = heap_nodes[size]
    place = size
    while place > 0 and heap_bounds[(place - 1) // 2] < bound:
        above = (place - 1) // 2
        heap_bounds[place] = heap_bounds[above]
        heap_nodes[place] = heap_nodes[above]
        place = above
    heap_bounds[place] = bound
    heap_nodes[place] = node


@kernel(inline=False)
def _pop(heap_bounds: Floats, heap_nodes: Ints, size: int) -> None:
    """Remove the top of the heap, and free its node. `size` is the size without it."""
    bound = heap_bounds[size]
    node = heap_nodes[size]
    heap_nodes[size] = heap_nodes[0]
    place = 0
    while 2 * place + 1 < size:
        below = 2 * place + 1
        if below + 1 < size and heap_bounds[below + 1] > heap_bounds[below]:
            below += 1
        if heap_bounds[below] <= bound:
            break
        heap_bounds[place] = heap_bounds[below]
        heap_nodes[place] = heap_nodes[below]
        place = below
    heap_bounds[place] = bound
    heap_nodes[place] = node


@allocating_kernel
def _doubled(nodes: Floats, heap_bounds: Floats, heap_nodes: Ints) -> tuple[Floats, Floats, Ints]:
    """Return copies of the nodes and of the heap with room for twice as many."""
    size = len(heap_bounds)
    width = nodes.shape[2]
    new_nodes = np.empty((2 * size, 3, width))
    new_heap_bounds = np.empty(2 * size)
    new_heap_nodes = np.arange(2 * size)
    for index in range(size):
        new_heap_bounds[index] = heap_bounds[index]
        new_heap_nodes[index] = heap_nodes[index]
        for row in range(3):
            copy_powers(nodes[index, row], new_nodes[index, row], width)
    return new_nodes, new_heap_bounds, new_heap_nodes


_optimal_batch = batched(PER_ROW, PER_ROW, PER_ROW, PER_ROW, SHARED, SHARED, SCRATCH, results=1)(
    best_powers
)
