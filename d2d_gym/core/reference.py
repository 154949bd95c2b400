"""The reference: the baseline whose credit the reward subtracts.

The channel does not depend on the agent's actions, so the reference plays each chunk of blocks as
soon as it is drawn, ahead of the agent.
"""

from __future__ import annotations

import zlib

import numpy as np

from ..arrays import Floats, Ints
from .baseline import Baseline
from .radio_problem import RadioProblem


class Reference:
    """Plays a baseline in `count` episodes, with a state of its own in each.

    It decides on the CSI that the agent sees. Only `optimal` sees the true channel, and it also
    changes its mode for free.
    """

    def __init__(self, name: str, problem: RadioProblem, count: int) -> None:
        self._problem = problem
        self._dynamics = problem.dynamics
        self._baseline = Baseline(name, problem)
        self._state = np.tile(self._dynamics.first_state, (count, 1))
        self._memory = np.zeros((count, self._baseline.memory_size))

        # Pictures show the reference's last plan. Where a block alone does not give that plan
        # again, the chunk's plans are kept. The last entry is the plan from before the chunk.
        self._kept_plans: Floats | None = None
        if self._baseline.remembers or self._baseline.rule.draws:
            length = self._dynamics.chunk_length + 1
            self._kept_plans = np.zeros((count, length, *self._dynamics.plan_shape))

    def start(self, rows: Ints) -> None:
        """Begin new episodes in some rows."""
        if self._dynamics.has_memory or self._baseline.remembers:
            self._state[rows] = self._dynamics.first_state
            self._memory[rows] = 0

    def play(self, rows: Ints, true: Floats, seen: Floats) -> Floats:
        """Play the next blocks of some episodes.

        Args:
            rows: the episodes.
            true, seen: their blocks, (rows, length, *block_shape).

        Returns:
            The outcomes, (rows, length, outcome_size).
        """
        plans = self._decide(rows, true, seen)
        if self._kept_plans is not None:
            before_chunk = self._kept_plans[rows, -2:-1]
            self._kept_plans[rows] = np.concatenate([plans, before_chunk], axis=1)

        blocks = true.reshape(-1, *self._dynamics.block_shape)
        plans = plans.reshape(-1, *self._dynamics.plan_shape)
        past_counts = self._dynamics.has_memory and not self._baseline.rule.sees_truth
        if past_counts or self._baseline.remembers:
            state = self._state[rows]
            csi = None if seen is true else seen.reshape(blocks.shape)
            outcomes = self._problem.outcomes(blocks, plans, state, csi)
            self._state[rows] = state
        else:
            outcomes = self._problem.outcomes(blocks, plans)
        return outcomes.reshape(*true.shape[:2], -1)

    def _decide(self, rows: Ints, true: Floats, seen: Floats) -> Floats:
        """Return the plans for a chunk, in the order of its blocks."""
        baseline = self._baseline
        if baseline.remembers:
            return self._decide_in_turn(rows, true, seen)
        if baseline.rule.draws:
            # Each episode's blocks give the seed, so a row of a batch equals a single environment.
            plans = []
            for blocks in seen:
                seeded = Baseline(baseline.name, self._problem, zlib.crc32(blocks.data))
                plans.append(seeded(blocks))
            return np.array(plans)
        blocks = true if baseline.rule.sees_truth else seen
        return baseline(blocks.reshape(-1, *self._dynamics.block_shape))

    def _decide_in_turn(self, rows: Ints, true: Floats, seen: Floats) -> Floats:
        """Decide one block after another, since each plan changes the state for the next."""
        state = self._state[rows]  # A copy, so `play` can go through the same blocks again.
        memory = self._memory[rows]
        plans = []
        for time in range(seen.shape[1]):
            plans.append(self._baseline(seen[:, time].copy(), state, memory))
            csi = None if seen is true else seen[:, time]
            self._problem.outcomes(true[:, time].copy(), plans[-1], state, csi)
        self._memory[rows] = memory
        return np.stack(plans, axis=1)

    def last_play(self, row: int, cursor: int, true: Floats, seen: Floats) -> tuple[Floats, Floats]:
        """Return the plan and the outcome on the block before `cursor`, for a picture.

        `true` and `seen` are that block. The outcome is that of the block taken alone.
        """
        if self._kept_plans is not None:
            plan = np.array(self._kept_plans[row, cursor - 1])
        else:
            block = true if self._baseline.rule.sees_truth else seen
            plan = self._baseline(block[None])[0]
        return plan, self._problem.outcomes(true[None], plan[None])[0]
