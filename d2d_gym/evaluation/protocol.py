"""Score policies on common channels that training never sees."""

from __future__ import annotations

import copy
import dataclasses
from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any, cast

import numpy as np
from tqdm import tqdm

from ..baselines.catalogue import Baseline
from ..envs.engine import Engine
from ..envs.registry import DEFAULT_ID, find_spec, is_plain, make_env
from ..envs.single import D2DEnv
from ..envs.stepping import LENGTH
from ..envs.task import Task
from ..errors import InputError, whole_number
from ..radio.packed import FACTS, Floats
from ..radio.simulation import EPISODE_BLOCKS
from ..radio.trace import Replay
from ..seeds import MAX_EPISODES, evaluation_seed
from .ceiling import Ceiling, block_totals, ceiling_label
from .players import EnginePlayer, Player, WrappedPlayer, started_engine
from .policies import Entry, make_entry
from .results import SERVED, TOTAL_UTILITY, TOTALS, BlockSample, Evaluation, summarise

EPISODES = 500
_BATCH = 250
_PAPER = Entry("paper", "paper", False)


def evaluate(
    policy: Any,
    env_id: str = DEFAULT_ID,
    *,
    episodes: int = EPISODES,
    seed: int = 0,
    shield: bool = False,
    batched: bool | None = None,
    progress: bool = False,
    **keywords: Any,
) -> Evaluation:
    """Score one policy.

    Args:
        policy: a baseline's name, a model with `predict` (Stable-Baselines3's, or a loaded run),
            or a function from an observation to an action. Episodes run side by side, so a
            function must keep no state between calls.
        env_id: any registered ID. Other keywords go to the environment.
        episodes: how many; with a trace, at most those that it has.
        seed: which set of evaluation episodes. None of them overlaps a training seed's.
        shield: put the QoS shield behind the policy.
        batched: whether the function takes a batch of observations, (episodes, size), which is
            faster. By default it gets one at a time, unless a trial shows that it needs a batch.
        progress: show a progress bar on standard error.
    """
    entry = make_entry(policy, shield=shield)
    contest = Contest(env_id, keywords, batched)
    return contest.run([entry], evaluation_seed(seed), episodes, 0, progress)[0]


def compare(
    policies: Iterable[Any] | Mapping[str, Any],
    env_id: str = DEFAULT_ID,
    *,
    episodes: int = EPISODES,
    seed: int = 0,
    batched: bool | None = None,
    sample_blocks: int = 0,
    progress: bool = False,
    **keywords: Any,
) -> list[Evaluation]:
    """Score several policies on the same channels, as `evaluate` does one.

    A dict gives the policies' names; a name that ends in "+shield" adds the QoS shield. Each
    result keeps about `sample_blocks` blocks in detail.
    """
    if isinstance(policies, Mapping):
        entries = [make_entry(policy, str(name)) for name, policy in policies.items()]
    else:
        entries = [make_entry(p) for p in ([policies] if isinstance(policies, str) else policies)]
    sample_blocks = whole_number("sample_blocks", sample_blocks, 0)
    contest = Contest(env_id, keywords, batched)
    return contest.run(entries, evaluation_seed(seed), episodes, sample_blocks, progress)


