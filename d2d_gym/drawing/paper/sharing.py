"""Section V-A: the same numbers of resource blocks, laid out in frequency, in time or at random."""

from __future__ import annotations

import numpy as np
from matplotlib.figure import Figure

from ... import solvers
from ...cell.scenario import Scenario
from ...physics.links import QOS_TOLERANCE
from .channels import draw_blocks
from .style import PAIR_LABEL, SUM_RATE_LABEL, legend, line, panels
from .tables import Table, column, mean

DRX_M = 600
SLOTS, SUBBANDS = 20, 100  # One LTE frame in 20 MHz.


def measure_sharing(scenario: Scenario, seed: int, count: int = 1000) -> Table:
    """Return dedicated mode's results, over the blocks that whole subbands can serve."""
    table, rng = [], np.random.default_rng([seed, 1])
    for pair_m in range(10, 151, 20):
        snr = draw_blocks(scenario, DRX_M, pair_m, count, seed)[:, :3].diagonal(axis1=1, axis2=2)
        best = solvers.resource_grid_shares(snr, scenario.min_rate, subbands=SUBBANDS)
        snr, ends = snr[best.feasible], SLOTS * best.counts[best.feasible].cumsum(axis=1)
        in_order = (np.arange(SLOTS * SUBBANDS) >= ends[:, :, None]).sum(axis=1)
        grids = {
            "frequency": in_order.reshape(-1, SUBBANDS, SLOTS).transpose(0, 2, 1),
            "random": rng.permuted(in_order, axis=1).reshape(-1, SLOTS, SUBBANDS),
            "time": in_order.reshape(-1, SLOTS, SUBBANDS),
        }
        for sharing, grid in grids.items():
            rates = solvers.resource_grid_rates(snr, grid)
            met = (rates >= scenario.min_rate * (1 - QOS_TOLERANCE)).all(axis=1)
            table.append(
                {
                    "drx_distance_m": DRX_M,
                    "pair_distance_m": pair_m,
                    "sharing": sharing,
                    "sum_rate": mean(rates.sum(axis=1)),
                    "qos_percent": 100 * mean(np.asarray(met)),
                }
            )
    return table


def draw_sharing(table: Table) -> Figure:
    """Draw the sum rate and how often every minimum is met."""
    figure, both = panels((PAIR_LABEL, SUM_RATE_LABEL), (PAIR_LABEL, "Every minimum met (%)"))
    for axes, key in zip(both, ("sum_rate", "qos_percent"), strict=True):
        for index, sharing in enumerate(("frequency", "random", "time")):
            pair_m, values = (column(table, k, sharing=sharing) for k in ("pair_distance_m", key))
            axes.plot(pair_m, values, label=f"{sharing.capitalize()} sharing", **line(index))
    both[1].set_ylim(-4, 104)
    legend(both[0], f"DRx {DRX_M} m from the MBS")
    return figure
