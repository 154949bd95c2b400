"""Policies playing on the batched engine. Baselines decide plans directly, through no actions."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ..cell.allocation import Allocation, pack_allocation
from ..cell.baselines.catalogue import Baseline
from ..cell.packed import FACTS, QOS_MET, UTILITY, Floats
from ..cell.stepping import REFERENCE_UTILITY
from ..envs.engine import Engine, Plans
from ..errors import InputError
from ..kernels import work_clock
from .actor import Actor, Each, stacked
from .ceiling import Ceiling
from .episodes import Episodes
from .ledger import TOTALS, Ledger, modes_of, tally

Progress = Callable[[int], object]


@contextlib.contextmanager
def blaming(name: str) -> Iterator[None]:
    """Name the policy in an error about its actions."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{name!r} gave bad actions: {error}") from None


class Player:
    """Plays a baseline or an actor from the start of an engine's episodes."""

    def __init__(self, decider: Baseline | Actor, engine: Engine, shield: bool) -> None:
        self._decider, self._engine, self._shield = decider, engine, shield
        if isinstance(decider, Baseline):
            self._memory = np.zeros((engine.count, decider.memory_size))
        else:
            decider.start()

    def play(self) -> float:
        """Play one block; return the seconds that the policy and the shield took."""
        engine, decider, batch = self._engine, self._decider, (self._engine.count,)
        observations, began = engine.observations.copy(), work_clock()
        if isinstance(decider, Baseline):
            actions = Plans(decider(engine.seen, engine.last_modes, self._memory))
        else:
            actions = decider(observations, lambda: engine.task.interface.masks(engine.seen))
        seconds = work_clock() - began
        with blaming(decider.name):
            actions, began = joined(actions, engine), work_clock()
            plans = engine.decode(actions, batch, self._shield)
        seconds += self._shield * (work_clock() - began)
        engine.play(plans)
        return seconds


def joined(actions: Any, engine: Engine) -> Any:
    """Return actions or allocations that were given one episode at a time as a batch."""
    allocations = isinstance(actions, list) and any(isinstance(a, Allocation) for a in actions)
    if not allocations:
        return stacked(actions) if isinstance(actions, Each) else actions
    if len(actions) != engine.count:
        raise InputError(f"there are {len(actions)} allocations for {engine.count} episodes.")
    both = zip(actions, engine.seen, strict=True)
    return Plans(np.array([pack_allocation(a, engine.task.scenario, seen) for a, seen in both]))


def play(
    decider: Baseline | Actor, shield: bool, episodes: Episodes, sampled: int, progress: Progress
) -> Ledger:
    """Play the episodes, keeping the first `sampled` blocks of each in detail."""
    problem, ledger = episodes.task.problem, _new_ledger(episodes)
    for engine, which in episodes.engines():
        player = Player(decider, engine, shield)
        for live, places, kept in _steps(episodes, which, sampled, progress):
            ledger.times.append((player.play(), engine.count))
            plans, outcomes = engine.last_plans[live], engine.results[live, :REFERENCE_UTILITY]
            ledger.totals[which][live] += tally(problem, plans, outcomes)
            ledger.utility[places] = outcomes[:, UTILITY]
            if kept.any():
                ledger.details.append((places[kept], modes_of(problem, plans[kept])))
    ledger.totals = episodes.summed(ledger.totals)
    return ledger


def play_ceiling(
    episodes: Episodes, sampled: int, progress: Progress
) -> tuple[Ledger, Floats, Floats]:
    """Return the ceiling's ledger, and each episode's checksum and servable blocks."""
    problem, ledger = episodes.task.problem, _new_ledger(episodes)
    sums = np.zeros((len(episodes.lengths), 2))
    for engine, which in episodes.engines():
        ceiling = Ceiling(problem, engine.count)
        for step, (live, places, kept) in enumerate(_steps(episodes, which, sampled, progress)):
            blocks, began = engine.true_blocks(), work_clock()
            candidates = ceiling.candidates(blocks)
            ledger.times.append((work_clock() - began, engine.count))
            plans, outcomes = ceiling.advance(*candidates, live)
            ledger.utility[places] = outcomes[live, UTILITY]
            levels = np.log1p(blocks).reshape(len(blocks), -1).sum(axis=1)
            sums[which][live] += np.c_[levels, outcomes[:, QOS_MET]][live]
            if kept.any():
                columns = (modes_of(problem, plans), *_distances(engine, blocks, step))
                ledger.details.append((places[kept], *(c[live][kept] for c in columns)))
            engine.skip()
        ledger.totals[which] = ceiling.totals()
    ledger.totals, (checksums, servable) = episodes.summed(ledger.totals), episodes.summed(sums).T
    return ledger, checksums, servable


def _new_ledger(episodes: Episodes) -> Ledger:
    return Ledger(np.zeros((len(episodes.lengths), TOTALS)), np.zeros(episodes.lengths.sum()))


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
    pairs = engine.task.scenario.pairs
    drx_m = np.full((engine.count, pairs), np.nan)
    for row in range(engine.count):
        if (positions := engine.source.positions(row, step)) is not None:
            drx_m[row] = np.abs(positions[-pairs:] - positions[0])
    return blocks[:, FACTS, -pairs:], drx_m
