"""The baseline whose credit the reward subtracts, playing a chunk of blocks ahead of the agent."""

from __future__ import annotations

import zlib

import numpy as np

from ..cell.baselines.catalogue import Baseline
from ..cell.packed import Floats, Ints
from ..cell.problem import Problem


class Reference:
    """Acts on what the agent sees. Only `optimal` sees the truth, and switches for free."""

    def __init__(self, name: str, problem: Problem, shape: tuple[int, ...]) -> None:
        length, count, n = shape[0], shape[1], problem.scenario.links
        self._problem, self._baseline = problem, Baseline(name, problem)
        self._knows_all = name == "optimal"
        self._pays = not self._knows_all and problem.scenario.switching_cost > 0
        self._modes = np.full((count, n), -1.0)
        self._memory = np.zeros((count, self._baseline.memory_size))
        # Pictures show its plans. Those that a block alone does not give are kept, with the one
        # before the chunk at the end.
        kept = self._baseline.remembers or name == "random"
        self._plans = np.zeros((count, length + 1, 4, n)) if kept else None

    def start(self, rows: Ints) -> None:
        """Begin new episodes."""
        self._modes[rows], self._memory[rows] = -1, 0

    def play(self, rows: Ints, true: Floats, seen: Floats) -> Floats:
        """Return the outcomes on some episodes' next blocks, (rows, length, ...)."""
        flat = (-1, *true.shape[2:])
        if self._plans is None:
            plans = self._baseline((true if self._knows_all else seen).reshape(flat))
        else:
            self._plans[rows, -1] = self._plans[rows, -2]
            self._plans[rows, :-1] = plans = self._in_order(rows, seen)
            plans = plans.reshape(-1, *plans.shape[2:])
        modes = self._modes[rows]
        charged = modes if self._pays or self._plans is not None else None
        outcomes = self._problem.price(true.reshape(flat), plans, charged)
        self._modes[rows] = modes
        return outcomes.reshape(*true.shape[:2], -1)

    def _in_order(self, rows: Ints, seen: Floats) -> Floats:
        if not self._baseline.remembers:  # Seeded by its blocks, a row equals a single environment.
            name = self._baseline.name
            return np.array([Baseline(name, self._problem, zlib.crc32(s))(s) for s in seen])
        modes, memory, plans = self._modes[rows], self._memory[rows], []
        for time in range(seen.shape[1]):
            blocks = np.ascontiguousarray(seen[:, time])
            plans.append(self._baseline(blocks, modes, memory))
            self._problem.price(blocks, plans[-1], modes)
        self._memory[rows] = memory
        return np.stack(plans, axis=1)

    def last_plan(self, row: int, cursor: int, true: Floats, seen: Floats) -> Floats:
        """Return its plan for the block before `cursor`, which was `true` and looked `seen`."""
        if self._plans is not None:
            return np.array(self._plans[row, cursor - 1])
        return np.asarray(self._baseline((true if self._knows_all else seen)[None])[0])
