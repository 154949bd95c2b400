"""Scores policies on common episodes of one environment.

`Evaluator.run` takes the episodes a batch at a time. In each batch:

1. The blocks are fixed, so that every policy meets the same ones (`episodes.py`).
2. The ceiling and the published baseline play them (`ceiling.py`).
3. Each policy plays them (`scoring.py`, with the loop in `rollout.py`).

Each policy's batches are then summed into an `Evaluation` (`metrics.py`).
"""

from __future__ import annotations

import contextlib
import copy
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from ..core.baseline import LOCAL, Rule
from ..core.radio_problem import RadioProblem
from ..envs.engine import row_bytes
from ..envs.released import Model
from ..errors import InputError, whole_number
from ..seeds import MAX_EPISODES, TUNING_SEED
from .ceiling import score_ceiling
from .checks import check_training, warn
from .entries import Entry
from .episodes import BATCH, Episodes, RecordedEpisodes, SeededEpisodes
from .metrics import PolicyResults
from .notes import (
    TableRow,
    against_best_baseline,
    note_all,
    note_broken_bound,
    note_bypassed_code,
    note_cut_packets,
    note_part_of_trace,
    note_unequal_blocks,
)
from .own_metrics import checked_metrics
from .policies.baseline import BaselinePolicy
from .probes import probe
from .progress import counting
from .results import Evaluation, Results
from .row_env import RowEnv, difference_note, fit
from .scoring import Round, score_on_engine, score_through_wrappers
from .setting import Setting
from .stats import EpisodeStats, ReferenceStats
from .wrapped import Wrapper, checked_wrappers

# What one batch may take: in running episodes, and in blocks that are kept.
_RUNNING_BYTES = 10**9
_RECORDED_BYTES = 2 * 10**8


