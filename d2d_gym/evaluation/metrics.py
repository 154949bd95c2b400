"""Sum a policy's batches of episodes into an `Evaluation`."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats
from ..envs.task import Task
from ..version import VERSION
from .intervals import ratio_intervals
from .own_metrics import Metrics, metrics_by_episode
from .results import BlockSample, Evaluation
from .stats import EpisodeStats, ReferenceStats, Totals

# A policy counts as above the ceiling in a block if it leads by more than this share.
_ABOVE_CEILING = 1e-3

# In bit/s/Hz. It is added to a link's total rate in an episode, so that 0 has a logarithm.
_LEAST_TOTAL = 0.01


class PolicyResults:
    """One policy's results so far. Batches are added as they are played, and then summed up."""

    def __init__(self, task: Task, metrics: Metrics) -> None:
        self._task = task
        self._metrics = metrics
        self._columns = Totals(task.figures)
        self._totals = self._columns.zeros()
        # Most figures are a ratio of two sums over the episodes. For each batch, this holds every
        # episode's part in the numerator and in the denominator, by the figure's name.
        self._ratios: list[dict[str, Floats]] = []
        self._checksums: list[Floats] = []
        self._episode_rates: list[Floats] = []
        self._servable: float | None = None
        self._blocks_above_ceiling = 0
        self._times: list[tuple[float, int]] = []
        self._ceiling_times: list[tuple[float, int]] = []
        self._samples: list[dict[str, NDArray[Any]]] = []
        self._sampled_powers_w: list[Floats] = []
        self._rates: list[NDArray[np.float32]] = []

    def add(self, own: EpisodeStats, reference: ReferenceStats) -> None:
        """Add one batch."""
        self._totals += own.totals.sum(axis=0)
        self._ratios.append(self._batch_ratios(own, reference))
        self._checksums.append(reference.checksums)
        self._times += own.times
        blocks = own.totals[:, [Totals.blocks]]
        self._episode_rates.append(own.totals[:, self._columns.rates] / blocks)
        sample = own.sample()
        if sample:
            self._sampled_powers_w.append(sample.pop("powers_w"))
            self._rates.append(own.rates.astype(np.float32))
        if reference.servable is not None:
            self._servable = (self._servable or 0.0) + reference.servable.sum()
        if reference.ceiling is not None:
            self._add_ceiling(own, reference.ceiling, sample)

    def _add_ceiling(
        self, own: EpisodeStats, ceiling: EpisodeStats, sample: dict[str, NDArray[Any]]
    ) -> None:
        self._ceiling_times += ceiling.times
        # With queues or proportional fairness, the ceiling bounds only whole episodes.
        if self._task.dynamics.episode_blocks is None and not self._task.figures.is_fair:
            margin = _ABOVE_CEILING * np.abs(ceiling.utility)
            self._blocks_above_ceiling += int((own.utility > ceiling.utility + margin).sum())
        if sample:
            best = ceiling.sample()
            del best["powers_w"]
            sample["best_utility"] = best.pop("utility")
            sample["best_mode"] = best.pop("mode")
            self._samples.append(sample | best)

    def _batch_ratios(self, own: EpisodeStats, reference: ReferenceStats) -> dict[str, Floats]:
        """Return each figure's numerator and denominator in each episode, (2, episodes)."""
        figures = self._task.figures
        columns = self._columns
        totals = own.totals
        utility = totals[:, columns.utility]
        blocks = totals[:, columns.blocks]
        rates = totals[:, columns.rates]
        sum_rate = rates.sum(axis=1)

        ratios: dict[str, tuple[Any, Any]] = {}
        if reference.ceiling is not None:
            ratios["score"] = (utility, reference.ceiling.totals[:, columns.utility])
        if reference.published is not None:
            published = reference.published.totals[:, columns.utility]
            _, divisor = ratios.get("score", (utility, blocks))
            ratios["vs_paper"] = (utility, published)
            ratios["minus_published"] = (utility - published, divisor)
        if figures.has_qos:
            servable = blocks if reference.servable is None else reference.servable
            ratios["qos_rate"] = (totals[:, columns.served], servable)
        ratios["mean_utility"] = (utility, blocks)
        ratios["mean_sum_rate"] = (sum_rate, blocks)
        if figures.link_hz is not None:
            ratios["throughput_mbps"] = (sum_rate * figures.link_hz / 1e6, blocks)
        ratios["fairness"] = (_jain_index(rates), rates.any(axis=1))
        if figures.is_fair:
            log_rates = np.log((rates + _LEAST_TOTAL) / blocks[:, None])
            ratios["sum_log_rate"] = (log_rates.sum(axis=1), np.ones(len(rates)))
        if figures.min_rate is not None:
            ratios["mean_outage"] = (totals[:, columns.outages].mean(axis=1), blocks)
        if figures.has_packets:
            delivered, expired, delay_s, cue_mbps = totals[:, columns.packets].T
            ratios["delivery_rate"] = (delivered, delivered + expired)
            ratios["mean_delay_s"] = (delay_s, delivered)
            ratios["cue_mbps"] = (cue_mbps, blocks)
        kinds = np.array(figures.link_kinds)
        for kind in dict.fromkeys(figures.link_kinds):
            ratios[f"sum_rate_{kind}"] = (rates[:, kinds == kind].sum(axis=1), blocks)
        for name, values in metrics_by_episode(self._metrics, own).items():
            ratios[name] = (values, np.ones(len(values)))
        return {name: np.array(both, dtype=np.float64) for name, both in ratios.items()}

    def by_episode(self, figure: str) -> Floats:
        """Return a figure's numerator and denominator in each episode so far, (2, episodes)."""
        return np.concatenate([batch[figure] for batch in self._ratios], axis=1)

    def checksums(self) -> Floats:
        """Return a number for each episode, which is equal where the blocks were equal."""
        return np.concatenate(self._checksums)

    def blocks(self) -> int:
        """Return how many blocks were played."""
        return int(self._totals[Totals.blocks])

    def evaluation(
        self, name: str, sees: str, is_baseline: bool, ceiling: str | None, notes: Sequence[str]
    ) -> Evaluation:
        """Sum the episodes into an `Evaluation`. `ceiling` is the ceiling's label, if any."""
        figures = self._task.figures
        columns = self._columns
        blocks = self.blocks()

        names = list(self._ratios[0])
        ratios = np.array([self.by_episode(figure) for figure in names])
        intervals = dict(zip(names, ratio_intervals(ratios), strict=True))
        values: dict[str, Any] = {"score": None, "qos_rate": None, "vs_paper": None}
        for figure, (numerator, denominator) in zip(
            names, ratios.sum(axis=2).tolist(), strict=True
        ):
            values[figure] = numerator / denominator if denominator > 0 else None

        metrics = {metric: values.pop(metric) for metric in self._metrics}
        sum_rates = {
            kind: values.pop(f"sum_rate_{kind}") for kind in dict.fromkeys(figures.link_kinds)
        }
        episode_rates = np.concatenate(self._episode_rates)
        if figures.is_fair:
            values["rate_5th_percentile"] = float(np.percentile(episode_rates, 5))
        vs_published_interval = intervals.pop("vs_paper", None)
        mean_powers_w = self._totals[columns.powers] / blocks
        above_ceiling = None
        if ceiling is not None:
            above_ceiling = self._blocks_above_ceiling / blocks if ceiling == "best known" else 0.0
        mode_counts = self._totals[columns.modes]
        mode_shares = (mode_counts / mode_counts.sum()).tolist()
        outage = np.empty(0) if figures.min_rate is None else self._totals[columns.outages] / blocks
        paired = self.by_episode("mean_utility" if ceiling is None else "score")

        return Evaluation(
            policy=name,
            sees=sees,
            score_interval=intervals.pop("score", None),
            utility_interval=intervals["mean_utility"],
            vs_paper_interval=vs_published_interval if values["vs_paper"] is not None else None,
            minus_published_interval=intervals.pop("minus_published", None),
            is_baseline=is_baseline,
            metrics=metrics,
            episode_rates=episode_rates,
            sum_rates=sum_rates,
            mean_powers_w=np.empty(0) if np.isnan(mean_powers_w).any() else mean_powers_w,
            transmitters={kind: figures.transmitters.get(kind, kind) for kind in sum_rates},
            power_percentiles=self._power_percentiles(),
            version=VERSION,
            mode_shares=dict(zip(figures.mode_names, mode_shares, strict=True)),
            ceiling=ceiling,
            episodes=paired.shape[1],
            servable=None if self._servable is None else float(self._servable / blocks),
            sample=self._sample(),
            decision_ms=_milliseconds(self._times),
            ceiling_decision_ms=_milliseconds(self._ceiling_times),
            above_ceiling=above_ceiling,
            notes=tuple(notes),
            published_baseline=self._task.baselines.published_baseline,
            link_names=tuple(figures.link_names),
            link_kinds=tuple(figures.link_kinds),
            mean_rates=self._totals[columns.rates] / blocks,
            outage=outage,
            intervals=intervals,
            rate_percentiles=self._rate_percentiles(),
            _by_episode=np.vstack([paired, self.checksums()]),
            **values,
        )

    def _sample(self) -> BlockSample | None:
        if not self._samples:
            return None
        names = self._samples[0]
        columns = {name: np.concatenate([batch[name] for batch in self._samples]) for name in names}
        return BlockSample(**columns)

    def _power_percentiles(self) -> dict[str, Floats] | None:
        if not self._sampled_powers_w or not self._sampled_powers_w[0].size:
            return None
        powers_w = np.concatenate(self._sampled_powers_w)
        kinds = self._task.figures.link_kinds
        percentiles = {}
        for kind in dict.fromkeys(kinds):
            of_kind = powers_w[:, np.array(kinds) == kind]
            if of_kind.any():
                powers_dbm = 10 * np.log10(of_kind[of_kind > 0]) + 30
                percentiles[kind] = np.percentile(powers_dbm, range(101), method="inverted_cdf")
        return percentiles

    def _rate_percentiles(self) -> dict[str, Floats] | None:
        if not self._rates:
            return None
        rates = np.concatenate(self._rates)
        kinds = self._task.figures.link_kinds
        groups = {"sum": rates.sum(axis=1)}
        for kind in dict.fromkeys(kinds):
            groups[kind] = rates[:, np.array(kinds) == kind]
        return {
            kind: np.percentile(group, range(101), method="inverted_cdf").astype(np.float64)
            for kind, group in groups.items()
        }


def _jain_index(rates: Floats) -> Floats:
    """Return Jain's index of each episode's links, or 0 where no link had a rate."""
    has_rate = rates.any(axis=1)
    shares = rates[has_rate] / rates[has_rate].sum(axis=1, keepdims=True)
    index = np.zeros(len(rates))
    index[has_rate] = 1 / (rates.shape[1] * (shares**2).sum(axis=1))
    return index


def _milliseconds(times: Sequence[tuple[float, int]]) -> float | None:
    """Return the mean time for one block of one episode.

    The first batch is left out if there are others, since a user's function may compile in it.
    """
    if not times:
        return None
    seconds, rows = np.sum(times[1:] or times, axis=0)
    return float(1e3 * max(seconds, 0) / rows)
