"""The ceiling's results on one batch of episodes, and the facts about the blocks themselves."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..core.outcomes import CREDIT, QOS_MET, UTILITY
from ..core.parts import BestChoices, Ceiling
from ..envs.engine import Engine
from .episodes import Episodes
from .scoring import Round
from .stats import EpisodeStats, ReferenceStats, Totals, sampled_choices

# This is far below any utility. It only decides between paths whose utilities are equal.
_TIE_BREAK = 1e-9


def score_ceiling(ceiling: Ceiling | None, episodes: Episodes, round_: Round) -> ReferenceStats:
    """Go through the episodes' true blocks, and let the ceiling play them if there is one.

    Returns:
        All of `ReferenceStats` but the published baseline.
    """
    segment_count = len(episodes.lengths)
    checksums = np.zeros(segment_count)
    servable = np.zeros(segment_count)
    knows_servable = ceiling is not None and ceiling.has_plans
    by_segment = Totals(episodes.task.figures).zeros(segment_count)
    stats = EpisodeStats(episodes, round_.keeps_rates)

    for engine, segments in episodes.engines():
        blocks = _TrueBlocks(engine, episodes, segments, round_, ceiling_runs=ceiling is not None)
        if ceiling is None:
            blocks.read_all()
        else:
            by_segment[segments], servable[segments] = _follow(ceiling, blocks, stats)
        checksums[segments] = blocks.checksums
        if blocks.servable is not None:
            servable[segments] = blocks.servable
            knows_servable = True

    stats.totals = episodes.by_episode(by_segment)
    return ReferenceStats(
        ceiling=None if ceiling is None else stats,
        published=None,
        checksums=episodes.by_episode(checksums),
        servable=episodes.by_episode(servable) if knows_servable else None,
    )


class _TrueBlocks:
    """Yields the true blocks of an engine's segments in turn, and notes what it learns from them.

    Attributes:
        checksums: a number for each segment, which is equal where the blocks are equal.
        servable: how many of each segment's blocks can meet the minimums, if that is known.
        distances: for each sampled block, the pairs' lengths and distances from the station.
        reading_s: the time that reading the blocks has taken, which is not the ceiling's.
    """

    def __init__(
        self, engine: Engine, episodes: Episodes, segments: slice, round_: Round, ceiling_runs: bool
    ) -> None:
        self.engine = engine
        self.lengths = episodes.lengths[segments]
        self.starts = episodes.starts[segments]
        self.checksums = np.zeros(engine.count)
        self.servable: Floats | None = None
        self.distances: dict[int, tuple[Floats, Floats]] = {}
        self.reading_s = 0.0
        self._blocks_before = episodes.blocks_before()[segments]
        self._round = round_
        self._ceiling_runs = ceiling_runs

    def __iter__(self) -> Iterator[Floats]:
        clock = self.engine.task.clock
        for block in range(self.lengths.max()):
            began = clock()
            if block > 0:
                self.engine.skip()
            true = self.engine.true_blocks()
            running = block < self.lengths
            levels = np.log1p(np.abs(true)).reshape(len(true), -1).sum(axis=1)
            self.checksums[running] += levels[running]
            self._count_servable(true, running)
            if self.is_sampled(block).any():
                self.distances[block] = self._distances(true, block)
            self._round.progress(int(running.sum()))
            self.reading_s += clock() - began
            yield true

    def read_all(self) -> None:
        """Go through the blocks only for what they tell."""
        for _ in self:
            pass

    def is_sampled(self, block: int) -> Bools:
        """Return the segments in which a block is to be kept in detail."""
        return (block < self.lengths) & (self._blocks_before + block < self._round.sampled)

    def _count_servable(self, true: Floats, running: Bools) -> None:
        servable = self.engine.task.figures.servable(true, self._ceiling_runs)
        if servable is None:
            return
        if self.servable is None:
            self.servable = np.zeros(len(true))
        self.servable += servable & running

    def _distances(self, true: Floats, block: int) -> tuple[Floats, Floats]:
        engine = self.engine
        ends = 2 * engine.dynamics.links
        positions = np.full((engine.count, ends), np.nan, dtype=complex)
        for row in range(engine.count):
            known = engine.source.positions(row, block)
            if known is not None:
                positions[row] = known[:ends]
        return engine.task.figures.distances(true, positions)


def _follow(ceiling: Ceiling, blocks: _TrueBlocks, stats: EpisodeStats) -> tuple[Floats, Floats]:
    """Play the ceiling on some segments. Return each one's totals, and its served blocks."""
    task = blocks.engine.task
    rows = np.arange(blocks.engine.count)
    path = _BestPath(Totals(task.figures), ceiling.switching_cost)
    served = np.zeros(len(rows))
    choices = ceiling.best_choices(iter(blocks), blocks.lengths)
    times = []

    for block in range(blocks.lengths.max()):
        began = task.clock() - blocks.reading_s
        best = next(choices)
        times.append((task.clock() - blocks.reading_s - began, len(rows)))

        running = block < blocks.lengths
        path.advance(best, running)

        # Single blocks are compared with the best choice for that block alone.
        choice = best.outcomes[..., CREDIT].argmax(axis=0)
        outcomes = best.outcomes[choice, rows]
        stats.record(blocks.starts[running] + block, outcomes[running])
        served[running] += outcomes[running, QOS_MET]
        sampled = blocks.is_sampled(block)
        if sampled.any():
            pair_distance_m, drx_distance_m = blocks.distances.pop(block)
            stats.add_sample(
                blocks.starts[sampled] + block,
                **sampled_choices(task.figures, best.plans[choice, rows][sampled]),
                pair_distance_m=pair_distance_m[sampled],
                drx_distance_m=drx_distance_m[sampled],
            )

    if not ceiling.has_plans or task.figures.is_fair:
        # It has solved whole episodes in the first call, which must not pass for a warm-up.
        times = [(sum(seconds for seconds, _ in times), len(rows) * len(times))]
    stats.times += times
    return path.best_totals(), served


