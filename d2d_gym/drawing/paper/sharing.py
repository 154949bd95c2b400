"""Section V-A: the same numbers of resource blocks, laid out in frequency, in time or at random."""

from __future__ import annotations

import numpy as np
from matplotlib.figure import Figure

from ... import solvers
from ...arrays import Ints
from ...cell.scenario import Scenario
from ...physics.links import QOS_TOLERANCE
from .channels import draw_blocks
from .style import PAIR_LABEL, SUM_RATE_LABEL, legend, line_style, panels
from .tables import Table, column, mean

DRX_M = 600
# The resource blocks of one LTE frame in 20 MHz.
SLOTS = 20
SUBBANDS = 100


def measure_sharing(scenario: Scenario, seed: int, count: int = 1000) -> Table:
    """Return dedicated mode's sum rate and QoS for each way of sharing, at each pair distance.

    Of the `count` blocks at a distance, only those that whole sub-bands can serve are used.
    """
    table = []
    rng = np.random.default_rng([seed, 1])
    for pair_m in range(10, 151, 20):
        blocks = draw_blocks(scenario, DRX_M, pair_m, count, seed)
        snr = blocks[:, :3].diagonal(axis1=1, axis2=2)
        best = solvers.resource_grid_shares(snr, scenario.min_rate, subbands=SUBBANDS)
        snr = snr[best.feasible]
        for sharing, grid in _resource_grids(best.counts[best.feasible], rng).items():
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


def _resource_grids(subband_counts: Ints, rng: np.random.Generator) -> dict[str, Ints]:
    """Lay out each link's resource blocks in three ways.

    Args:
        subband_counts: how many sub-bands' worth of resource blocks each link has, (blocks, links).
        rng: the generator for the random layout.

    Returns:
        For each way, the link that owns each resource block, (blocks, SLOTS, SUBBANDS).
    """
    # List the resource blocks link after link. One's owner is the number of links that end before.
    ends = SLOTS * subband_counts.cumsum(axis=1)
    owners = (np.arange(SLOTS * SUBBANDS) >= ends[:, :, None]).sum(axis=1)
    return {
        "frequency": owners.reshape(-1, SUBBANDS, SLOTS).transpose(0, 2, 1),
        "random": rng.permuted(owners, axis=1).reshape(-1, SLOTS, SUBBANDS),
        "time": owners.reshape(-1, SLOTS, SUBBANDS),
    }


def draw_sharing(table: Table) -> Figure:
    """Draw the sum rate and how often every minimum is met."""
    figure, (rate_axes, qos_axes) = panels(
        (PAIR_LABEL, SUM_RATE_LABEL), (PAIR_LABEL, "Every minimum met (%)")
    )
    for index, sharing in enumerate(("frequency", "random", "time")):
        pair_m = column(table, "pair_distance_m", sharing=sharing)
        sum_rate = column(table, "sum_rate", sharing=sharing)
        qos_percent = column(table, "qos_percent", sharing=sharing)
        label = f"{sharing.capitalize()} sharing"
        rate_axes.plot(pair_m, sum_rate, label=label, **line_style(index))
        qos_axes.plot(pair_m, qos_percent, **line_style(index))
    qos_axes.set_ylim(-4, 104)
    legend(rate_axes, f"DRx {DRX_M} m from the MBS")
    return figure
