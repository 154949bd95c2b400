"""The best known plans for an objective that no solver knows: a search that only prices plans.

Each round tries a few moves from every plan and keeps the best. All rows take the same fixed moves,
so a user's function is called once a round, and no row's result depends on the batch.
"""

from __future__ import annotations

import functools
import itertools

import numpy as np

from ..._jit.kernels import PER_ROW, RECORD, SCRATCH, batched, kernel
from ...arrays import Bools, Floats, Ints
from ...core.outcomes import CREDIT, QOS_MET, RATES
from ..packed import MODE, POWER, SHARE, TIME, Cell
from ..radio import CellRadio
from .many_pairs import solve_by_pricing
from .moves import DIVIDE, EVEN, LEVEL, RATE, REACH, SHAKE, SPARE, SPEND, STRETCH, move_batch

_KINDS = np.array(
    [SHAKE, SHAKE, SHAKE, SHAKE, SPARE, SPARE, SPARE, SPARE, SPEND, DIVIDE, DIVIDE, STRETCH]
)
_ROUNDS = 40
_HEATS = ((2, 5), (6, 2), (12, 1))  # After this round, so many of a block's sets of modes remain.
_EVERY_SET_PAIRS = 4
_BATCH_VALUES = 4_000_000


def search_plans(problem: CellRadio, blocks: Floats, plans: Floats) -> Floats:
    """Return plans that are no worse, in the same modes."""
    return _climb(problem, blocks, plans, slice(None))[0]


def search_modes(problem: CellRadio, blocks: Floats, plans: Floats) -> Floats:
    """Return plans for many pairs that are no worse.

    Sets of modes race in heats: all of them for a few pairs, else those one change from a plan's.
    """
    pairs, plans = problem.scenario.pairs, plans.copy()
    if pairs <= _EVERY_SET_PAIRS:
        changes = np.array(list(itertools.product(range(3), repeat=pairs)))
    else:
        changes = np.concatenate([np.zeros((1, pairs)), np.eye(pairs), 2 * np.eye(pairs)])
    served = np.flatnonzero(problem.outcomes(blocks, plans)[:, QOS_MET])
    size = max(1, _BATCH_VALUES // (len(changes) * plans[:1].size or 1))
    for first in range(0, len(served), size):
        rows = served[first : first + size]
        plans[rows] = _race(problem, blocks[rows], plans[rows], changes)
    return plans


def _race(problem: CellRadio, blocks: Floats, plans: Floats, changes: Floats) -> Floats:
    sets = np.repeat(plans[:, None], len(changes), axis=1)
    modes = sets[:, :, MODE, -changes.shape[1] :]
    modes[:] = (modes + changes) % 3
    racing = np.ones(sets.shape[:2], dtype=bool)
    problem.run(_solve_sets, 5.0 * len(changes), blocks, sets, racing)
    done = 0
    for end, remaining in _HEATS:
        credit = np.full(racing.shape, -np.inf)
        owners = blocks[racing.nonzero()[0]]
        sets[racing], credit[racing] = _climb(problem, owners, sets[racing], slice(done, end))
        racing &= np.argsort(-credit, axis=1, kind="stable").argsort(axis=1) < remaining
        done = end
    return _climb(problem, blocks, sets[racing], slice(done, None))[0]


@batched(RECORD, PER_ROW, PER_ROW, PER_ROW, SCRATCH)
@kernel
def _solve_sets(cell: Cell, block: Floats, sets: Floats, served: Bools, work: Floats) -> None:
    """Complete each block's plans but the first, which is the plan that it came with."""
    for i in range(1, len(sets)):
        served[i] = solve_by_pricing(cell, block, sets[i], work)


def _climb(
    problem: CellRadio, blocks: Floats, plans: Floats, rounds: slice
) -> tuple[Floats, Floats]:
    """Return the best plans that some rounds of moves reach, and their credits."""
    n, width = problem.scenario.links, len(_KINDS)
    schedule = _schedule(n, problem.scenario.pairs if problem.scenario.multi_pair else 0)
    plans, outcomes = plans.copy(), problem.outcomes(blocks, plans)
    size = max(1, _BATCH_VALUES // (width * (n + 2) * n))
    for first in range(0, len(blocks), size):
        own, best, earned = (array[first : first + size] for array in (blocks, plans, outcomes))
        repeated, trials = np.repeat(own, width, axis=0), np.empty((len(own) * width, 4, n))
        by_row = trials.reshape(-1, width, 4, n)
        for kinds, moves in zip(schedule[0][rounds], schedule[1][rounds], strict=True):
            rates = earned[:, RATES:].copy()
            problem.run(move_batch, 0.3 * n * width, own, best, rates, kinds, moves, by_row)
            priced = problem.outcomes(repeated, trials)
            winners = priced[:, CREDIT].reshape(-1, width).argmax(axis=1)
            winners += width * np.arange(len(own))
            wins = priced[winners, CREDIT] > earned[:, CREDIT]
            best[wins], earned[wins] = trials[winners[wins]], priced[winners[wins]]
    return plans, outcomes[:, CREDIT]


@functools.lru_cache(maxsize=16)
def _schedule(n: int, changing_pairs: int) -> tuple[Ints, Floats]:
    """Return each round's kinds, and its moves: of all sizes at first, and mostly small at last."""
    rng, shape = np.random.default_rng(0), (_ROUNDS, len(_KINDS))
    kinds = np.tile(_KINDS, (_ROUNDS, 1))
    kinds[::3, -1] = LEVEL
    least = np.geomspace(0.5, 0.5 / _ROUNDS, _ROUNDS)[:, None]
    sizes = least * (3 / least) ** (rng.random(shape) ** 1.5)
    # A move changes one link, some or all, and now and then all alike.
    keys, breadth = rng.random((*shape, 6, n)), rng.uniform(-0.8, 1.2, (*shape, 1, 1))
    moved = keys <= np.maximum(keys.min(axis=-1, keepdims=True), breadth)
    alike = rng.normal(size=(*shape, 6, 1)) * (rng.random((*shape, 6, 1)) < 0.25)
    moves = sizes[..., None, None] * (rng.normal(size=keys.shape) * moved + alike)
    moves[:, :, POWER] *= 3
    moves[:, :, RATE] *= 0.5 * (kinds != LEVEL)[..., None]
    moves[:, :, [SHARE, TIME]] *= rng.random((*shape, 2, 1)) < 0.5
    moves[:, :, REACH], moves[:, :, MODE] = sizes[..., None], 0
    if changing_pairs:  # Once the heats are over.
        changes = (rng.random(shape) < 0.3) & (kinds >= DIVIDE)
        changes[: _HEATS[-1][0]] = False
        pairs = n - 1 - rng.integers(changing_pairs, size=changes.sum())
        moves[(*changes.nonzero(), MODE, pairs)] = rng.integers(1, 3, size=len(pairs))
    # Two rounds leap: to lower rates and to equal ones, and to few links taking all that they can.
    favoured = np.r_[np.eye(n), 1 - np.eye(n)][: max(n, 6)][: len(_KINDS)]
    lower, favour = np.s_[0, 4:], np.s_[2, : len(favoured)]
    moves[lower] = moves[favour] = 0
    kinds[lower], kinds[favour] = [SPARE] * 4 + [EVEN] * 3 + [LEVEL], LEVEL
    moves[lower][:, RATE] = np.array([-0.2, -0.5, -1, -9, -0.3, -1, -9, 0])[:, None]
    moves[favour][:, RATE] = np.where(favoured, 2, -20)
    moves[lower][:, REACH], moves[favour][:, REACH] = 3, 4
    return kinds, moves
