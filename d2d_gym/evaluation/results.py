"""A policy's result."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..arrays import Floats, Ints
from ..errors import InputError
from .intervals import Interval, ratio_interval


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
        vs_paper: its total utility over that of `published_baseline`; None if that has none.
        qos_rate: the blocks that it serves over those that the ceiling serves; None if that is
            none, as on a network where some CUE can never have its minimum.
        mean_utility: per block.
        mode_shares: the share of its decisions in each mode, by name.
        ceiling: what a score of 1 is: "optimal", "upper bound" or "best known".
        episodes: how many were played.
        servable: the share of the blocks that the ceiling serves.
        sample: some blocks in detail, if they were asked for.
        decision_ms, ceiling_decision_ms: its own time for one block, and the ceiling's, in the
            batches that scoring uses. Compiling is left out.
        above_ceiling: the share of the blocks in which it beat a ceiling that is only the best
            known.
        best_baseline: the highest-scoring baseline in its comparison, the ceiling's own aside.
        minus_best_baseline, minus_best_baseline_interval: `minus` of that one.
        notes: what a reader of these figures must know. Each was also given as a warning.
        published_baseline: the one behind `vs_paper`. In the cell it is `paper`.
        mean_sum_rate, throughput_mbps: the links' summed rate in bit/s/Hz and in Mbit/s, whether
            or not the minimums are met.
        fairness: Jain's index of the links' mean rates in an episode, averaged over the episodes
            in which any link has a rate; None if there are none.
        mean_outage: `outage`, averaged over the links.
        link_names, link_kinds: one a link.
        mean_rates: (links,), in bit/s/Hz.
        outage: (links,), the share of all blocks in which a link is under its minimum.
        delivery_rate: the packets delivered, over those that were delivered or expired.
        mean_delay_s: of the packets delivered; None if none was.
        cue_mbps: the CUEs' summed rate. Like the last two, it is None without packets.
        intervals: by name, the 95% intervals of `qos_rate`, `mean_utility`, `mean_sum_rate`,
            `throughput_mbps`, `fairness`, `mean_outage` and the packets' figures.
        rate_percentiles: if there is a `sample`, percentiles 0 to 100 over all blocks: under "sum"
            of the sum rate, and under each kind of link of those links' rates.
    """

    policy: str
    score: float
    score_interval: Interval | None
    vs_paper: float | None
    qos_rate: float | None
    mean_utility: float
    mode_shares: dict[str, float]
    ceiling: str
    episodes: int
    servable: float
    sample: BlockSample | None = field(default=None, repr=False)
    decision_ms: float | None = None
    ceiling_decision_ms: float | None = None
    above_ceiling: float = 0.0
    best_baseline: str | None = None
    minus_best_baseline: float | None = None
    minus_best_baseline_interval: Interval | None = None
    notes: tuple[str, ...] = ()
    published_baseline: str = "paper"
    mean_sum_rate: float | None = None
    throughput_mbps: float | None = None
    fairness: float | None = None
    mean_outage: float | None = None
    link_names: tuple[str, ...] = field(default=(), repr=False)
    link_kinds: tuple[str, ...] = field(default=(), repr=False)
    mean_rates: Floats = field(default_factory=lambda: np.empty(0), repr=False)
    outage: Floats = field(default_factory=lambda: np.empty(0), repr=False)
    delivery_rate: float | None = None
    mean_delay_s: float | None = None
    cue_mbps: float | None = None
    intervals: dict[str, Interval | None] = field(default_factory=dict, repr=False)
    rate_percentiles: dict[str, Floats] | None = field(default=None, repr=False)
    # Each episode's utility, the ceiling's, and a checksum of its blocks: (3, episodes).
    _by_episode: Floats | None = field(default=None, repr=False)

    def minus(self, other: Evaluation) -> tuple[float, Interval | None]:
        """Return this score less another, with the 95% interval over their common episodes.

        Pairing the episodes cancels their luck, so this tells apart policies whose own intervals
        overlap. One is better than the other if the interval leaves out 0.
        """
        if not isinstance(other, Evaluation):
            raise InputError(f"minus takes another Evaluation, not {other!r:.80}.")
        ours, theirs = self._by_episode, other._by_episode
        if ours is None or theirs is None or not np.array_equal(ours[1:], theirs[1:]):
            raise InputError(
                f"{self.policy!r} and {other.policy!r} met different blocks or ceilings, so they "
                "cannot be paired. Score both with the same ID, keywords, episodes and seed."
            )
        return self.score - other.score, ratio_interval(ours[0] - theirs[0], ours[1])

    def to_dict(self) -> dict[str, Any]:
        """Return the figures as JSON-friendly values."""
        left_out = ("sample", "rate_percentiles", "_by_episode")
        return {key: _plain(value) for key, value in vars(self).items() if key not in left_out}

    def _repr_html_(self) -> str | None:
        return Results([self])._repr_html_()


class Results(list[Evaluation]):
    """A list that prints as a table, and shows as one in Jupyter."""

    def __str__(self) -> str:
        from ..drawing.reports.table import format_table

        return format_table(self) if self else "[]"

    def _repr_html_(self) -> str | None:
        from ..drawing.reports.names import in_jupyter
        from ..drawing.reports.table import scores_html

        return in_jupyter(scores_html(self)) if self else None


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(part) for key, part in value.items()}
    if isinstance(value, np.ndarray):
        return value.tolist()
    return list(value) if isinstance(value, tuple) else value
