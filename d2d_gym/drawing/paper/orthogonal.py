"""Figure 8: dedicated against cellular mode."""

from __future__ import annotations

import numpy as np
from matplotlib.figure import Figure

from ...arrays import Floats
from ...cell.allocation import Mode
from ...cell.baselines.framework import complete, new_plans
from ...cell.radio import CellRadio
from ...cell.scenario import Scenario
from ...core.outcomes import UTILITY
from .channels import draw_blocks
from .style import PAIR_LABEL, legend_above, line, panels
from .tables import Table, column, mean, ratio

_DRAWN = ("pair_distance_m", "gain", "cellular_feasible_percent", "dedicated_feasible_percent")


def mode_utilities(scenario: Scenario, blocks: Floats) -> Floats:
    """Return the sum rates of dedicated and cellular mode, (2, rows); 0 where a minimum fails."""
    problem = CellRadio(scenario)
    plans = (
        complete(problem, blocks, new_plans(problem, len(blocks), mode))
        for mode in (Mode.DEDICATED, Mode.CELLULAR)
    )
    return np.array([problem.outcomes(blocks, plan)[:, UTILITY] for plan in plans])


def without_minimums(scenario: Scenario) -> Scenario:
    """Return the scenario of the paper's unconstrained problems."""
    return scenario.replace(cue_min_rate=0, fue_min_rate=0, drx_min_rate=0)


def measure_orthogonal(scenario: Scenario, seed: int, count: int = 4000) -> Table:
    """Return both modes' mean sum rates, over the blocks in which both meet the minimums."""
    table, free = [], without_minimums(scenario)
    for drx_m in range(200, 601, 100):
        for pair_m in range(10, 151, 20):
            blocks = draw_blocks(scenario, drx_m, pair_m, count, seed)
            utilities = mode_utilities(scenario, blocks)
            dedicated, cellular = map(mean, utilities[:, (utilities > 0).all(axis=0)])
            table.append(
                {
                    "drx_distance_m": drx_m,
                    "pair_distance_m": pair_m,
                    "dedicated_sum_rate": dedicated,
                    "cellular_sum_rate": cellular,
                    "gain": ratio(dedicated, cellular),
                    "dedicated_feasible_percent": 100 * mean(utilities[0] > 0),
                    "cellular_feasible_percent": 100 * mean(utilities[1] > 0),
                    "unconstrained_gain": ratio(*map(mean, mode_utilities(free, blocks))),
                }
            )
    return table


def draw_orthogonal(table: Table) -> Figure:
    """Draw Figure 8."""
    figure, (gains, served) = panels(
        (PAIR_LABEL, "Mean sum rate, dedicated / cellular"), (PAIR_LABEL, "Every minimum met (%)")
    )
    for index, drx_m in enumerate(np.unique(column(table, "drx_distance_m"))):
        pair_m, gain, cellular, dedicated = (
            column(table, key, drx_distance_m=drx_m) for key in _DRAWN
        )
        gains.plot(pair_m, gain, label=f"{drx_m} m", **line(index))
        served.plot(pair_m, cellular, **line(index))
    # Dedicated mode uses no path from the MBS to the pair, so one line stands for all distances.
    label = "Dedicated (lines with markers: cellular)"
    served.plot(pair_m, dedicated, color="0.45", linewidth=2.5, label=label)
    served.set_ylim(-4, 125)
    served.set_yticks(range(0, 101, 20))
    served.legend(loc="upper center", fontsize=9)
    legend_above(figure, "MBS to DRx", columns=5)
    return figure