class Contest:
    """An environment on which policies and the ceiling play the same episodes in step."""

    def __init__(
        self, env_id: str, keywords: Mapping[str, Any], batched: bool | None = None
    ) -> None:
        self._make = partial(make_env, env_id, **keywords)
        self._plain, self._batched = is_plain(find_spec(env_id)), batched
        env = self._make()
        self.steps = (env.spec and env.spec.max_episode_steps) or EPISODE_BLOCKS
        self.task: Task = copy.copy(cast(D2DEnv, env.unwrapped)._task)
        self.most_episodes = MAX_EPISODES
        imperfect = Engine(self.task, 1, with_reference=False).source.imperfect
        self._label = ceiling_label(self.task.problem, imperfect)
        # These baselines are the ceiling's own play, which need not be computed twice.
        knows_more = imperfect or self.task.scenario.switching_cost > 0
        self._at_ceiling = ("optimal",) if knows_more else ("optimal", "mode-search")
        trace = self.task.trace
        if trace is not None:
            if trace.episode is None and self._plain:
                labels = np.arange(trace.channel.shape[0]) // self.steps
                self.task.trace = trace = dataclasses.replace(trace, episode=labels)
            self.most_episodes = len(Replay(trace, self.task.scenario, 1).starts)

    def run(
        self, entries: list[Entry], first_seed: int, episodes: int, sample_blocks: int, bar: bool
    ) -> list[Evaluation]:
        """Return each entry's result on the episodes with seeds from `first_seed` up."""
        episodes = min(whole_number("episodes", episodes, 1, MAX_EPISODES), self.most_episodes)
        everyone = [*entries, _PAPER]
        baselines = [self._baseline(entry, first_seed) for entry in everyone]
        totals = np.zeros((len(everyone) + 1, episodes, TOTALS))  # The ceiling comes last.
        samples: list[list[tuple[Any, ...]]] = [[] for _ in everyone]
        with tqdm(
            total=episodes * self.steps, desc="scoring", unit="block", disable=not bar
        ) as meter:
            for first in range(0, episodes, _BATCH):
                seeds = range(first_seed + first, first_seed + min(first + _BATCH, episodes))
                sample_steps = -(-sample_blocks // episodes)
                batch = totals[:, first : first + _BATCH]
                self._play(everyone, baselines, seeds, batch, samples, sample_steps, meter)
        if totals[-1, :, TOTAL_UTILITY].sum() <= 0:
            raise InputError(
                "No allocation has any utility in any block, so there is nothing to score "
                "against. Lower the scenario's minimums, or check its powers and distances."
            )
        return [
            summarise(
                entry.name, totals[i], totals[-1], totals[-2], self._label, _joined(samples[i])
            )
            for i, entry in enumerate(entries)
        ]

    def mean_utility(self, entry: Entry, first_seed: int, episodes: int) -> float:
        """Return an agent's utility per block on the episodes of `run`, without the ceiling."""
        seeds = range(first_seed, first_seed + min(episodes, self.most_episodes))
        player = cast(Player, self._player(entry, None, seeds))
        lengths = np.minimum(started_engine(self.task, seeds).clocks[:, LENGTH], self.steps)
        total = sum(player.play()[0][step < lengths].sum() for step in range(lengths.max()))
        return float(total / lengths.sum())

    def _baseline(self, entry: Entry, seed: int) -> Baseline | None:
        if not isinstance(entry.policy, str):
            return None
        # Just below the episodes' seeds, so that `random` does not draw the channels' numbers.
        return Baseline(entry.policy, self.task.problem, seed - 1)

    def _player(self, entry: Entry, baseline: Baseline | None, seeds: range) -> Player | None:
        if baseline is not None and baseline.name in self._at_ceiling:
            return None
        if baseline is None and not self._plain:
            return WrappedPlayer(entry, self._make, seeds, self._batched)
        return EnginePlayer(entry, baseline, self.task, seeds, self._batched)

    def _play(
        self,
        entries: list[Entry],
        baselines: list[Baseline | None],
        seeds: range,
        totals: Floats,
        samples: list[list[tuple[Any, ...]]],
        sample_steps: int,
        meter: tqdm[Any],
    ) -> None:
        """Play one batch of episodes, and add to their totals, (entries + 1, episodes, TOTALS)."""
        players = [self._player(*both, seeds) for both in zip(entries, baselines, strict=True)]
        clock = cast(EnginePlayer, players[-1]).engine  # `paper` plays last, so it shows the block.
        ceiling = Ceiling(self.task.problem, len(seeds))
        for step in range(min(self.steps, int(clock.clocks[:, LENGTH].max()))):
            live, blocks = step < clock.clocks[:, LENGTH], clock.true_blocks()
            best_utility, best_modes, _ = ceiling.advance(blocks, live)
            where = self._distances(clock, blocks, step) if step < sample_steps else None
            for i, player in enumerate(players):
                utility, modes = best_utility, best_modes
                if player is not None:
                    utility, served, modes = player.play()
                    totals[i, live] += block_totals(utility, served, modes)[live]
                if where is not None:
                    columns = (utility, best_utility, modes, best_modes, *where)
                    samples[i].append(tuple(column[live] for column in columns))
            meter.update(len(seeds))
        totals[[i for i, player in enumerate(players) if player is None]] = ceiling.totals()
        totals[-1] = ceiling.totals()
        totals[-1, :, SERVED] = ceiling.servable

    def _distances(self, engine: Engine, blocks: Floats, step: int) -> tuple[Floats, Floats]:
        pairs = self.task.scenario.pairs
        drx_m = np.full((engine.count, pairs), np.nan)
        for row in range(engine.count):
            if (positions := engine.source.positions(row, step)) is not None:
                drx_m[row] = np.abs(positions[-pairs:] - positions[0])
        return blocks[:, FACTS, -pairs:], drx_m


def _joined(parts: list[tuple[Any, ...]]) -> BlockSample | None:
    return BlockSample(*map(np.concatenate, zip(*parts, strict=True))) if parts else None
