"""The baseline whose credit the reward subtracts, playing a chunk of blocks ahead of the agent."""

from __future__ import annotations

import zlib

import numpy as np

from ..arrays import Floats, Ints
from .baseline import Baseline
from .radio_problem import RadioProblem


class Reference:
    """Acts on what the agent sees. Only `optimal` sees the truth, and switches for free."""

    def __init__(self, name: str, model: RadioProblem, count: int) -> None:
        self._model, self._baseline = model, Baseline(name, model)
        self._state = np.tile(model.first_state, (count, 1))
        self._memory = np.zeros((count, self._baseline.memory_size))
        # Pictures show its plans. Those that a block alone does not give are kept, with the one
        # before the chunk at the end.
        kept = self._baseline.remembers or self._baseline.rule.draws
        self._plans = np.zeros((count, model.chunk_length + 1, *model.plan_shape)) if kept else None

    def start(self, rows: Ints) -> None:
        """Begin new episodes."""
        if self._model.has_memory or self._baseline.remembers:
            self._state[rows], self._memory[rows] = self._model.first_state, 0

    def play(self, rows: Ints, true: Floats, seen: Floats) -> Floats:
        """Return the outcomes on some episodes' next blocks, (rows, length, ...)."""
        model, baseline, flat = self._model, self._baseline, (-1, *true.shape[2:])
        if baseline.remembers:
            state, memory, steps = self._state[rows], self._memory[rows], []
            for time in range(seen.shape[1]):
                steps.append(baseline(seen[:, time].copy(), state, memory))
                model.outcomes(true[:, time].copy(), steps[-1], state)
            plans, self._memory[rows] = np.stack(steps, axis=1), memory
        elif baseline.rule.draws:  # Seeded by its blocks, a row equals a single environment.
            plans = np.array([Baseline(baseline.name, model, zlib.crc32(s))(s) for s in seen])
        else:
            plans = baseline((true if baseline.rule.sees_truth else seen).reshape(flat))
        if self._plans is not None:
            self._plans[rows] = np.concatenate([plans, self._plans[rows, -2:-1]], axis=1)
        pays = baseline.remembers or (model.has_memory and not baseline.rule.sees_truth)
        after = self._state[rows] if pays else None
        outcomes = model.outcomes(true.reshape(flat), plans.reshape(-1, *model.plan_shape), after)
        if after is not None:
            self._state[rows] = after
        return outcomes.reshape(*true.shape[:2], -1)

    def last_plan(self, row: int, cursor: int, true: Floats, seen: Floats) -> Floats:
        """Return its plan for the block before `cursor`, which was `true` and looked `seen`."""
        if self._plans is not None:
            return np.array(self._plans[row, cursor - 1])
        return np.asarray(
            self._baseline((true if self._baseline.rule.sees_truth else seen)[None])[0]
        )
