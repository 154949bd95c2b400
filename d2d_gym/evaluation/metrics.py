"""What a policy achieved on some episodes: totals for each, and some blocks in detail."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats, Ints
from ..core.outcomes import QOS_MET, RATES, UTILITY
from ..core.radio_problem import RadioProblem
from ..physics.links import QOS_TOLERANCE
from .intervals import ratio_intervals
from .results import BlockSample, Evaluation

# Columns of the totals over an episode. From MODES come three counts, and from TRAFFIC the model's
# four. From LINKS come each link's summed rate, and then each link's blocks under its minimum.
TOTAL_UTILITY, SERVED, BLOCKS, MODES, TRAFFIC, LINKS = 0, 1, 2, 3, 6, 10


def no_totals(model: RadioProblem, *shape: int) -> Floats:
    """Return totals of nothing, (*shape, columns)."""
    return np.zeros((*shape, LINKS + 2 * model.scenario.links))


def tally(model: RadioProblem, plans: Floats, outcomes: Floats) -> Floats:
    """Return what each block adds to its episode's totals, (rows, columns)."""
    totals, n = no_totals(model, len(plans)), model.scenario.links
    totals[:, TOTAL_UTILITY], totals[:, SERVED] = outcomes[:, UTILITY], outcomes[:, QOS_MET]
    totals[:, BLOCKS] = 1
    totals[:, MODES:TRAFFIC] = (model.modes(plans)[:, :, None] == np.arange(3)).sum(axis=1)
    if (traffic := model.traffic(outcomes)) is not None:
        totals[:, TRAFFIC:LINKS] = traffic
    totals[:, LINKS : LINKS + n] = rates = outcomes[:, RATES : RATES + n]
    totals[:, LINKS + n :] = rates < model.scenario.min_rate * (1 - QOS_TOLERANCE)
    return totals


@dataclass
class Ledger:
    """One policy on one batch of episodes.

    Attributes:
        totals: (episodes, columns).
        utility: (blocks,), episode after episode.
        rates: (blocks, links) likewise if blocks are sampled, and else (blocks, 0).
        details: for each sampled block, by its place in `utility`: its modes and, in the
            ceiling's ledger, its distances.
        times: the seconds and the rows of each batch of decisions.
    """

    totals: Floats
    utility: Floats
    rates: NDArray[np.float32]
    details: list[tuple[Any, ...]] = field(default_factory=list)
    times: list[tuple[float, int]] = field(default_factory=list)

    @classmethod
    def blank(cls, model: RadioProblem, lengths: Ints, sampled: int) -> Ledger:
        """Return a ledger for episodes of these lengths."""
        rates = np.zeros((lengths.sum(), model.scenario.links if sampled else 0), np.float32)
        return cls(no_totals(model, len(lengths)), np.zeros(len(rates)), rates)

    def record(self, places: Ints | slice, outcomes: Floats) -> None:
        """Keep some blocks' utilities and rates."""
        self.utility[places] = outcomes[:, UTILITY]
        self.rates[places] = outcomes[:, RATES : RATES + self.rates.shape[1]]

    def detail(self) -> list[Any]:
        """Return the columns of `details` in the blocks' order, with utilities for the places."""
        places, *columns = map(np.concatenate, zip(*self.details, strict=True))
        order = places.argsort()
        return [self.utility[places[order]], *(column[order] for column in columns)]


@dataclass(frozen=True)
class Yardsticks:
    """What a policy is measured by on one batch of episodes.

    Attributes:
        checksums: (episodes,), of their blocks.
        servable: (episodes,), how many blocks the ceiling could serve.
    """

    best: Ledger
    paper: Ledger
    checksums: Floats
    servable: Floats


