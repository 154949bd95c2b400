"""Draw channels with the D2D pair at chosen distances, on the line x = y as in the paper."""

from __future__ import annotations

import numpy as np

from ...arrays import Floats
from ...cell.scenario import Scenario
from ...cell.simulation import Simulator
from ...errors import InputError


def check_scenario(scenario: Scenario) -> None:
    """Raise `InputError` if the figures cannot move the scenario's pair along the paper's line."""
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
    """Draw independent blocks of the cell's true channel.

    One seed gives the same fading at every distance, so a curve's points differ by geometry alone.

    Args:
        scenario: the cell.
        drx_m: the distance from the MBS to the DRx.
        pair_m: the distance from the DTx to the DRx. With None, the scenario's own setting holds,
            which may give each block another distance.
        count: the number of blocks.
        seed: the seed of the random draws.

    Returns:
        Blocks as `cell.packed` lays them out, (count, 5, 3). The first three rows of a block are
        its SNRs at full power, by sender and receiver.
    """
    span_m = scenario.pair_distance_m if pair_m is None else pair_m
    simulator = Simulator(scenario.replace(drx_distance_m=drx_m, pair_distance_m=span_m), count)
    rows = np.arange(count)
    rngs = [np.random.default_rng(seed)] * count  # All the rows draw from one generator.
    simulator.start(rows, rngs, [None] * count, np.zeros_like(rows))
    return simulator.draw(rows, rngs, 1).true[:, 0]


def without_fading(scenario: Scenario) -> Scenario:
    """Return the scenario with path loss alone."""
    return scenario.replace(fading="none", shadowing_db=0)
