"""Figures 5, 6a and 6b: what the mode rule decides, and what the pair gets from it."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter
from scipy.optimize import brentq

from ..._jit.kernels import PER_ROW, RECORD, batched, kernel
from ...arrays import Bools, Floats
from ...cell.packed import FACTS, Cell
from ...cell.radio import CellRadio
from ...cell.rates import first_pair
from ...cell.scenario import Scenario
from ...cell.solvers.mode_rule import direct_and_relay_sinr, pair_verdict
from ...physics.links import capacity
from .channels import draw_blocks, without_fading
from .style import DRX_LABEL, PAIR_LABEL, legend, legend_above, line_style, panels
from .tables import Table, column, mean, ratio

_DRX_M = range(150, 1001, 50)


class ModeRule(NamedTuple):
    """What the paper's rule for the mode sees in each block. Every field is (blocks,).

    The rates are in bit/s/Hz, at the two SINRs that the paper's equation 2 compares. The relay's
    rate is not reduced for the time that its second hop takes.

    Attributes:
        direct_rate: the rate of the direct link.
        relay_rate: the rate of the weaker of the two hops through the MBS.
        direct_wins: whether the direct link has the higher SINR, which is the adaptive threshold.
        near: whether the pair is within the constant distance threshold.
    """

    direct_rate: Floats
    relay_rate: Floats
    direct_wins: Bools
    near: Bools


def apply_mode_rule(scenario: Scenario, blocks: Floats) -> ModeRule:
    """Apply the rule to packed blocks, as `draw_blocks` returns them."""
    results = np.empty((4, len(blocks)))
    row_us = 0.05  # About the time for one block, which decides whether threads are worth it.
    CellRadio(scenario).run(_mode_rule_batch, row_us, np.ascontiguousarray(blocks), *results)
    direct_rate, relay_rate, direct_wins, near = results
    return ModeRule(direct_rate, relay_rate, direct_wins > 0, near > 0)


def threshold_distance_m(scenario: Scenario, drx_m: float) -> float:
    """Return the pair distance at which equation 2 is a tie without fading, or NaN if none is."""
    path_loss_only = without_fading(scenario)

    def direct_lead(pair_m: float) -> float:
        block = draw_blocks(path_loss_only, drx_m, pair_m, count=1, seed=0)
        rule = apply_mode_rule(path_loss_only, block)
        return float(rule.direct_rate[0] - rule.relay_rate[0])

    if direct_lead(1.0) > 0 > direct_lead(drx_m):
        return float(brentq(direct_lead, 1.0, drx_m, xtol=1e-4))
    return math.nan


def measure_dedicated_entry(scenario: Scenario, seed: int, count: int = 10_000) -> Table:
    """Return how many pairs each distance threshold lets into dedicated mode (equation 5)."""
    table = []
    for drx_m in _DRX_M:
        blocks = draw_blocks(scenario, drx_m, None, count, seed)
        rule = apply_mode_rule(scenario, blocks)
        dedicated_allowed = blocks[:, FACTS, 0] > 0
        wins = rule.direct_wins & dedicated_allowed
        near = rule.near & dedicated_allowed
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
    """Draw Figure 5: the share of pairs in dedicated mode under each threshold."""
    figure, (axes,) = panels((DRX_LABEL, "Pairs in dedicated mode (%)"))
    labels = {"larger": "Larger of the two", "adaptive": "Adaptive", "constant": "Constant"}
    for index, (key, label) in enumerate(labels.items()):
        percent = column(table, f"{key}_percent")
        axes.plot(column(table, "drx_distance_m"), percent, label=label, **line_style(index))
    axes.set_ylim(bottom=0)
    legend(axes, "Distance threshold")
    return figure


def measure_rate_gain(scenario: Scenario, seed: int, count: int = 4000) -> Table:
    """Return the direct link's mean rate over the relay's, against the pair's distance."""
    table = []
    for drx_m in (200, 400, 600, 1000):
        threshold_m = threshold_distance_m(scenario, drx_m)
        for pair_m in range(10, 151, 10):
            rule = apply_mode_rule(scenario, draw_blocks(scenario, drx_m, pair_m, count, seed))
            table.append(
                {
                    "drx_distance_m": drx_m,
                    "pair_distance_m": pair_m,
                    "direct_rate": mean(rule.direct_rate),
                    "cellular_rate": mean(rule.relay_rate),
                    "gain": ratio(mean(rule.direct_rate), mean(rule.relay_rate)),
                    "threshold_distance_m": threshold_m,
                }
            )
    return table


def draw_rate_gain(table: Table) -> Figure:
    """Draw Figure 6a: the direct link's gain over the relay, against the pair's distance."""
    figure, (axes,) = panels((PAIR_LABEL, "Mean D2D rate / mean cellular rate"))
    axes.set_yscale("log")
    for index, drx_m in enumerate(np.unique(column(table, "drx_distance_m"))):
        pair_m = column(table, "pair_distance_m", drx_distance_m=drx_m)
        gain = column(table, "gain", drx_distance_m=drx_m)
        axes.plot(pair_m, gain, label=f"{drx_m} m", **line_style(index))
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
    table = []
    pair_m = scenario.dedicated_distance_m
    for drx_m in _DRX_M:
        rule = apply_mode_rule(scenario, draw_blocks(scenario, drx_m, pair_m, count, seed))
        chosen_rate = np.where(rule.direct_wins, rule.direct_rate, rule.relay_rate)
        table.append(
            {
                "drx_distance_m": drx_m,
                "pair_distance_m": pair_m,
                "two_stage_rate": mean(chosen_rate),
                "distance_only_rate": mean(rule.direct_rate),
                "cellular_rate": mean(rule.relay_rate),
            }
        )
    return table


def draw_two_stage(table: Table) -> Figure:
    """Draw Figure 6b: the pair's rate under each rule for its mode."""
    figure, (axes,) = panels((DRX_LABEL, "Mean rate of the pair (bit/s/Hz)"))
    labels = {
        "two_stage": "Two-stage rule",
        "distance_only": "Distance only",
        "cellular": "Always cellular",
    }
    for index, (key, label) in enumerate(labels.items()):
        rate = column(table, f"{key}_rate")
        axes.plot(column(table, "drx_distance_m"), rate, label=label, **line_style(index))
    axes.set_ylim(bottom=0)
    legend(axes, f"Pair {table[0]['pair_distance_m']:g} m apart")
    return figure


@batched(RECORD, PER_ROW, results=4)
@kernel
def _mode_rule_batch(cell: Cell, block: Floats) -> tuple[float, float, bool, bool]:
    """Return the fields of `ModeRule` for one block."""
    direct, hop = direct_and_relay_sinr(cell, block, first_pair(cell))
    wins, near = pair_verdict(cell, block, first_pair(cell))
    return capacity(direct), capacity(hop), wins, near
