"""A local search for an objective that no solver knows, such as a user's own function.

The search only evaluates plans. In each round it tries a few moves from every plan (see
`moves.py`), and keeps the best. All rows take the same moves, from a fixed schedule. So a user's
function is called once a round for a whole batch, and no row's result depends on its batch.

For n links, `blocks` is (rows, n + 2, n) and `plans` is (rows, 4, n), as `../packed.py` describes.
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
from .moves import (
    EQUAL_RATES,
    EQUAL_SHARES,
    HIGHEST_POWERS,
    LEAST_POWERS,
    MAX_SCALE,
    PERTURB,
    RATE,
    SCALE_RATES,
    SOLVE_SHARES,
    move_batch,
)

_ROUNDS = 40
# The kinds of the moves in an ordinary round.
_KINDS = np.array(
    [PERTURB] * 4 + [LEAST_POWERS] * 4 + [HIGHEST_POWERS, SOLVE_SHARES, SOLVE_SHARES, SCALE_RATES]
)
# After so many rounds, only so many of a block's combinations of modes are searched further.
_SURVIVORS_AFTER_ROUND = {2: 5, 6: 2, 12: 1}
_EXHAUSTIVE_PAIRS = 4  # With up to this many pairs, every combination of modes starts.
_BATCH_VALUES = 4_000_000  # Rows are searched in batches of about this many numbers, for memory.


def search_plans(problem: CellRadio, blocks: Floats, plans: Floats) -> Floats:
    """Improve one pair's plans within their modes. Return new plans that are no worse."""
    improved, _ = _run_rounds(problem, blocks, plans, slice(None))
    return improved


