"""Policies and the ceiling playing on the batched engine. Baselines need no action space."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, TypeAlias, cast

import gymnasium as gym
import numpy as np

from .._jit.kernels import work_clock
from ..arrays import Bools, Floats
from ..core.baseline import Baseline
from ..core.outcomes import CREDIT, QOS_MET, REFERENCE_UTILITY, UTILITY
from ..core.radio_problem import RadioProblem
from ..envs.engine import Engine, Plans
from ..envs.registry import bare_task
from ..errors import InputError
from ..user_code import blaming
from .entries import Adapter, Entry, Planner
from .episodes import Episodes
from .metrics import TOTAL_UTILITY, Ledger, no_totals, tally
from .observation_policy import Actor, Each, stacked
from .progress import Progress

Decider: TypeAlias = Baseline | Actor | Planner


def make_decider(
    entry: Entry, env: gym.Env[Any, Any], seed: int = 0, batched: bool | None = None
) -> Decider:
    """Return what plays an entry on an environment. `seed` is for a baseline that draws."""
    task = bare_task(env)
    if entry.shield:
        task.model.check_shield()
    if isinstance(entry.policy, str):
        return Baseline(entry.policy, task.model, seed)
    if isinstance(entry.policy, Adapter):
        return entry.policy.bind(entry, task, batched)
    return Actor(entry, env, batched)


class Player:
    """Plays a baseline or an actor from the start of an engine's episodes."""

    def __init__(self, decider: Decider, engine: Engine, shield: bool) -> None:
        self._decider, self._engine, self._shield = decider, engine, shield
        if isinstance(decider, Baseline):
            self._memory = np.zeros((engine.count, decider.memory_size))
        else:
            decider.start()

    def play(self) -> float:
        """Play one block; return the seconds that the policy and the shield took."""
        engine, decider, batch = self._engine, self._decider, (self._engine.count,)
        observations, began = engine.observations.copy(), engine.model.clock()
        if isinstance(decider, Baseline):
            actions = Plans(decider(engine.seen, engine.state, self._memory))
        elif isinstance(decider, Planner):
            actions = decider(engine)
        else:
            actions = decider(observations, engine.masks)
        seconds = engine.model.clock() - began
        if isinstance(decider, Planner) and decider.own_s is not None:
            seconds = decider.own_s
        with blaming(decider.name):
            actions, began = joined(actions, engine), work_clock()
            plans = engine.decode(actions, batch, self._shield)
        seconds += self._shield * (work_clock() - began)
        engine.play(plans)
        return seconds


def joined(actions: Any, engine: Engine) -> Any:
    """Return actions or allocations that were given one episode at a time as a batch."""
    allocations = isinstance(actions, list) and any(
        isinstance(a, engine.model.decision_type) for a in actions
    )
    if not allocations:
        return stacked(actions) if isinstance(actions, Each) else actions
    if len(actions) != engine.count:
        raise InputError(f"there are {len(actions)} allocations for {engine.count} episodes.")
    both = zip(actions, engine.seen, strict=True)
    return Plans(np.array([engine.model.pack_decision(a, seen) for a, seen in both]))


def play(
    decider: Decider, shield: bool, episodes: Episodes, sampled: int, progress: Progress
) -> Ledger:
    """Play the episodes, keeping the first `sampled` blocks of each in detail."""
    model = episodes.task.model
    ledger = Ledger.blank(model, episodes.lengths, sampled)
    for engine, which in episodes.engines():
        player = Player(decider, engine, shield)
        for live, places, kept in _steps(episodes, which, sampled, progress):
            ledger.times.append((player.play(), engine.count))
            plans, outcomes = engine.plans[live], engine.results[live, :REFERENCE_UTILITY]
            ledger.totals[which][live] += tally(model, plans, outcomes)
            ledger.record(places, outcomes)
            if kept.any():
                ledger.details.append((places[kept], model.modes(plans[kept])))
    ledger.totals = episodes.summed(ledger.totals)
    return ledger


