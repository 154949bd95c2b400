"""Figure 7: the sum rate and the run time of each method of power control."""

from __future__ import annotations

import time
from collections.abc import Callable
from functools import partial

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from ... import solvers
from ...cell.scenario import Scenario
from ..reports.charts import COLOURS
from .channels import draw_blocks
from .style import DRX_LABEL, SUM_RATE_LABEL, legend, line_style, panels
from .tables import Table, column, mean, ratio

PAIR_M = 50
# Each method has a label for the figure, and a solver.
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
    """Return each method's results on the first `count` blocks in which reuse is feasible.

    A block on which a grid finds no feasible point counts as 0 for that grid.
    """
    table = []
    # The gains are SNRs at full power, so the highest power and the noise are both 1.
    min_sinr = scenario.min_sinr
    for drx_m in range(200, 1001, 100):
        snr = draw_blocks(scenario, drx_m, PAIR_M, _DRAWS, seed)[:, :3]
        feasible = solvers.vertex_search(snr, 1, 1, min_sinr).feasible
        snr = snr[feasible][:count]
        for method, (_, solve) in METHODS.items():
            solve(snr[:0], 1, 1, min_sinr)  # Compile the solver before it is timed.
            found, seconds = _timed(partial(solve, snr, 1, 1, min_sinr))
            table.append(
                {
                    "drx_distance_m": drx_m,
                    "pair_distance_m": PAIR_M,
                    "reuse_feasible_percent": 100 * mean(feasible),
                    "blocks": len(snr),
                    "method": method,
                    "sum_rate": mean(np.where(found.feasible, found.sum_rate, 0)),
                    "solved_percent": 100 * mean(found.feasible),
                    "cpu_time_us": ratio(1e6 * seconds, len(snr)),
                }
            )
    return table


def draw_reuse(table: Table) -> Figure:
    """Draw Figure 7: each method's sum rate against distance, and its mean time for a block."""
    figure, (rates, times) = panels((DRX_LABEL, SUM_RATE_LABEL), ("CPU time per block (µs)", ""))
    for index, (method, (label, _)) in enumerate(METHODS.items()):
        drx_m = column(table, "drx_distance_m", method=method)
        rate = column(table, "sum_rate", method=method)
        time_us = column(table, "cpu_time_us", method=method)
        rates.plot(drx_m, rate, label=label, **line_style(index))
        if np.isfinite(time_us).any():
            typical_us = float(np.nanmean(time_us))
            bars = times.barh(label, typical_us, height=0.6, color=COLOURS[index], log=True)
            decimals = 1 if typical_us < 10 else 0
            times.bar_label(bars, [f"{typical_us:,.{decimals}f}"], padding=3)
    legend(rates, f"Pair {PAIR_M} m apart")
    times.xaxis.set_major_formatter("{x:,g}")
    times.xaxis.set_minor_formatter(NullFormatter())
    times.margins(x=0.28)
    times.invert_yaxis()
    times.grid(False, axis="y")
    return figure


def _timed(solve: Callable[[], solvers.PowerSolution]) -> tuple[solvers.PowerSolution, float]:
    """Return a result and its CPU seconds, which depend less on threads and load than wall time."""
    start = time.process_time()
    calls = 0
    while True:
        found = solve()
        calls += 1
        elapsed = time.process_time() - start
        if elapsed >= _LEAST_TIMED_S:
            return found, elapsed / calls
