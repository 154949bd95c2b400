"""What a policy achieved on some episodes: totals for each, and some blocks in detail."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..arrays import Floats
from ..interface.model import Model
from ..interface.outcomes import QOS_MET, UTILITY
from .intervals import ratio_interval
from .results import BlockSample, Evaluation

# Columns of the totals over an episode. The last three count the modes.
TOTAL_UTILITY, SERVED, BLOCKS, MODES, TOTALS = 0, 1, 2, 3, 6


def tally(model: Model, plans: Floats, outcomes: Floats) -> Floats:
    """Return what each block adds to its episode's totals, (rows, TOTALS)."""
    totals = np.empty((len(plans), TOTALS))
    totals[:, TOTAL_UTILITY], totals[:, SERVED] = outcomes[:, UTILITY], outcomes[:, QOS_MET]
    totals[:, BLOCKS] = 1
    totals[:, MODES:] = (model.modes(plans)[:, :, None] == np.arange(3)).sum(axis=1)
    return totals


@dataclass
class Ledger:
    """One policy on one batch of episodes.

    Attributes:
        totals: (episodes, TOTALS).
        utility: (blocks,), episode after episode.
        details: for each sampled block, by its place in `utility`: its modes and, in the
            ceiling's ledger, its distances.
        times: the seconds and the rows of each batch of decisions.
    """

    totals: Floats
    utility: Floats
    details: list[tuple[Any, ...]] = field(default_factory=list)
    times: list[tuple[float, int]] = field(default_factory=list)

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

    def __init__(self, model: Model) -> None:
        self._model = model
        self._episodes: list[Floats] = []
        self._totals, self._samples = np.zeros(TOTALS), list[list[Any]]()
        self._paper = self._servable = self._above = 0.0
        self._times, self._ceiling_times = list[tuple[float, int]](), list[tuple[float, int]]()

    def add(self, own: Ledger, marks: Yardsticks) -> None:
        """Add a batch."""
        utilities = (ledger.totals[:, TOTAL_UTILITY] for ledger in (own, marks.best))
        self._episodes.append(np.array([*utilities, marks.checksums]))
        self._totals += own.totals.sum(axis=0)
        self._paper += marks.paper.totals[:, TOTAL_UTILITY].sum()
        self._servable += marks.servable.sum()
        self._above += (own.utility > marks.best.utility * (1 + 1e-3)).sum()
        self._times += own.times
        self._ceiling_times += marks.best.times
        if own.details:
            (utility, modes, *_), (best, best_modes, *where) = own.detail(), marks.best.detail()
            self._samples.append([utility, best, modes, best_modes, *where])

    def by_episode(self) -> Floats:
        """Return each episode's utility, the ceiling's, and the checksum: (3, episodes)."""
        return np.concatenate(self._episodes, axis=1)

    def result(self, name: str, ceiling: str, notes: Sequence[str]) -> Evaluation:
        """Return the figures."""
        episodes, totals = self.by_episode(), self._totals.tolist()
        utility, blocks, modes = totals[TOTAL_UTILITY], totals[BLOCKS], self._totals[MODES:]
        columns = list(map(np.concatenate, zip(*self._samples, strict=True)))
        return Evaluation(
            policy=name,
            score=float(episodes[0].sum() / episodes[1].sum()),
            score_interval=ratio_interval(episodes[0], episodes[1]),
            vs_paper=float(utility / self._paper) if self._paper > 0 else None,
            qos_rate=float(totals[SERVED] / self._servable),
            mean_utility=utility / blocks,
            mode_shares=dict(
                zip(self._model.mode_names, (modes / modes.sum()).tolist(), strict=True)
            ),
            ceiling=ceiling,
            episodes=episodes.shape[1],
            servable=float(self._servable / blocks),
            sample=BlockSample(*columns) if columns else None,
            decision_ms=_milliseconds(self._times),
            ceiling_decision_ms=_milliseconds(self._ceiling_times),
            above_ceiling=float(self._above / blocks) if ceiling == "best known" else 0.0,
            notes=tuple(notes),
            _by_episode=episodes,
        )


def _milliseconds(times: Sequence[tuple[float, int]]) -> float:
    """The first call is left out if there are others: a user's function may compile in it."""
    seconds, rows = np.sum(times[1:] or times, axis=0)
    return float(1e3 * max(seconds, 0) / rows)