class Ceiling:
    """Follows the true blocks of some episodes, and keeps the totals of the best play.

    It keeps the best path that ends in each of the model's choices: dynamic programming over the
    switching cost, with no memory of past blocks.
    """

    def __init__(self, model: RadioProblem, choices: int, episodes: int) -> None:
        self._model, self._paths = model, no_totals(model, choices, episodes)
        self._closed = np.zeros((choices, episodes))  # -inf for a path that cannot exist.

    def advance(self, plans: Floats, outcomes: Floats, live: Bools) -> tuple[Floats, Floats]:
        """Add a block to the `live` episodes; return its best plans, taken alone, and outcomes."""
        rows, paths = np.arange(len(live)), self._paths.copy()
        keeps = np.where(np.eye(len(paths)), 1, 1 - self._model.switching_cost)
        for mode, outcome in enumerate(outcomes):
            gains = keeps[mode][:, None] * outcome[:, UTILITY]
            previous = (self._paths[..., TOTAL_UTILITY] + self._closed + gains).argmax(axis=0)
            added = tally(self._model, plans[mode], outcome)
            added[:, TOTAL_UTILITY] = gains[previous, rows]
            paths[mode, live] = (self._paths[previous, rows] + added)[live]
        self._paths, credit = paths, outcomes[..., CREDIT]
        # A tie-break, so that a block that nobody can serve takes the mode with the most credit.
        rank = credit.argsort(axis=0).argsort(axis=0) * 1e-9
        self._closed[:, live] = np.where(np.isinf(credit), -np.inf, rank)[:, live]
        best = credit.argmax(axis=0)
        return plans[best, rows], outcomes[best, rows]

    def totals(self) -> Floats:
        """Return the best path's totals, (episodes, columns)."""
        best = (self._paths[..., TOTAL_UTILITY] + self._closed).argmax(axis=0)
        return np.asarray(self._paths[best, np.arange(len(best))])


def play_ceiling(
    episodes: Episodes, sampled: int, progress: Progress
) -> tuple[Ledger, Floats, Floats]:
    """Return the ceiling's ledger, and each episode's checksum and servable blocks."""
    model = episodes.task.model
    ledger = Ledger.blank(model, episodes.lengths, sampled)
    sums = np.zeros((len(episodes.lengths), 2))
    for engine, which in episodes.engines():
        ceiling = None
        for step, (live, places, kept) in enumerate(_steps(episodes, which, sampled, progress)):
            blocks, began = engine.true_blocks(), model.clock()
            candidates = model.ceiling(blocks)
            ledger.times.append((model.clock() - began, engine.count))
            ceiling = ceiling or Ceiling(model, len(candidates[0]), engine.count)
            plans, outcomes = ceiling.advance(*candidates, live)
            ledger.record(places, outcomes[live])
            levels = np.log1p(blocks).reshape(len(blocks), -1).sum(axis=1)
            sums[which][live] += np.c_[levels, outcomes[:, QOS_MET]][live]
            if kept.any():
                columns = (model.modes(plans), *_distances(engine, blocks, step))
                ledger.details.append((places[kept], *(c[live][kept] for c in columns)))
            engine.skip()
        ledger.totals[which] = cast(Ceiling, ceiling).totals()
    ledger.totals, (checksums, servable) = episodes.summed(ledger.totals), episodes.summed(sums).T
    return ledger, checksums, servable


def _steps(episodes: Episodes, which: slice, sampled: int, progress: Progress) -> Iterator[Any]:
    """Yield which stretches are still live, their blocks' places, and which of those to keep."""
    lengths, starts = episodes.lengths[which], episodes.starts[which]
    begins = episodes.starts[episodes.firsts]
    before = starts - begins[np.searchsorted(begins, starts, side="right") - 1]
    for step in range(lengths.max()):
        live = step < lengths
        yield live, starts[live] + step, before[live] + step < sampled
        progress(int(live.sum()))


def _distances(engine: Engine, blocks: Floats, step: int) -> tuple[Floats, Floats]:
    positions = [engine.source.positions(row, step) for row in range(engine.count)]
    size = 2 * engine.task.scenario.links
    known = [np.full(size, np.nan) if one is None else one[:size] for one in positions]
    return engine.model.distances(blocks, np.array(known, dtype=complex))
