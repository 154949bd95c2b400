"""Figure 7: the sum rate and the run time of each method of power control."""

from __future__ import annotations

import time
from collections.abc import Callable
from functools import partial

import numpy as np
from matplotlib.figure import Figure

from ... import solvers
from ...cell.scenario import Scenario
from .channels import draw_blocks
from .style import COLOURS, DRX_LABEL, SUM_RATE_LABEL, legend, line, panels
from .tables import Table, column, mean, ratio

PAIR_M = 50
METHODS: dict[str, tuple[str, Callable[..., solvers.PowerSolution]]] = {
    "vertex": ("Vertex search", solvers.vertex_search),
    "gp": ("Geometric program", solvers.geometric_program),
    "linear_grid": ("Linear grid, 100 steps", partial(solvers.exhaustive_search, grid="linear")),
    "db_grid": ("dB grid, 100 steps", partial(solvers.exhaustive_search, grid="db")),
    "optimum": ("Certified optimum", solvers.optimal_powers),
}

_DRAWS = 2000
_LEAST_TIMED_S = 0.03


def measure_reuse(scenario: Scenario, seed: int, count: int = 40) -> Table:
    """Return each method's results on the first `count` blocks whose power region has a point.

    A block on which a grid finds no feasible point counts as 0 for that grid.
    """
    table, limits = [], (1, 1, scenario.min_sinr)
    for drx_m in range(200, 1001, 100):
        snr = draw_blocks(scenario, drx_m, PAIR_M, _DRAWS, seed)[:, :3]
        feasible = solvers.vertex_search(snr, *limits).feasible
        snr = snr[feasible][:count]
        for method, (_, solve) in METHODS.items():
            solve(snr[:0], *limits)  # Compiles, off the clock.
            found, seconds = _timed(partial(solve, snr, *limits))
            table.append(
                {
                    "drx_distance_m": drx_m,
                    "pair_distance_m": PAIR_M,
                    "reuse_feasible_percent": 100 * mean(feasible),
                    "blocks": len(snr),
                    "method": method,
                    "sum_rate": mean(found.sum_rate * found.feasible),
                    "solved_percent": 100 * mean(found.feasible),
                    "cpu_time_us": ratio(1e6 * seconds, len(snr)),
                }
            )
    return table


def draw_reuse(table: Table) -> Figure:
    """Draw Figure 7."""
    figure, (rates, times) = panels((DRX_LABEL, SUM_RATE_LABEL), ("CPU time per block (µs)", ""))
    for index, (method, (label, _)) in enumerate(METHODS.items()):
        drx_m, rate, time_us = (
            column(table, key, method=method)
            for key in ("drx_distance_m", "sum_rate", "cpu_time_us")
        )
        rates.plot(drx_m, rate, label=label, **line(index))
        if np.isfinite(time_us).any():
            typical_us = float(np.nanmean(time_us))
            bars = times.barh(label, typical_us, height=0.6, color=COLOURS[index], log=True)
            times.bar_label(bars, [f"{typical_us:,.{int(typical_us < 10)}f}"], padding=3)
    legend(rates, f"Pair {PAIR_M} m apart")
    times.margins(x=0.28)
    times.invert_yaxis()
    times.grid(False, axis="y")
    return figure


def _timed(solve: Callable[[], solvers.PowerSolution]) -> tuple[solvers.PowerSolution, float]:
    """Return a result and its CPU seconds, which depend less on threads and load than wall time."""
    start, calls = time.process_time(), 0
    while True:
        found = solve()
        calls, elapsed = calls + 1, time.process_time() - start
        if elapsed >= _LEAST_TIMED_S:
            return found, elapsed / calls
