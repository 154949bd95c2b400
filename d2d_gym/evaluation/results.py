"""Scores with intervals, from each episode's totals."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..radio.allocation import MODE_NAMES
from ..radio.packed import Floats, Ints

RESAMPLES = 2000

# Columns of a policy's totals over an episode. The last three count the modes.
TOTAL_UTILITY, SERVED, BLOCKS, MODES, TOTALS = 0, 1, 2, 3, 6


@dataclass(frozen=True, eq=False)
class BlockSample:
    """The first blocks of an evaluation, for plots. With many pairs, modes and distances are
    (blocks, pairs); otherwise (blocks, 1).

    Attributes:
        utility, best_utility: (blocks,), the policy's and the best for that block on its own.
        mode, best_mode: the policy's and the best.
        pair_distance_m: from the DTx to the DRx.
        drx_distance_m: from the MBS to the DRx; NaN for a trace.
    """

    utility: Floats
    best_utility: Floats
    mode: Ints
    best_mode: Ints
    pair_distance_m: Floats
    drx_distance_m: Floats


@dataclass(frozen=True, eq=False)
class Evaluation:
    """One policy's result.

    Attributes:
        policy: its name.
        score: its total utility over the ceiling's on the same blocks.
        score_interval: the 95% bootstrap interval over whole episodes; None for one episode.
        vs_paper: its total utility over `paper`'s; None if `paper` has none.
        qos_rate: the blocks that it serves over those that the ceiling serves.
        mean_utility: per block.
        mode_shares: the share of its decisions in each mode, by name.
        ceiling: what a score of 1 is: "optimal", "upper bound" or "best known".
        episodes: how many were played.
        servable: the share of the blocks that the ceiling serves.
        sample: some blocks in detail, if they were asked for.
    """

    policy: str
    score: float
    score_interval: tuple[float, float] | None
    vs_paper: float | None
    qos_rate: float
    mean_utility: float
    mode_shares: dict[str, float]
    ceiling: str
    episodes: int
    servable: float
    sample: BlockSample | None = field(default=None, repr=False)

    def to_dict(self) -> dict[str, Any]:
        """Return the figures as JSON-friendly values."""
        figures = {key: value for key, value in vars(self).items() if key != "sample"}
        interval = self.score_interval and list(self.score_interval)
        return figures | {"score_interval": interval, "mode_shares": dict(self.mode_shares)}


def summarise(
    name: str, totals: Floats, best: Floats, paper: Floats, ceiling: str, sample: BlockSample | None
) -> Evaluation:
    """Return a policy's result from its totals, the ceiling's and `paper`'s, (episodes, TOTALS)."""
    own, top, papers = totals.sum(axis=0), best.sum(axis=0), paper[:, TOTAL_UTILITY].sum()
    return Evaluation(
        policy=name,
        score=float(own[TOTAL_UTILITY] / top[TOTAL_UTILITY]),
        score_interval=ratio_interval(totals[:, TOTAL_UTILITY], best[:, TOTAL_UTILITY]),
        vs_paper=float(own[TOTAL_UTILITY] / papers) if papers > 0 else None,
        qos_rate=float(own[SERVED] / top[SERVED]),
        mean_utility=float(own[TOTAL_UTILITY] / own[BLOCKS]),
        mode_shares=dict(zip(MODE_NAMES, (own[MODES:] / own[MODES:].sum()).tolist(), strict=True)),
        ceiling=ceiling,
        episodes=len(totals),
        servable=float(top[SERVED] / top[BLOCKS]),
        sample=sample,
    )


def ratio_interval(above: Floats, below: Floats) -> tuple[float, float] | None:
    """Return the 95% percentile bootstrap interval of sum(above) / sum(below).

    Whole episodes are resampled, because the blocks of one share their positions.
    """
    if len(above) < 2:
        return None
    rng, ratios = np.random.default_rng(0), []
    for _ in range(RESAMPLES):
        chosen = rng.integers(len(above), size=len(above))
        if (total := below[chosen].sum()) > 0:
            ratios.append(above[chosen].sum() / total)
    low, high = np.percentile(ratios, [2.5, 97.5])
    return float(low), float(high)
