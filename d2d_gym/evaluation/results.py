"""What scoring returns: an `Evaluation` for each policy, and a list that prints as a table."""

from __future__ import annotations

from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from ..arrays import Floats, Ints
from ..errors import InputError
from .intervals import Interval, ratio_interval
from .table_list import TableList


@dataclass(frozen=True, eq=False)
class BlockSample:
    """The first blocks of an evaluation in detail, for plots.

    Modes and distances have the shape (blocks, pairs), which is (blocks, 1) for a single pair.

    Attributes:
        utility: the policy's utility in each block, (blocks,).
        best_utility: the highest utility for each block taken on its own, (blocks,).
        mode: the mode that the policy chose for each pair.
        best_mode: each pair's mode in the decision that has `best_utility`.
        pair_distance_m: the distance from the DTx to the DRx.
        drx_distance_m: the distance from the MBS to the DRx. It is NaN for a trace.
    """

    utility: Floats
    best_utility: Floats
    mode: Ints
    best_mode: Ints
    pair_distance_m: Floats
    drx_distance_m: Floats


@dataclass(frozen=True, eq=False)
class Evaluation:
    """One policy's result on the evaluation episodes.

    A score is measured against a ceiling, the most that any policy is known to reach. Without a
    ceiling, `score`, `score_interval`, `ceiling` and `ceiling_decision_ms` are None,
    and `mean_utility` is the figure to compare.

    Attributes:
        policy: the policy's name.
        score: its total utility, divided by the ceiling's on the same blocks.
        score_interval: the score's 95% bootstrap interval, which resamples whole episodes. It is
            None for a single episode.
        vs_paper: its total utility, divided by that of `published_baseline`. It is None if that
            baseline has no utility.
        qos_rate: the number of blocks that it serves, divided by the number that can be
            served. It is None if none can, as on a network where some CUE can never
            reach its minimum rate. Where `servable` is None, it is divided by the number of all
            blocks. It is None for a problem that has no minimums.
        mean_utility: its mean utility in a block.
        utility_interval: the 95% interval of `mean_utility`, found like `score_interval`.
        mode_shares: the share of its decisions in each mode, by the mode's name. It is empty for a
            problem that has no modes.
        ceiling: what a score of 1 means: "optimal", "upper bound" or "best known".
        episodes: how many episodes were played.
        servable: the share of the blocks in which some plan meets the minimums. It is None for a
            user's problem, and in the cell with many pairs if the ceiling is left out.
        sample: the first blocks beside the ceiling's, if they were asked for and there is one.
        decision_ms: the time that the policy takes to decide one block, in the batches that
            scoring uses. Compiling is left out.
        ceiling_decision_ms: the same time for the ceiling.
        above_ceiling: the share of the blocks in which it beat a ceiling that is only the best
            known.
        best_baseline: the name of the best baseline in its comparison that sees no more than it
            does, or None. The baseline that plays the ceiling does not count. In a problem that has
            no local baselines, such as the cell, a local policy is measured against central ones.
        minus_best_baseline: its lead over that baseline, as `minus` gives it.
        minus_best_baseline_interval: the 95% interval of that lead.
        notes: what a reader of these figures must know. Each was also given as a warning, unless
            it only repeats a choice of the user's, such as a row's own actions.
        published_baseline: the name of the baseline behind `vs_paper`. In the cell it is `paper`.
            It is None for a problem without baselines. It is always played, even if it has no row.
        mean_sum_rate: the sum of the links' rates in bit/s/Hz, whether or not the minimum rates
            are met.
        throughput_mbps: the same sum in Mbit/s.
        fairness: Jain's index of the links' mean rates in an episode, averaged over the episodes
            in which any link has a rate. It is None if there is no such episode.
        sum_log_rate: the sum over the links of ln(mean rate in an episode, in bit/s/Hz), averaged
            over the episodes. Each link's total in an episode gets 0.01 more, so that it is
            finite. It is None unless the objective is "fair".
        rate_5th_percentile: that percentile of the links' mean rates in an episode, over all links
            and episodes, in bit/s/Hz. It is None unless the objective is "fair".
        mean_outage: `outage`, averaged over the links.
        link_names: each link's name.
        link_kinds: each link's kind, such as "CUE".
        mean_rates: each link's mean rate in bit/s/Hz, (links,).
        outage: the share of all blocks in which each link is under its minimum rate, (links,).
        delivery_rate: the packets delivered, divided by those that were delivered or expired. It
            is None without packets.
        mean_delay_s: the mean delay of the packets delivered. It is None if none was.
        cue_mbps: the sum of the CUEs' rates in Mbit/s. It is None without packets.
        intervals: by name, the 95% intervals of `qos_rate`, `mean_utility`, `mean_sum_rate`,
            `throughput_mbps`, `fairness`, `mean_outage` and the packets' figures.
        rate_percentiles: the percentiles 0 to 100 of rates over all blocks, kept only if blocks
            were sampled. The key "sum" has those of the sum rate, and each kind of link has those
            of its links' rates.
        minus_published: its lead over `published_baseline`, as `minus` gives it.
        minus_published_interval, vs_paper_interval: the 95% intervals of that lead and of
            `vs_paper`, paired over the episodes.
        is_baseline: whether it is one of the problem's baselines.
        metrics: the mean over the episodes of each of the user's `metrics`, by its name. Their
            intervals are in `intervals`.
        episode_rates: each link's mean rate in each episode, (episodes, links).
        sum_rates: the summed rate of each kind of link. `intervals` has them as "sum_rate_KIND".
        mean_powers_w: each link's mean transmit power, (links,). It is empty for a user's problem.
        transmitters: who sends on each kind of link, such as "MBS" for "CUE" in the downlink.
        power_percentiles: for each kind of link, the percentiles 0 to 100 of its power in dBm,
            over the sampled blocks in which it sends.
        version: the release of d2d-gym that scored it. It is None for those before 0.2.0.
        sees: "local" if each link acts on its own observation alone, and else "central".
    """

    policy: str
    score: float | None
    score_interval: Interval | None
    vs_paper: float | None
    qos_rate: float | None
    mean_utility: float
    mode_shares: dict[str, float]
    ceiling: str | None
    episodes: int
    servable: float | None
    sample: BlockSample | None = field(default=None, repr=False)
    decision_ms: float | None = None
    ceiling_decision_ms: float | None = None
    above_ceiling: float | None = 0.0
    best_baseline: str | None = None
    minus_best_baseline: float | None = None
    minus_best_baseline_interval: Interval | None = None
    notes: tuple[str, ...] = ()
    published_baseline: str | None = "paper"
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
    # What `minus` needs, (3, episodes): each episode's total utility, what that is divided by, and
    # a checksum of its blocks. The divisor is the ceiling's total utility, or without a ceiling the
    # number of blocks.
    _by_episode: Floats | None = field(default=None, repr=False)
    utility_interval: Interval | None = None
    sees: str | None = None
    minus_published: float | None = None
    minus_published_interval: Interval | None = None
    vs_paper_interval: Interval | None = None
    is_baseline: bool = False
    metrics: dict[str, float] = field(default_factory=dict)
    episode_rates: Floats | None = field(default=None, repr=False)
    sum_rates: dict[str, float] = field(default_factory=dict, repr=False)
    mean_powers_w: Floats = field(default_factory=lambda: np.empty(0), repr=False)
    transmitters: dict[str, str] = field(default_factory=dict, repr=False)
    power_percentiles: dict[str, Floats] | None = field(default=None, repr=False)
    version: str | None = None
    sum_log_rate: float | None = None
    rate_5th_percentile: float | None = None

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Give a result that an earlier release pickled the fields that it lacks."""
        for each in fields(self):
            if callable(each.default_factory):
                vars(self)[each.name] = each.default_factory()
        vars(self).update(state)

    def minus(self, other: Evaluation) -> tuple[float, Interval | None]:
        """Return how far this policy leads another on the same episodes.

        Pairing the episodes cancels their luck, so this tells apart policies whose own intervals
        overlap. One is better than the other if the interval leaves out 0.

        Args:
            other: the result of a policy that met the same blocks and the same ceiling.

        Returns:
            This score minus the other, and the 95% interval of that difference, which is None for
            a single episode. Without a ceiling, the difference is in mean utility.
        """
        if not isinstance(other, Evaluation):
            raise InputError(f"minus takes another Evaluation, not {other!r:.80}.")
        ours = self._by_episode
        theirs = other._by_episode
        if ours is None or theirs is None or not self._met_the_same(other):
            raise InputError(
                f"{self.policy!r} and {other.policy!r} met different blocks or ceilings, so they "
                "cannot be paired. Score both with the same ID, keywords, episodes and seed."
            )
        if self.score is None or other.score is None:
            difference = self.mean_utility - other.mean_utility
        else:
            difference = self.score - other.score
        return difference, ratio_interval(ours[0] - theirs[0], ours[1])

    def _met_the_same(self, other: Evaluation) -> bool:
        """Tell whether two results come from the same blocks and the same ceiling."""
        if self._by_episode is None or other._by_episode is None:
            return self._by_episode is other._by_episode
        return np.array_equal(self._by_episode[1:], other._by_episode[1:])

    def to_dict(self) -> dict[str, Any]:
        """Return the figures by name, as values that JSON can hold. Sampled blocks are left out."""
        left_out = (
            "sample",
            "rate_percentiles",
            "power_percentiles",
            "episode_rates",
            "_by_episode",
        )
        # An older pickle lacks the newer fields, so `vars` would miss their defaults.
        names = [each.name for each in fields(self) if each.name not in left_out]
        return {name: _for_json(getattr(self, name)) for name in names}

    def _repr_html_(self) -> str | None:
        return Results([self])._repr_html_()


class Results(TableList[Evaluation]):
    """A list of evaluations that prints as a table, and shows as one in Jupyter."""

    def summary(self) -> str:
        """Say in a few sentences whether each learner beat the baselines, and where it loses."""
        from ..drawing.reports.names import printable
        from ..drawing.reports.verdicts import verdicts

        return "\n".join(printable(paragraph) for paragraph in verdicts(self))

    def __str__(self) -> str:
        from ..drawing.reports.table import format_table

        return format_table(self) if self else "[]"

    def _repr_html_(self) -> str | None:
        from ..drawing.reports.names import in_jupyter
        from ..drawing.reports.table import scores_html

        return in_jupyter(scores_html(self)) if self else None


def _for_json(value: object) -> object:
    """Turn arrays and tuples into lists, inside dicts too."""
    if isinstance(value, dict):
        return {key: _for_json(part) for key, part in value.items()}
    if isinstance(value, np.ndarray):
        return value.tolist()
    if isinstance(value, tuple):
        return list(value)
    return value
