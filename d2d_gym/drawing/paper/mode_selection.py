"""Figures 5, 6a and 6b: what the mode rule decides, and what the pair gets from it."""

from __future__ import annotations

import math

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter
from scipy.optimize import brentq

from ..._jit.kernels import PER_ROW, RECORD, batched, kernel
from ...arrays import Floats
from ...cell.packed import FACTS, Cell
from ...cell.radio import CellRadio
from ...cell.rates import first_pair
from ...cell.scenario import Scenario
from ...cell.solvers.mode_rule import direct_and_relay_sinr, pair_verdict
from ...physics.links import capacity
from .channels import draw_blocks, without_fading
from .style import DRX_LABEL, PAIR_LABEL, legend, legend_above, line, panels
from .tables import Table, column, mean, ratio

_DRX_M = range(150, 1001, 50)


def judge(scenario: Scenario, blocks: Floats) -> Floats:
    """Return the direct rate, the weaker hop's rate, and 0 or 1 for `pair_verdict`, (4, rows).

    The rates are those of equation 2's two SINRs, with no charge for the relay's second hop.
    """
    verdicts = np.empty((4, len(blocks)))
    CellRadio(scenario).run(_judge_batch, 0.05, np.ascontiguousarray(blocks), *verdicts)
    return verdicts


def threshold_distance_m(scenario: Scenario, drx_m: float) -> float:
    """Return the pair distance at which equation 2 is a tie without fading, or NaN if none is."""
    still = without_fading(scenario)

    def lead(pair_m: float) -> float:
        direct, hop, _, _ = judge(still, draw_blocks(still, drx_m, pair_m, 1, 0))[:, 0]
        return float(direct - hop)

    return float(brentq(lead, 1.0, drx_m, xtol=1e-4)) if lead(1.0) > 0 > lead(drx_m) else math.nan


def measure_dedicated_entry(scenario: Scenario, seed: int, count: int = 10_000) -> Table:
    """Return how many pairs each distance threshold lets into dedicated mode (equation 5)."""
    table = []
    for drx_m in _DRX_M:
        blocks = draw_blocks(scenario, drx_m, None, count, seed)
        wins, near = (judge(scenario, blocks)[2:] > 0) & (blocks[:, FACTS, 0] > 0)
        table.append(
            {
                "drx_distance_m": drx_m,
                "constant_percent": 100 * mean(near),
                "adaptive_percent": 100 * mean(wins),
                "larger_percent": 100 * mean(wins | near),
            }
        )
    return table


def draw_dedicated_entry(table: Table) -> Figure:
    """Draw Figure 5."""
    figure, (axes,) = panels((DRX_LABEL, "Pairs in dedicated mode (%)"))
    labels = {"larger": "Larger of the two", "adaptive": "Adaptive", "constant": "Constant"}
    for index, (key, label) in enumerate(labels.items()):
        percent = column(table, f"{key}_percent")
        axes.plot(column(table, "drx_distance_m"), percent, label=label, **line(index))
    axes.set_ylim(bottom=0)
    legend(axes, "Distance threshold")
    return figure


def measure_rate_gain(scenario: Scenario, seed: int, count: int = 4000) -> Table:
    """Return the direct link's mean rate over the relay's, against the pair's distance."""
    table = []
    for drx_m in (200, 400, 600, 1000):
        threshold_m = threshold_distance_m(scenario, drx_m)
        for pair_m in range(10, 151, 10):
            direct, hop, _, _ = judge(scenario, draw_blocks(scenario, drx_m, pair_m, count, seed))
            table.append(
                {
                    "drx_distance_m": drx_m,
                    "pair_distance_m": pair_m,
                    "direct_rate": mean(direct),
                    "cellular_rate": mean(hop),
                    "gain": ratio(mean(direct), mean(hop)),
                    "threshold_distance_m": threshold_m,
                }
            )
    return table


def draw_rate_gain(table: Table) -> Figure:
    """Draw Figure 6a."""
    figure, (axes,) = panels((PAIR_LABEL, "Mean D2D rate / mean cellular rate"))
    axes.set_yscale("log")
    for index, drx_m in enumerate(np.unique(column(table, "drx_distance_m"))):
        pair_m, gain = (column(table, k, drx_distance_m=drx_m) for k in ("pair_distance_m", "gain"))
        axes.plot(pair_m, gain, label=f"{drx_m} m", **line(index))
    thresholds_m = np.unique(column(table, "threshold_distance_m"))
    thresholds_m = thresholds_m[thresholds_m <= column(table, "pair_distance_m").max()]
    axes.plot(thresholds_m, np.ones_like(thresholds_m), "k*", label="Threshold, no fading")
    bottom = min(axes.get_ylim()[0], 0.5)
    axes.axhspan(bottom, 1, color="0.5", alpha=0.15, linewidth=0)
    axes.set_ylim(bottom=bottom)
    axes.text(0.03, 0.04, "Shaded: cellular is better", transform=axes.transAxes, fontsize=9)
    axes.yaxis.set_major_formatter("{x:g}")
    axes.yaxis.set_minor_formatter(NullFormatter())
    legend_above(figure, "MBS to DRx", columns=3)
    return figure


def measure_two_stage(scenario: Scenario, seed: int, count: int = 4000) -> Table:
    """Return the pair's mean rate under each rule, with the pair at the constant threshold."""
    table, pair_m = [], scenario.dedicated_distance_m
    for drx_m in _DRX_M:
        direct, hop, wins, _ = judge(scenario, draw_blocks(scenario, drx_m, pair_m, count, seed))
        table.append(
            {
                "drx_distance_m": drx_m,
                "pair_distance_m": pair_m,
                "two_stage_rate": mean(np.where(wins > 0, direct, hop)),
                "distance_only_rate": mean(direct),
                "cellular_rate": mean(hop),
            }
        )
    return table


def draw_two_stage(table: Table) -> Figure:
    """Draw Figure 6b."""
    figure, (axes,) = panels((DRX_LABEL, "Mean rate of the pair (bit/s/Hz)"))
    labels = {
        "two_stage": "Two-stage rule",
        "distance_only": "Distance only",
        "cellular": "Always cellular",
    }
    for index, (key, label) in enumerate(labels.items()):
        rate = column(table, f"{key}_rate")
        axes.plot(column(table, "drx_distance_m"), rate, label=label, **line(index))
    axes.set_ylim(bottom=0)
    legend(axes, f"Pair {table[0]['pair_distance_m']:g} m apart")
    return figure


@batched(RECORD, PER_ROW, results=4)
@kernel
def _judge_batch(cell: Cell, block: Floats) -> tuple[float, float, bool, bool]:
    direct, hop = direct_and_relay_sinr(cell, block, first_pair(cell))
    wins, near = pair_verdict(cell, block, first_pair(cell))
    return capacity(direct), capacity(hop), wins, near