def search_modes(problem: CellRadio, blocks: Floats, plans: Floats) -> Floats:
    """Improve many pairs' plans, their modes included. Return new plans that are no worse.

    Several combinations of modes are searched side by side, and the worse ones are dropped as the
    rounds go on. With few pairs all combinations start. With more, the plan's own does, and those
    that differ from it in one pair. A plan that misses a minimum rate is left as it is.
    """
    pairs = problem.scenario.pairs
    # Each row of `mode_changes` is added to a plan's modes, modulo 3. The first changes nothing.
    if pairs <= _EXHAUSTIVE_PAIRS:
        mode_changes = np.array(list(itertools.product(range(3), repeat=pairs)))
    else:
        mode_changes = np.concatenate([np.zeros((1, pairs)), np.eye(pairs), 2 * np.eye(pairs)])

    plans = plans.copy()
    served = np.flatnonzero(problem.outcomes(blocks, plans)[:, QOS_MET])
    values_per_row = len(mode_changes) * 4 * problem.scenario.links
    batch_size = max(1, _BATCH_VALUES // values_per_row)
    for start in range(0, len(served), batch_size):
        rows = served[start : start + batch_size]
        plans[rows] = _search_combinations(problem, blocks[rows], plans[rows], mode_changes)
    return plans


def _search_combinations(
    problem: CellRadio, blocks: Floats, plans: Floats, mode_changes: Floats
) -> Floats:
    """Search each block's combinations of modes until one is left, and finish with that one."""
    combinations, pairs = mode_changes.shape
    candidates = np.repeat(plans[:, None], combinations, axis=1)  # (rows, combinations, 4, n)
    candidates[:, :, MODE, -pairs:] = (candidates[:, :, MODE, -pairs:] + mode_changes) % 3
    alive = np.ones((len(plans), combinations), dtype=bool)
    problem.run(_solve_candidates_batch, 5.0 * combinations, blocks, candidates, alive)

    rounds_done = 0
    for last_round, survivors in _SURVIVORS_AFTER_ROUND.items():
        rows, _ = alive.nonzero()
        rounds = slice(rounds_done, last_round)
        credit = np.full(alive.shape, -np.inf)
        candidates[alive], credit[alive] = _run_rounds(
            problem, blocks[rows], candidates[alive], rounds
        )
        rank = np.argsort(-credit, axis=1, kind="stable").argsort(axis=1)
        alive &= rank < survivors
        rounds_done = last_round
    improved, _ = _run_rounds(problem, blocks, candidates[alive], slice(rounds_done, None))
    return improved


@batched(RECORD, PER_ROW, PER_ROW, PER_ROW, SCRATCH)
@kernel
def _solve_candidates_batch(
    cell: Cell, block: Floats, candidates: Floats, feasible: Bools, work: Floats
) -> None:
    """Find powers and shares for a block's candidates. The first is the given plan, and is kept."""
    for i in range(1, len(candidates)):
        feasible[i] = solve_by_pricing(cell, block, candidates[i], work)


def _run_rounds(
    problem: CellRadio, blocks: Floats, plans: Floats, rounds: slice
) -> tuple[Floats, Floats]:
    """Run some of the schedule's rounds. Return the plans reached, and their credits, (rows,)."""
    n = problem.scenario.links
    changing_pairs = problem.scenario.pairs if problem.scenario.multi_pair else 0
    kinds, moves = _schedule(n, changing_pairs)
    outcomes = problem.outcomes(blocks, plans)
    plans = plans.copy()
    values_per_row = len(_KINDS) * (n + 2) * n
    batch_size = max(1, _BATCH_VALUES // values_per_row)
    for start in range(0, len(blocks), batch_size):
        rows = slice(start, start + batch_size)
        _improve(problem, blocks[rows], plans[rows], outcomes[rows], kinds[rounds], moves[rounds])
    return plans, outcomes[:, CREDIT]


def _improve(
    problem: CellRadio, blocks: Floats, plans: Floats, outcomes: Floats, kinds: Ints, moves: Floats
) -> None:
    """In each round, replace every plan and its outcome by its best trial's, if that is better."""
    n = problem.scenario.links
    rows = len(blocks)
    tries = len(_KINDS)
    trial_blocks = np.repeat(blocks, tries, axis=0)
    trials = np.empty((rows * tries, 4, n))
    trials_by_row = trials.reshape(rows, tries, 4, n)
    row_us = 0.3 * n * tries
    for round_kinds, round_moves in zip(kinds, moves, strict=True):
        rates = outcomes[:, RATES:].copy()
        problem.run(
            move_batch, row_us, blocks, plans, rates, round_kinds, round_moves, trials_by_row
        )
        trial_outcomes = problem.outcomes(trial_blocks, trials)
        best_try = trial_outcomes[:, CREDIT].reshape(rows, tries).argmax(axis=1)
        best_trial = tries * np.arange(rows) + best_try
        improves = trial_outcomes[best_trial, CREDIT] > outcomes[:, CREDIT]
        plans[improves] = trials[best_trial[improves]]
        outcomes[improves] = trial_outcomes[best_trial[improves]]


@functools.lru_cache(maxsize=16)
def _schedule(n: int, changing_pairs: int) -> tuple[Ints, Floats]:
    """Draw the fixed schedule of moves.

    Args:
        n: the number of links.
        changing_pairs: the number of pairs, if moves may change their modes, and else 0.

    Returns:
        The kinds of each round's moves, (rounds, tries), and the moves, (rounds, tries, 6, n).
    """
    rng = np.random.default_rng(0)
    kinds = np.tile(_KINDS, (_ROUNDS, 1))
    kinds[::3, -1] = EQUAL_RATES
    moves = _random_moves(rng, kinds, n)
    if changing_pairs:
        _add_mode_changes(rng, kinds, moves, changing_pairs)
    _add_jumps(kinds, moves)
    return kinds, moves


def _random_moves(rng: np.random.Generator, kinds: Ints, n: int) -> Floats:
    """Draw Gaussian steps that leave the modes alone. Later rounds have more small steps."""
    shape = kinds.shape
    smallest = np.geomspace(0.5, 0.5 / _ROUNDS, _ROUNDS)[:, None]
    sizes = smallest * (3 / smallest) ** (rng.random(shape) ** 1.5)

    # A move steps the links whose keys are below its threshold: at least one, and perhaps all.
    keys = rng.random((*shape, 6, n))
    threshold = rng.uniform(-0.8, 1.2, (*shape, 1, 1))
    is_stepped = keys <= np.maximum(keys.min(axis=-1, keepdims=True), threshold)
    # One time in four, all links also take a common step.
    common_steps = rng.normal(size=(*shape, 6, 1))
    common_steps *= rng.random((*shape, 6, 1)) < 0.25
    own_steps = rng.normal(size=keys.shape) * is_stepped
    moves = sizes[..., None, None] * (own_steps + common_steps)

    moves[:, :, POWER] *= 3
    moves[:, :, RATE] *= np.where(kinds == EQUAL_RATES, 0.0, 0.5)[..., None]
    moves[:, :, [SHARE, TIME]] *= rng.random((*shape, 2, 1)) < 0.5  # Each stays in half the moves.
    moves[:, :, MAX_SCALE] = sizes[..., None]
    moves[:, :, MODE] = 0
    return np.asarray(moves)


def _add_mode_changes(rng: np.random.Generator, kinds: Ints, moves: Floats, pairs: int) -> None:
    """Let some moves change one pair's mode, in the rounds when only one combination is left."""
    changes_mode = (rng.random(kinds.shape) < 0.3) & (kinds >= SOLVE_SHARES)
    changes_mode[: max(_SURVIVORS_AFTER_ROUND)] = False
    rounds, tries = changes_mode.nonzero()
    last_link = moves.shape[-1] - 1
    links = last_link - rng.integers(pairs, size=len(rounds))
    moves[rounds, tries, MODE, links] = rng.integers(1, 3, size=len(rounds))


def _add_jumps(kinds: Ints, moves: Floats) -> None:
    """Replace some early moves by long jumps, to the kinds of plan that many objectives favour."""
    n = moves.shape[-1]

    # In the first round: to lower rates at the least powers, and to the highest equal rates.
    kinds[0, 4:] = [LEAST_POWERS] * 4 + [EQUAL_SHARES] * 3 + [EQUAL_RATES]
    jumps = moves[0, 4:]
    jumps[:] = 0
    jumps[:, RATE] = np.array([-0.2, -0.5, -1, -9, -0.3, -1, -9, 0])[:, None]
    jumps[:, MAX_SCALE] = 3

    # In the third round: one link takes all that it can, or in a small cell, all but one link do.
    count = min(max(n, 6), len(_KINDS))
    favoured = np.concatenate([np.eye(n), 1 - np.eye(n)])[:count]
    kinds[2, : len(favoured)] = EQUAL_RATES
    jumps = moves[2, : len(favoured)]
    jumps[:] = 0
    jumps[:, RATE] = np.where(favoured, 2, -20)
    jumps[:, MAX_SCALE] = 4
