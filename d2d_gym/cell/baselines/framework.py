"""The paper's solvers on batches of packed blocks, in either model."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._jit.kernels import PER_ROW, RECORD, SCRATCH, batched
from ...arrays import Floats
from ...core.outcomes import CREDIT
from ..packed import DEDICATED, FACTS, MODE, POWER
from ..radio import CellRadio
from . import many_pairs, two_tier

_VARIANTS: Any = (two_tier, many_pairs)
_COMPLETE = [
    batched(RECORD, PER_ROW, PER_ROW, SCRATCH, results=1)(variant.complete_plan)
    for variant in _VARIANTS
]


def new_plans(problem: CellRadio, rows: int, modes: ArrayLike = 0) -> Floats:
    """Return plans at full power in `modes`, which broadcasts to (rows, pairs)."""
    plans = np.zeros((rows, 4, problem.scenario.links))
    plans[:, MODE, -problem.scenario.pairs :] = modes
    plans[:, POWER] = 1
    return plans


def complete(problem: CellRadio, blocks: Floats, plans: Floats) -> Floats:
    """Fill in everything but the modes and the reuse powers, in place."""
    row_us = 0.5 * problem.scenario.links if (many := problem.scenario.multi_pair) else 0.15
    problem.run(_COMPLETE[many], row_us, blocks, plans, np.empty(len(plans), dtype=bool))
    return plans


def solve_modes(problem: CellRadio, blocks: Floats, plans: Floats, choose: bool = False) -> Floats:
    """Fill in everything but the modes, in place; with `choose`, those too."""
    row_us = problem.scenario.links**3 / 3 if (many := problem.scenario.multi_pair) else 0.5
    problem.run(_VARIANTS[many].framework_batch, row_us, blocks, plans, choose)
    return plans


def paper_plans(problem: CellRadio, blocks: Floats) -> Floats:
    """Return what the paper's framework decides."""
    return solve_modes(problem, blocks, new_plans(problem, len(blocks)), choose=True)


def better(problem: CellRadio, blocks: Floats, *rivals: Floats) -> Floats:
    """Return each block's plan with the highest credit, the first of equals."""
    best = np.argmax([problem.outcomes(blocks, plans)[:, CREDIT] for plans in rivals], axis=0)
    return np.asarray(np.array(rivals)[best, np.arange(len(blocks))])


def may_be_dedicated(blocks: Floats, wanted: np.ndarray) -> np.ndarray:
    """Grant the blocks' resources to the pairs that want them, (rows, pairs), in pair order."""
    return np.asarray(wanted & (wanted.cumsum(axis=1) <= blocks[:, FACTS, :1]))


def allowed_modes(blocks: Floats) -> np.ndarray:
    """Return which modes a single pair may take, (rows, 3)."""
    allowed = np.ones((len(blocks), 3), dtype=bool)
    allowed[:, DEDICATED] = blocks[:, FACTS, 0] > 0
    return allowed
