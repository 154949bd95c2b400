"""An environment on which policies and the ceiling play the same episodes."""

from __future__ import annotations

import contextlib
import copy
import dataclasses
import math
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any

import gymnasium as gym
import numpy as np

from ..core.baseline import Baseline
from ..core.sources import EPISODE_BLOCKS
from ..envs.engine import Engine
from ..envs.registry import bare_task, find_spec, is_plain, make_env
from ..envs.task import differences
from ..errors import InputError, whole_number
from ..plugins import is_plugin
from ..seeds import MAX_EPISODES, TUNING_SEED
from .checks import check_training, shown, warn
from .entries import Entry, Planner
from .episodes import BATCH, Episodes
from .metrics import Account, Ledger, Yardsticks
from .observation_policy import Actor
from .progress import Progress, counting
from .results import Evaluation, Results
from .rollout import Decider, make_decider, play, play_ceiling
from .standings import against_best_baseline, note_blocks
from .wrapped import Wrapper, checked_wrappers, is_transparent, play_wrapped, wrap

_RECORDED_BYTES, _CHUNK_BYTES = 2 * 10**8, 10**9


class Contest:
    """Scores entries on an ID with keywords.

    Attributes:
        task, steps: what the environment was made with, and its episodes' greatest length.
        plain: whether the ID is the bare environment, which plays as a batch.
        episodes, most_episodes: how many are scored by default, and how many different ones
            there are.
    """

    def __init__(
        self,
        env_id: str,
        keywords: Mapping[str, Any],
        batched: bool | None = None,
        wrappers: Iterable[Wrapper] | None = (),
    ) -> None:
        self.spec, self._batched = find_spec(env_id), batched
        self.plain, self._make = is_plain(self.spec), partial(make_env, env_id, **keywords)
        self._wrappers, self._trace = checked_wrappers(wrappers), keywords.get("trace")
        env = self._make()
        env.close()
        if "max_episode_steps" not in keywords and (whole := _lengthened(env)):
            self._make = partial(self._make, max_episode_steps=whole)
            (env := self._make()).close()
        self._env = self._wrapped() if self._wrappers else env  # For its spaces and wrappers.
        self._env.close()
        self.steps = (env.spec and env.spec.max_episode_steps) or EPISODE_BLOCKS
        self.task, self.most_episodes = copy.copy(bare_task(env)), MAX_EPISODES
        imperfect = Engine(self.task, 1, with_reference=False).source.imperfect
        self.model, self._label = self.task.model, self.task.model.ceiling_label(imperfect)
        self.episodes = self.model.scored_episodes
        # These baselines are the ceiling's own play, which need not be computed twice.
        exact = not (imperfect or self.model.switching_cost or self._label == "upper bound")
        exact &= self.model.episode_blocks is None  # With queues, it counts every packet.
        rules = self.model.baselines.items()
        self._at_ceiling = [
            n for n, rule in rules if rule.is_ceiling and (exact or rule.sees_truth)
        ]
        self._known: tuple[object, Yardsticks] | None = None
        if (trace := self.task.trace) is not None:
            if trace.episode is None and ("trace" in keywords or self.plain):
                labels = np.arange(trace.channel.shape[0]) // self.steps
                self.task.trace = trace = dataclasses.replace(trace, episode=labels)
                self._make = partial(self._make, trace=trace)
            self.most_episodes = len(trace.starts)

    def _wrapped(self) -> gym.Env[Any, Any]:
        """Return a new environment as agents meet it."""
        return wrap(self._make(), self._wrappers)

    def changes(self) -> dict[str, str]:
        """Return the settings that differ from the ID's own, for a report."""
        with make_env(self.spec.id) as env:
            own = bare_task(env).settings()
            own["max_episode_steps"] = (env.spec and env.spec.max_episode_steps) or EPISODE_BLOCKS
        changed = differences(own, self.task.settings() | {"max_episode_steps": self.steps})
        return {
            key: f"{shown(new)}, in place of {shown(old)}" for key, (old, new) in changed.items()
        }

    def details(self, seed: int, title: str | None = None) -> dict[str, str]:
        """Return what a report lists first. `title` is the ID as its user knows it."""
        details = {"environment": title or self.spec.id}
        if details["environment"] != self.spec.id:
            details["a change of"] = self.spec.id
        details |= self.changes() | {"evaluation seed": str(seed)}
        if self._trace is not None:
            named = isinstance(self._trace, str | os.PathLike)
            details["trace"] = str(self._trace) if named else "given from Python"
        return details

    def shapes(self) -> str:
        """Return a text that is equal where policies get and give arrays of the same shapes."""
        return (
            f"{self.model.block_shape} {self._env.observation_space.shape} {self._env.action_space}"
        )

    def check(self, entries: Sequence[Entry], trial: bool) -> None:
        """Raise now the error of an entry that does not fit. A `trial` also plays two blocks."""
        deciders, _ = self._seated(entries, TUNING_SEED)
        if trial and not all(isinstance(decider, Baseline) for decider in deciders):
            brief = copy.copy(self)
            brief.steps, brief._known = 1, None
            brief._play(entries, deciders, range(TUNING_SEED, TUNING_SEED + 2), 0, lambda _: None)

    def is_transparent(self) -> bool:
        """Tell whether the ID's own code leaves observations and actions alone."""
        with contextlib.closing(self._make()) as env:
            return is_transparent(env, TUNING_SEED, self.steps)

    def run(
        self,
        entries: Sequence[Entry],
        first_seed: int,
        episodes: int | None = None,
        sample_blocks: int = 0,
        bar: bool | Callable[[float], object] = False,
    ) -> list[Evaluation]:
        """Return each entry's result on the episodes with seeds from `first_seed` up.

        `bar` asks for a progress bar, or is a function that is told the share done.
        """
        episodes = self.episodes if episodes is None else episodes
        episodes = min(whole_number("episodes", episodes, 1, MAX_EPISODES), self.most_episodes)
        # Just below the episodes' seeds, so that `random` does not draw the channels' numbers.
        deciders, notes = self._seated(entries, first_seed - 1)
        if (self.model.episode_blocks or 0) > self.steps:
            cut = (
                f"Episodes stop after {self.steps} of their {self.model.episode_blocks} blocks. "
                "Packets still queued count for the ceiling, but not in the delivery rate. Set the "
                "scenario's episode_blocks in place of max_episode_steps."
            )
            notes = [[*own, cut] for own in notes]
        if self._wrappers and not any(isinstance(decider, Actor) for decider in deciders):
            for own, decider in zip(notes, deciders, strict=True):
                if isinstance(decider, Planner):
                    own.append(f"{decider.name!r} plays without the wrappers.")
        warn(note for own in notes for note in own)
        accounts, sampled = [Account(self.model) for _ in entries], -(-sample_blocks // episodes)
        passes = 2 + sum(entry.policy not in self._at_ceiling for entry in entries)
        with counting(passes * episodes * self.steps, bar) as progress:
            for seeds in self._batches(first_seed, episodes):
                rows = self._play(entries, deciders, seeds, sampled, progress)
                for account, row in zip(accounts, rows, strict=True):
                    account.add(*row)
        if any(account.by_episode()[1].sum() <= 0 for account in accounts):
            raise InputError(
                "No allocation has any utility in any block, so there is nothing to score "
                "against. Lower the scenario's minimums, or check its powers and distances."
            )
        note_blocks(entries, accounts, notes, self.plain)
        rows_of = zip(entries, accounts, notes, strict=True)
        results = [account.result(entry.name, self._label, own) for entry, account, own in rows_of]
        return Results(against_best_baseline(deciders, results))

    def _seated(self, entries: Sequence[Entry], seed: int) -> tuple[list[Decider], list[list[str]]]:
        """Return each entry's decider, and the notes on how it fits."""
        deciders = [make_decider(entry, self._env, seed, self._batched) for entry in entries]
        wrapped_id = self.spec.id if self._wrappers or not self.plain else None
        return deciders, [
            check_training(entry, self.task, wrapped_id) + getattr(decider, "notes", [])
            for entry, decider in zip(entries, deciders, strict=True)
        ]

    def _repeatable(self) -> bool:
        """Tell whether a seed fixes the blocks. A user's law or layout may draw from elsewhere."""
        functions = any(map(is_plugin, self.task.scenario.to_dict().values()))
        return self.plain and (self.task.trace is not None or not functions)

    def _batches(self, first_seed: int, episodes: int) -> list[range]:
        size, values = BATCH, math.prod(self.model.block_shape)
        size = int(np.clip(_CHUNK_BYTES // (16 * values * self.model.chunk_length), 1, size))
        if self._wrappers or not self._repeatable():
            size = int(np.clip(_RECORDED_BYTES // (16 * values * self.steps), 1, size))
        seeds = range(first_seed, first_seed + episodes)
        return [seeds[first : first + size] for first in range(0, episodes, size)]

    def _play(
        self,
        entries: Sequence[Entry],
        deciders: Sequence[Decider],
        seeds: range,
        sampled: int,
        progress: Progress,
    ) -> list[tuple[Ledger, Yardsticks]]:
        """Play one batch.

        Behind an ID's own code, baselines meet the first agent's blocks; not so with `wrappers`.
        """
        rows: dict[int, tuple[Ledger, Yardsticks]] = {}
        through = (self.task, seeds, self.steps, sampled, progress)
        common: tuple[Episodes, Yardsticks] | None = None
        for i, decider in enumerate(deciders):
            if isinstance(decider, Actor) and (self._wrappers or not self.plain):
                ledger, met = play_wrapped(decider, entries[i].shield, self._wrapped, *through)
                rows[i] = ledger, self._yardsticks(met, sampled, progress)
                common = common or (met, rows[i][1])
        if common is None or (self._wrappers and len(rows) < len(entries)):
            drawn = (
                self._drawn(seeds, sampled)
                if self.plain
                else play_wrapped(None, False, self._make, *through)[1]
            )
            common = drawn, self._yardsticks(drawn, sampled, progress)
        episodes, marks = common
        for i, (entry, decider) in enumerate(zip(entries, deciders, strict=True)):
            if isinstance(decider, Baseline) and decider.name in self._at_ceiling:
                rows[i] = marks.best, marks
            elif isinstance(decider, Baseline) and (decider.name, entry.shield) == (
                self.model.published_baseline,
                False,
            ):
                rows[i] = marks.paper, marks
            elif i not in rows:
                rows[i] = play(decider, entry.shield, episodes, sampled, progress), marks
        return [rows[i] for i in range(len(entries))]

    def _drawn(self, seeds: range, sampled: int) -> Episodes:
        seeded = Episodes(self.task, seeds, self.steps)
        return seeded if self._repeatable() and not self._wrappers else seeded.drawn_once(sampled)

    def _yardsticks(self, episodes: Episodes, sampled: int, progress: Progress) -> Yardsticks:
        """The last are kept: agents mostly meet the same blocks, as do a run's checkpoints."""
        if self._known is None or self._known[0] != (episodes.key, sampled):
            best, checksums, servable = play_ceiling(episodes, sampled, progress)
            paper = play(
                Baseline(self.model.published_baseline, self.model),
                False,
                episodes,
                sampled,
                progress,
            )
            self._known = (episodes.key, sampled), Yardsticks(best, paper, checksums, servable)
        return self._known[1]


def _lengthened(env: gym.Env[Any, Any]) -> int | None:
    """Return the scenario's own episode length, if keywords have raised it past the ID's limit."""
    spec, blocks = env.spec, bare_task(env).model.episode_blocks
    if blocks is None or spec is None or blocks <= (spec.max_episode_steps or EPISODE_BLOCKS):
        return None
    with make_env(spec.id) as own:
        registered = bare_task(own).model.episode_blocks
    return None if registered == blocks else blocks
