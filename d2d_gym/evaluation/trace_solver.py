"""A policy's allocation and outcome for every block of a trace."""

from __future__ import annotations

import copy
from collections.abc import Iterator

import numpy as np
from tqdm import tqdm

from d2d_agents.policies import Policy

from ..cell.baselines.catalogue import Baseline
from ..cell.baselines.shield import shield_plans
from ..cell.channel import pack_channel
from ..cell.packed import MODE, POWER, RATES, Floats, Ints
from ..cell.simulation import EPISODE_BLOCKS
from ..envs.single import D2DEnv
from ..envs.task import Task
from ..interface.sources import Trace, replay
from .actor import Actor
from .entries import Entry
from .episodes import started_engine
from .fitting import check_training, warn
from .players import Player

_BATCH_VALUES = 20_000  # Of packed blocks that are decided at once.

_Batches = Iterator[tuple[Ints, Floats, Floats]]  # Rows, with their plans and outcomes.


class TraceSolver:
    """Plays a policy as the environment would: on the seen CSI, priced on the true channel."""

    def __init__(self, policy: Policy, task: Task) -> None:
        self._task, n = task, task.scenario.links
        self._entry = Entry(policy.name, policy.player, policy.shield)
        self._batch = max(1, _BATCH_VALUES // (n * (n + 2)))
        self._decider: Baseline | Actor
        if isinstance(policy.player, str):
            self._decider = Baseline(policy.player, task.problem)
            self._remembers = self._decider.remembers
        else:
            warn(check_training(self._entry, task, None))
            self._decider = Actor(
                self._entry,
                D2DEnv(
                    scenario=task.scenario,
                    actions=task.interface.name,
                    power_levels=task.interface.levels,
                    reference=None,
                ),
            )
            self._remembers = task.scenario.has_memory

    def solve(self, trace: Trace) -> tuple[Floats, Floats]:
        """Return plans, (blocks, 4, n), and outcomes, (blocks, RATES + n), showing progress."""
        blocks, n = trace.channel.shape[0], self._task.scenario.links
        starts = replay(trace, self._task.scenario, 1).starts
        if self._remembers:
            batches = self._play_episodes(trace, starts)
        elif isinstance(
            self._decider, Actor
        ):  # Any cut will do, and even ones make the largest batches.
            batches = self._play_episodes(trace, np.arange(0, blocks, EPISODE_BLOCKS))
        else:
            batches = self._decide_blocks(self._decider, trace, starts)
        plans, outcomes = np.empty((blocks, 4, n)), np.empty((blocks, RATES + n))
        with tqdm(total=blocks, desc="solving", unit="row") as meter:
            for rows, some_plans, some_outcomes in batches:
                plans[rows], outcomes[rows] = some_plans, some_outcomes
                meter.update(len(rows))
        return plans, outcomes

    def _decide_blocks(self, baseline: Baseline, trace: Trace, starts: Ints) -> _Batches:
        """Decide consecutive blocks at once, however long their episodes are."""
        problem, scenario = self._task.problem, self._task.scenario
        begins = np.zeros(trace.channel.shape, dtype=bool)
        begins[starts] = True
        before = np.full((1, scenario.links), -1.0)
        for first in range(0, len(begins), self._batch):
            rows = np.arange(first, min(first + self._batch, len(begins)))
            seen = true = pack_channel(trace.channel[rows], scenario)
            if trace.seen is not None:
                seen = pack_channel(trace.seen[rows], scenario)
            plans = baseline(seen)
            if self._entry.shield:
                plans = shield_plans(problem, seen, plans, plans[:, POWER])
            last_modes, before = np.concatenate([before, plans[:-1, MODE]]), plans[-1:, MODE]
            last_modes[begins[rows]] = -1
            yield rows, plans, problem.price(true, plans, last_modes)

    def _play_episodes(self, trace: Trace, starts: Ints) -> _Batches:
        """Play episodes side by side on the engine, those of like length together."""
        lengths = np.diff(starts, append=trace.channel.shape[0])
        order, task = np.argsort(lengths, kind="stable"), copy.copy(self._task)
        for first in range(0, len(order), self._batch):
            group = order[first : first + self._batch]
            rows = np.concatenate([starts[i] + np.arange(lengths[i]) for i in group])
            seen = None if trace.seen is None else trace.seen[rows]
            task.trace = Trace(trace.channel[rows], seen, np.repeat(group, lengths[group]))
            engine = started_engine(task, range(len(group)))
            player = Player(self._decider, engine, self._entry.shield)
            for step in range(lengths[group].max()):
                player.play()
                live = step < lengths[group]
                outcomes = engine.results[live, : RATES + task.scenario.links]
                yield starts[group][live] + step, engine.last_plans[live], outcomes
