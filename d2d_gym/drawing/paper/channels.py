"""Channels with the pair at chosen distances on the line x = y."""

from __future__ import annotations

import numpy as np

from ...arrays import Floats
from ...cell.scenario import Scenario
from ...cell.simulation import Simulator
from ...errors import InputError


def check_scenario(scenario: Scenario) -> None:
    """Refuse a scenario in which the figures cannot move the pair."""
    for key, needed in (
        ("multi_pair", False),
        ("layout", "paper"),
        ("dtx_position_m", None),
        ("drx_position_m", None),
    ):
        if getattr(scenario, key) != needed:
            raise InputError(
                f"The figures move one pair along the paper's line, so the scenario must leave "
                f"{key} at its default, not {getattr(scenario, key)!r}."
            )


def draw_blocks(
    scenario: Scenario, drx_m: float, pair_m: float | None, count: int, seed: int
) -> Floats:
    """Return independent packed blocks, (count, 5, 3). With no `pair_m`, each draws its own.

    One seed gives the same fading at every distance, so a curve's points differ by geometry alone.
    """
    span_m = scenario.pair_distance_m if pair_m is None else pair_m
    simulator = Simulator(scenario.replace(drx_distance_m=drx_m, pair_distance_m=span_m), count)
    rows, rngs = np.arange(count), [np.random.default_rng(seed)] * count
    simulator.start(rows, rngs, [None] * count, np.zeros_like(rows))
    return simulator.draw(rows, rngs, 1).true[:, 0]


def without_fading(scenario: Scenario) -> Scenario:
    """Return the scenario with path loss alone."""
    return scenario.replace(fading="none", shadowing_db=0)