class Account:
    """Sums up a policy's ledgers, batch after batch."""

    def __init__(self, model: RadioProblem) -> None:
        self._model = model
        self._episodes, self._fractions = list[Floats](), list[dict[str, Floats]]()
        self._totals, self._samples = no_totals(model), list[list[Any]]()
        self._rates: list[NDArray[np.float32]] = []
        self._paper = self._servable = self._above = 0.0
        self._times, self._ceiling_times = list[tuple[float, int]](), list[tuple[float, int]]()

    def add(self, own: Ledger, marks: Yardsticks) -> None:
        """Add a batch."""
        utilities = (ledger.totals[:, TOTAL_UTILITY] for ledger in (own, marks.best))
        self._episodes.append(np.array([*utilities, marks.checksums]))
        self._fractions.append(_fractions(self._model, own.totals, marks))
        self._totals += own.totals.sum(axis=0)
        self._paper += marks.paper.totals[:, TOTAL_UTILITY].sum()
        self._servable += marks.servable.sum()
        if self._model.episode_blocks is None:  # With queues, only whole episodes compare.
            self._above += (own.utility > marks.best.utility * (1 + 1e-3)).sum()
        self._times += own.times
        self._ceiling_times += marks.best.times
        if own.details:
            (utility, modes, *_), (best, best_modes, *where) = own.detail(), marks.best.detail()
            self._samples.append([utility, best, modes, best_modes, *where])
            self._rates.append(own.rates)

    def by_episode(self) -> Floats:
        """Return each episode's utility, the ceiling's, and the checksum: (3, episodes)."""
        return np.concatenate(self._episodes, axis=1)

    def result(self, name: str, ceiling: str, notes: Sequence[str]) -> Evaluation:
        """Return the figures."""
        model, episodes, totals = self._model, self.by_episode(), self._totals.tolist()
        utility, blocks, modes = totals[TOTAL_UTILITY], totals[BLOCKS], self._totals[MODES:TRAFFIC]
        columns = list(map(np.concatenate, zip(*self._samples, strict=True)))
        names = list(self._fractions[0])
        fractions = np.concatenate([list(batch.values()) for batch in self._fractions], axis=2)
        figures: dict[str, Any] = {
            key: above / below if below > 0 else None
            for key, (above, below) in zip(names, fractions.sum(axis=2).tolist(), strict=True)
        }
        intervals = dict(zip(names, ratio_intervals(fractions), strict=True))
        mean_rates, outage = self._totals[LINKS:].reshape(2, -1) / blocks
        return Evaluation(
            policy=name,
            score_interval=intervals.pop("score"),
            vs_paper=float(utility / self._paper) if self._paper > 0 else None,
            mode_shares=dict(zip(model.mode_names, (modes / modes.sum()).tolist(), strict=True)),
            ceiling=ceiling,
            episodes=episodes.shape[1],
            servable=float(self._servable / blocks),
            sample=BlockSample(*columns) if columns else None,
            decision_ms=_milliseconds(self._times),
            ceiling_decision_ms=_milliseconds(self._ceiling_times),
            above_ceiling=float(self._above / blocks) if ceiling == "best known" else 0.0,
            notes=tuple(notes),
            published_baseline=model.published_baseline,
            link_names=tuple(model.link_names),
            link_kinds=tuple(model.link_kinds),
            mean_rates=mean_rates,
            outage=outage,
            intervals=intervals,
            rate_percentiles=self._percentiles() if self._rates else None,
            _by_episode=episodes,
            **figures,
        )

    def _percentiles(self) -> dict[str, Floats]:
        rates, kinds = np.concatenate(self._rates), np.array(self._model.link_kinds)
        groups = {"sum": rates.sum(axis=1)} | {
            kind: rates[:, kinds == kind] for kind in dict.fromkeys(self._model.link_kinds)
        }
        return {
            kind: np.percentile(group, range(101), method="inverted_cdf").astype(np.float64)
            for kind, group in groups.items()
        }


def _fractions(model: RadioProblem, totals: Floats, marks: Yardsticks) -> dict[str, Floats]:
    """Return each episode's part in the numerator and the denominator of a figure, by its name."""
    n, utility, blocks = model.scenario.links, totals[:, TOTAL_UTILITY], totals[:, BLOCKS]
    rates = totals[:, LINKS : LINKS + n]
    sum_rate, heard = rates.sum(axis=1), rates.any(axis=1)
    jain = np.zeros(len(totals))
    jain[heard] = 1 / (n * ((rates[heard] / sum_rate[heard, None]) ** 2).sum(axis=1))
    parts: dict[str, tuple[Any, Any]] = {
        "score": (utility, marks.best.totals[:, TOTAL_UTILITY]),
        "qos_rate": (totals[:, SERVED], marks.servable),
        "mean_utility": (utility, blocks),
        "mean_sum_rate": (sum_rate, blocks),
        "throughput_mbps": (sum_rate * model.link_hz / 1e6, blocks),
        "fairness": (jain, heard),
        "mean_outage": (totals[:, LINKS + n :].mean(axis=1), blocks),
    }
    if model.traffic(np.zeros((1, model.outcome_size))) is not None:
        delivered, expired, delay_s, cue_mbps = totals[:, TRAFFIC:LINKS].T
        parts["delivery_rate"] = delivered, delivered + expired
        parts["mean_delay_s"] = delay_s, delivered
        parts["cue_mbps"] = cue_mbps, blocks
    return {name: np.array(both, dtype=np.float64) for name, both in parts.items()}


def _milliseconds(times: Sequence[tuple[float, int]]) -> float:
    """The first call is left out if there are others: a user's function may compile in it."""
    seconds, rows = np.sum(times[1:] or times, axis=0)
    return float(1e3 * max(seconds, 0) / rows)