class Evaluator(Setting):
    """Scores entries on an ID with keywords.

    Args:
        env_id: any registered ID.
        keywords: the environment's.
        batched: whether users' functions take batches of observations. With None, a trial tells.
        wrappers: functions from an environment to an environment, the first innermost.
        ceiling: whether to compute the ceiling, if the problem has one.
        metrics: users' functions of an episode, by name.
    """

    def __init__(
        self,
        env_id: str,
        keywords: Mapping[str, Any],
        batched: bool | None = None,
        wrappers: Iterable[Wrapper] | None = (),
        ceiling: bool = True,
        metrics: Mapping[str, Any] | None = None,
    ) -> None:
        wrappers = checked_wrappers(wrappers)
        self._metrics = checked_metrics(metrics)
        super().__init__(env_id, keywords)
        self._batched = batched
        self._ceiling = self.task.parts.ceiling if ceiling else None
        self._label = None if self._ceiling is None else self._ceiling.label(self.imperfect_csi)
        self._table_env = RowEnv(self, wrappers)
        # Most policies play the same blocks, as do a run's checkpoints, so the last is cached.
        self._cached_reference: tuple[object, ReferenceStats] | None = None

    def run(
        self,
        entries: Sequence[Entry],
        first_seed: int,
        episodes: int | None = None,
        sample_blocks: int = 0,
        bar: bool | Callable[[float], object] = False,
    ) -> Results:
        """Return each entry's result.

        Args:
            entries: the policies.
            first_seed: the first episode's seed. The others count up from it.
            episodes: how many to play. By default it is the problem's own number.
            sample_blocks: about how many blocks each result keeps in detail.
            bar: asks for a progress bar, or is a function that is told the share done.
        """
        is_users_number = episodes is not None
        if episodes is None:
            episodes = self.episodes
        episodes = min(whole_number("episodes", episodes, 1, MAX_EPISODES), self.most_episodes)
        # The seed for `random` lies just below the episodes', so it repeats no channel's numbers.
        rows = self._rows(entries, first_seed - 1)
        self._note_setting(rows)

        sampled = math.ceil(sample_blocks / episodes)
        passes = 2 + sum(not self._plays_ceiling(row) for row in rows)
        with counting(passes * episodes * self.steps, bar) as progress:
            keeps_rates = sampled > 0 or bool(self._metrics)
            for seeds in self._batches(rows, first_seed, episodes):
                round_ = Round(self.task, seeds, self.steps, sampled, keeps_rates, progress)
                self._play_round(rows, round_)

        self._check_results(rows)
        if self.task.trace is not None and episodes < self.most_episodes:
            note_part_of_trace(rows, self.task.trace, self.most_episodes, quiet=is_users_number)
        results = [self._evaluation(row) for row in rows]
        is_rival = [self._is_rival(row) for row in rows]
        has_tracks = any(rule.sees == LOCAL for rule in self.task.baselines.catalogue.values())
        return Results(against_best_baseline(results, is_rival, has_tracks))

    def _rows(self, entries: Sequence[Entry], seed: int) -> list[TableRow]:
        """Fit each entry to its environment. This raises the error of one that does not fit."""
        rows = []
        for entry in entries:
            env, policy = fit(entry, self._table_env, seed, self._batched)
            wrapped_id = self.spec.id if env.has_users_code else None
            notes = check_training(entry, env.task, wrapped_id) + policy.notes
            if policy.uses_action_space and isinstance(env.task.problem, RadioProblem):
                notes += env.task.problem.limits_of_actions()
            results = PolicyResults(self.task, self._metrics)
            rows.append(TableRow(entry, env, policy, results, list(dict.fromkeys(notes))))
        return rows

    def _evaluation(self, row: TableRow) -> Evaluation:
        name = row.entry.name
        notes = row.notes + difference_note(name, row.env, self._table_env)
        switches = self._ceiling is not None and self._ceiling.switching_cost > 0
        if self._metrics and switches and self._plays_ceiling(row):
            notes.append(f"The metrics of {name!r} take each block's best, with no switching cost.")
        is_baseline = isinstance(row.policy, BaselinePolicy)
        return row.results.evaluation(name, row.sees, is_baseline, self._label, notes)

    def _batches(self, rows: Sequence[TableRow], first_seed: int, episodes: int) -> list[range]:
        """Split the episodes' seeds into batches that fit in memory."""
        size = min(BATCH, _RUNNING_BYTES // row_bytes(self.task))
        if any(row.env.wrappers for row in rows) or not self.is_repeatable():
            episode_bytes = 16 * self.steps * max(1, math.prod(self.task.dynamics.block_shape))
            size = min(size, _RECORDED_BYTES // episode_bytes)
        size = max(size, 1)
        seeds = range(first_seed, first_seed + episodes)
        return [seeds[first : first + size] for first in range(0, episodes, size)]

    def _play_round(self, rows: Sequence[TableRow], round_: Round) -> None:
        """Play one batch of episodes with every row, and add its results to the row."""
        # Wrappers or an ID's own code may change which blocks are played. So the rows that play
        # through such code go first, and each is measured on the blocks that it has met.
        met_behind_ids_code: list[Episodes] = []
        for row in rows:
            if row.plays_through_code:
                own_round = replace(round_, task=row.env.task)
                stats, met = score_through_wrappers(
                    row.policy, row.entry.shield, row.env.make, own_round
                )
                row.results.add(stats, self._reference(met, round_))
                for note in stats.notes:
                    row.note(note)
                if not row.env.wrappers:
                    met_behind_ids_code.append(met)

        # The other rows play on the engine, and share one set of blocks.
        others = [row for row in rows if not row.plays_through_code]
        if not others:
            return
        if met_behind_ids_code:
            episodes = met_behind_ids_code[0].for_task(self.task)
        else:
            episodes = self._blocks_of_the_id(rows, round_)
        reference = self._reference(episodes, round_)
        for row in others:
            row.results.add(self._score(row, episodes, reference, round_), reference)

    def _blocks_of_the_id(self, rows: Sequence[TableRow], round_: Round) -> Episodes:
        """Return the blocks that the ID plays without any `wrappers`."""
        # An ID's own code shows its blocks only when it is played.
        if not self.plain:
            stats, episodes = score_through_wrappers(None, False, self.make_env, round_)
            for note in stats.notes:
                note_all(rows, note)
            return episodes
        # A recording is needed if a user's function might draw other blocks the next time. It also
        # shows when a wrapped row has met the same blocks, whose ceiling is then in the cache.
        if not self.is_repeatable() or any(row.plays_through_code for row in rows):
            return RecordedEpisodes.drawn(self.task, round_.seeds, round_.steps, round_.sampled)
        return SeededEpisodes(self.task, round_.seeds, round_.steps)

    def _reference(self, episodes: Episodes, round_: Round) -> ReferenceStats:
        """Return the ceiling's and the published baseline's results on some episodes."""
        key = (episodes.key, round_.steps, round_.sampled, round_.keeps_rates)
        if self._cached_reference is not None and self._cached_reference[0] == key:
            return self._cached_reference[1]
        reference = score_ceiling(self._ceiling, episodes, round_)
        name = self.task.baselines.published_baseline
        if name is not None:
            published = score_on_engine(BaselinePolicy(name, self.task), False, episodes, round_)
            reference = replace(reference, published=published)
        self._cached_reference = (key, reference)
        return reference

    def _score(
        self, row: TableRow, episodes: Episodes, reference: ReferenceStats, round_: Round
    ) -> EpisodeStats:
        """Play a row on the engine, unless the reference has played the same already."""
        if reference.ceiling is not None and self._plays_ceiling(row):
            return reference.ceiling
        is_published = (
            isinstance(row.policy, BaselinePolicy)
            and row.policy.name == self.task.baselines.published_baseline
        )
        if reference.published is not None and is_published and not row.entry.shield:
            return reference.published
        return score_on_engine(
            row.policy, row.entry.shield, episodes.for_task(row.env.task), round_
        )

    def _plays_ceiling(self, row: TableRow) -> bool:
        """Tell whether a row need not be played, since the ceiling makes the same plans."""
        if self._ceiling is None or not isinstance(row.policy, BaselinePolicy):
            return False
        return self._makes_ceilings_plans(row.policy.baseline.rule)

    def _is_rival(self, row: TableRow) -> bool:
        """Tell whether a row is a baseline that an agent could hope to beat."""
        if not isinstance(row.policy, BaselinePolicy):
            return False
        return not self._makes_ceilings_plans(row.policy.baseline.rule)

    def _makes_ceilings_plans(self, rule: Rule) -> bool:
        ceiling = self.task.parts.ceiling
        if ceiling is None or not rule.is_ceiling:
            return False
        if rule.sees_truth:
            return True
        # Otherwise it does only if it knows all that the ceiling knows, and the past costs nothing.
        # With queues, the ceiling counts every packet as delivered.
        return not (
            self.imperfect_csi
            or ceiling.switching_cost
            or ceiling.label(self.imperfect_csi) == "upper bound"
            or self.task.dynamics.episode_blocks is not None
        )

    def _note_setting(self, rows: Sequence[TableRow]) -> None:
        """Give the notes that are known before anything is played."""
        warn(note for row in rows for note in row.notes)
        own_length = self.task.dynamics.episode_blocks
        if own_length is not None and own_length > self.steps:
            note_cut_packets(rows, self.steps, own_length)
        for row_env in dict.fromkeys(row.env for row in rows):
            sharing = [row for row in rows if row.env is row_env]
            if row_env.has_users_code and not all(row.plays_through_code for row in sharing):
                with contextlib.closing(row_env.make()) as env:
                    effects = probe(env, TUNING_SEED, self.steps)
                note_bypassed_code(sharing, effects, has_wrappers=bool(row_env.wrappers))

    def _check_results(self, rows: Sequence[TableRow]) -> None:
        """Refuse scores that would mean nothing, and note what the rows' blocks have shown."""
        if self._ceiling is not None and self._label is not None:
            if any(row.results.by_episode("score")[1].sum() <= 0 for row in rows):
                raise InputError(_no_utility(self.task.name, self._ceiling.has_plans))
            if not self._ceiling.has_plans and self._label != "best known":
                note_broken_bound(rows, self.task.name, self._label)
        note_unequal_blocks(rows)

    # What a study and a training run ask before they begin.

    def check(self, entries: Sequence[Entry], trial: bool) -> None:
        """Raise now the error of an entry that does not fit. A `trial` also plays one block."""
        rows = self._rows(entries, TUNING_SEED)
        if trial and not all(isinstance(row.policy, BaselinePolicy) for row in rows):
            seeds = range(TUNING_SEED, TUNING_SEED + 2)
            trial_round = Round(self.task, seeds, 1, 0, False, lambda _: None)
            rows = [replace(row, results=PolicyResults(self.task, {})) for row in rows]
            # The trial runs on a copy, which keeps its blocks out of the cache.
            copy.copy(self)._play_round(rows, trial_round)

    def shapes(self) -> str:
        """Return a text that is equal where policies get and give arrays of the same shapes."""
        env = self._table_env.sample
        return f"{self.task.dynamics.block_shape} {env.observation_space.shape} {env.action_space}"

    def is_transparent(self) -> bool:
        """Tell whether the ID's own code leaves observations and actions alone."""
        with contextlib.closing(self.make_env()) as env:
            return probe(env, TUNING_SEED, self.steps).is_transparent

    @property
    def model(self) -> Model:
        """The problem as earlier releases showed it."""
        return self.task.model


def _no_utility(problem: str, is_built_in: bool) -> str:
    if is_built_in:
        return (
            "No allocation has any utility in any block, so there is nothing to score against. "
            "Lower the scenario's minimums, or check its powers and distances."
        )
    return (
        f"A score is a share of the ceiling's total, but {problem}.ceiling adds up to 0 or less. "
        "Pass ceiling=False to compare mean utilities."
    )