class _BestPath:
    """Finds each episode's best sequence of choices, when a change of choice costs utility.

    This is dynamic programming. For each choice it keeps the totals of the best path that ends in
    that choice, so it needs no memory of past blocks.
    """

    def __init__(self, totals: Totals, switching_cost: float) -> None:
        self._totals = totals
        self._switching_cost = switching_cost
        # (choices, episodes, columns), from the first block on.
        self._paths = np.zeros(0)
        # What is added to a path's utility when paths are compared, (choices, episodes).
        self._handicap = np.zeros(0)

    def advance(self, best: BestChoices, running: Bools) -> None:
        """Add one block to the episodes that are running."""
        choices, episodes = best.outcomes.shape[:2]
        if not self._paths.size:
            self._paths = self._totals.zeros(choices, episodes)
            self._handicap = np.zeros((choices, episodes))
        rows = np.arange(episodes)
        so_far = self._paths[..., Totals.utility] + self._handicap

        paths = self._paths.copy()
        for choice in range(choices):
            # What this choice earns after each of the previous block's, (choices, episodes).
            kept_share = np.where(np.arange(choices) == choice, 1, 1 - self._switching_cost)
            earned = kept_share[:, None] * best.outcomes[choice, :, UTILITY]
            previous = (so_far + earned).argmax(axis=0)
            added = self._totals.of_blocks(best.plans[choice], best.outcomes[choice])
            added[:, Totals.utility] = earned[previous, rows]
            paths[choice, running] = (self._paths[previous, rows] + added)[running]
        self._paths = paths

        # A choice that was not allowed ends its path. Where no choice has any utility, the one
        # with the most credit is preferred, which came nearest to the minimums.
        credit = best.outcomes[..., CREDIT]
        rank: Ints = credit.argsort(axis=0).argsort(axis=0)
        handicap = np.where(np.isinf(credit), -np.inf, rank * _TIE_BREAK)
        self._handicap[:, running] = handicap[:, running]

    def best_totals(self) -> Floats:
        """Return the totals of each episode's best path, (episodes, columns)."""
        best = (self._paths[..., Totals.utility] + self._handicap).argmax(axis=0)
        return np.asarray(self._paths[best, np.arange(len(best))])
