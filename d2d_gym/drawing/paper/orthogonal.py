"""Figure 8: dedicated against cellular mode, the two in which no links share a band."""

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
from .style import PAIR_LABEL, legend_above, line_style, panels
from .tables import Table, column, mean, ratio


def mode_utilities(scenario: Scenario, blocks: Floats) -> Floats:
    """Return the sum rates of dedicated and of cellular mode, (2, blocks), in bit/s/Hz.

    A block in which a mode misses a minimum rate has 0 for that mode.
    """
    radio = CellRadio(scenario)
    utilities = []
    for mode in (Mode.DEDICATED, Mode.CELLULAR):
        plans = complete(radio, blocks, new_plans(radio, len(blocks), mode))
        utilities.append(radio.outcomes(blocks, plans)[:, UTILITY])
    return np.array(utilities)


def without_minimums(scenario: Scenario) -> Scenario:
    """Return the scenario of the paper's unconstrained problems."""
    return scenario.replace(cue_min_rate=0, fue_min_rate=0, drx_min_rate=0)


def measure_orthogonal(scenario: Scenario, seed: int, count: int = 4000) -> Table:
    """Return both modes' mean sum rates, over the blocks in which both meet the minimums."""
    table = []
    unconstrained = without_minimums(scenario)
    for drx_m in range(200, 601, 100):
        for pair_m in range(10, 151, 20):
            blocks = draw_blocks(scenario, drx_m, pair_m, count, seed)
            dedicated, cellular = mode_utilities(scenario, blocks)
            both_serve = (dedicated > 0) & (cellular > 0)
            dedicated_rate = mean(dedicated[both_serve])
            cellular_rate = mean(cellular[both_serve])
            free_dedicated, free_cellular = mode_utilities(unconstrained, blocks)
            table.append(
                {
                    "drx_distance_m": drx_m,
                    "pair_distance_m": pair_m,
                    "dedicated_sum_rate": dedicated_rate,
                    "cellular_sum_rate": cellular_rate,
                    "gain": ratio(dedicated_rate, cellular_rate),
                    "dedicated_feasible_percent": 100 * mean(dedicated > 0),
                    "cellular_feasible_percent": 100 * mean(cellular > 0),
                    "unconstrained_gain": ratio(mean(free_dedicated), mean(free_cellular)),
                }
            )
    return table


def draw_orthogonal(table: Table) -> Figure:
    """Draw Figure 8: the ratio of the two modes' sum rates, and how often each serves a block."""
    figure, (gains, served) = panels(
        (PAIR_LABEL, "Mean sum rate, dedicated / cellular"), (PAIR_LABEL, "Every minimum met (%)")
    )
    for index, drx_m in enumerate(np.unique(column(table, "drx_distance_m"))):
        pair_m = column(table, "pair_distance_m", drx_distance_m=drx_m)
        gain = column(table, "gain", drx_distance_m=drx_m)
        cellular = column(table, "cellular_feasible_percent", drx_distance_m=drx_m)
        dedicated = column(table, "dedicated_feasible_percent", drx_distance_m=drx_m)
        gains.plot(pair_m, gain, label=f"{drx_m} m", **line_style(index))
        served.plot(pair_m, cellular, **line_style(index))
    # Dedicated mode uses no path from the MBS to the pair, so one line stands for all distances.
    label = "Dedicated (lines with markers: cellular)"
    served.plot(pair_m, dedicated, color="0.45", linewidth=2.5, label=label)
    served.set_ylim(-4, 125)
    served.set_yticks(range(0, 101, 20))
    served.legend(loc="upper center", fontsize=9)
    legend_above(figure, "MBS to DRx", columns=5)
    return figure
