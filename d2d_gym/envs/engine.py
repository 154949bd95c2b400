"""A batch of running episodes. The single, vector and multi-agent environments all step this.

The channel does not depend on the actions, so blocks and the reference's credit are prepared a
chunk at a time. A step only prices a plan and moves on.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from gymnasium.error import ResetNeeded

from ..cell.allocation import Allocation, pack_allocation
from ..cell.baselines.shield import shield_plans
from ..cell.packed import CREDIT, POWER, RATES, Bools, Floats, Ints
from ..cell.simulation import EPISODE_BLOCKS, Simulator, Source
from ..cell.stepping import (
    CHUNK_USED_UP,
    CURSOR,
    LENGTH,
    LINK_US,
    NOT_FINITE,
    PLAYED,
    REFERENCE_UTILITY,
    REWARD_UNIT,
    play_batch,
    play_on_all_cores,
    show_first,
)
from ..errors import InputError, whole_number
from ..interface.sources import replay
from ..kernels import bound
from ..threads import THREADED_US, scratch
from .reference import Reference
from .task import Task

MAX_ENVS = 65_536
MAX_BUFFER_BYTES = 8 * 10**9

_GROUP_VALUES = 200_000  # Chunks are drawn for this many numbers at a time, to stay in cache.


def chunk_length(links: int) -> int:
    """Return how many blocks are drawn at once. It is part of what a seed means."""
    return EPISODE_BLOCKS + 1 if links <= 8 else 26


class Plans(NamedTuple):
    """Plans that are played as they are, in place of actions."""

    array: Floats


class Engine:
    """The state of `count` episodes.

    Attributes:
        seen: (count, n + 2, n), the CSI of the blocks about to be decided.
        observations, results: of the last step or start. The next one overwrites them.
    """

    def __init__(
        self, task: Task, count: int, with_reference: bool = True, source: Source | None = None
    ) -> None:
        self.task, n = task, task.scenario.links
        self.count = count = whole_number("num_envs", count, 1, MAX_ENVS)
        shape = (chunk_length(n), count, n + 2, n)  # Time first: a step reads one stretch.
        if 16 * np.prod(shape) > MAX_BUFFER_BYTES:
            most = MAX_BUFFER_BYTES // (16 * np.prod(shape) // count)
            raise InputError(f"num_envs must be at most {most:,} with {n} links, not {count:,}.")
        self.source: Source = source or (
            Simulator(task.scenario, count)
            if task.trace is None
            else replay(task.trace, task.scenario, count)
        )
        name = task.reference if with_reference else None
        self.reference = None if name is None else Reference(name, task.problem, shape)
        self.rngs: list[Any] = [None] * count
        self.started = False

        self._true = np.zeros(shape)
        self._seen = np.zeros(shape) if self.source.imperfect else self._true
        self._reference = np.zeros((*shape[:2], 2))  # Utility and credit.
        self._before = np.zeros((2, count, n + 2, n))  # The block before the chunk, true and seen.
        self._plans = np.zeros((count, 4, n))
        self.clocks = np.zeros((count, 3), dtype=np.int64)
        self.seen = np.zeros((count, n + 2, n))
        self.last_modes = np.full((count, n), -1.0)
        self.last_plans = np.zeros((count, 4, n))
        self.results = np.zeros((count, RATES + n + 2))
        self.observations = np.zeros((count, *task.observation_space.shape), dtype=np.float32)

        self._fused = (
            task.interface.scored and not task.scenario.multi_pair and task.problem.custom is None
        )
        self._action_shape = task.interface.space.shape or ()
        self._actions = np.zeros((count, *self._action_shape))

    def __getstate__(self) -> dict[str, Any]:
        """Leave out the bound calls, which would go on writing to this engine's arrays."""
        return {key: value for key, value in vars(self).items() if not key.endswith("_call")}

    def start(self, rows: Ints, seeds: Sequence[int | None]) -> None:
        """Begin new episodes, which draw from `rngs`. `seeds` only picks a trace's episodes."""
        rngs = [self.rngs[row] for row in rows.tolist()]
        self.started = False  # Until the refill is through: a user's function may fail halfway.
        self.clocks[rows, LENGTH] = self.source.start(rows, rngs, seeds, self.clocks[rows, PLAYED])
        self.clocks[rows, PLAYED] = 0
        self.last_modes[rows] = -1
        if self.reference is not None:
            self.reference.start(rows)
        self.results[rows] = 0
        self._refill(rows)

    def decode(self, actions: Any, batch: tuple[int, ...], shield: bool = False) -> Floats:
        """Return the plans for actions or an Allocation of this batch shape. No state changes."""
        if not self.started:
            raise ResetNeeded("Call reset() before step().")
        task, plans = self.task, self._plans
        if isinstance(actions, Plans):
            plans[:], asked = actions.array, actions.array[:, POWER]
        elif isinstance(actions, Allocation):
            blocks = self.seen.reshape(batch + self.seen.shape[1:])
            plans[:] = pack_allocation(actions, task.scenario, blocks)
            asked = plans[:, POWER]
        else:
            task.interface.read(actions, batch, self.seen, plans)
            asked = plans[:, POWER].copy() if shield else plans
            task.interface.fill(self.seen, plans)
        return shield_plans(task.problem, self.seen, plans, asked) if shield else plans

    def step(self, actions: Any, batch: tuple[int, ...], active: Bools | None = None) -> None:
        """Decode actions and play them. One pair's float arrays take a single compiled call."""
        if (
            self._fused
            and self.started
            and type(actions) is np.ndarray
            and actions.shape == batch + self._action_shape
            and actions.dtype.kind == "f"
        ):
            self._actions[...] = actions
            status = (self._fused_call if active is None else self._call(self._actions, active))()
            if status == CHUNK_USED_UP:
                self._renew()
            if status != NOT_FINITE:
                return
        self.play(self.decode(actions, batch), active)

    def play(self, plans: Floats, active: Bools | None = None) -> None:
        """Price plans on the present blocks and move on, in every row or in the `active` ones."""
        problem = self.task.problem
        if problem.custom is not None:
            self.results[:, :REFERENCE_UTILITY] = problem.price(self.true_blocks(), plans)
        self.last_plans[...] = plans
        if (self._plain_call if active is None else self._call(None, active))() == CHUNK_USED_UP:
            self._renew()

    def skip(self) -> None:
        """Move on to the next blocks, and decide nothing."""
        self.clocks[:, [CURSOR, PLAYED]] += 1
        if self.clocks[0, CURSOR] == len(self._true):
            self._renew()
        self.seen[:] = self._seen[self.clocks[0, CURSOR]]

    @functools.cached_property
    def _fused_call(self) -> Callable[[], int]:
        return self._call(self._actions, None)

    @functools.cached_property
    def _plain_call(self) -> Callable[[], int]:
        return self._call(None, None)

    def _call(self, actions: Floats | None, active: Bools | None) -> Callable[[], int]:
        """Return a call of `play_batch` on this engine's arrays."""
        problem, n = self.task.problem, self.task.scenario.links
        rows = np.ones(self.count, dtype=bool) if active is None else active
        chunks = (self._true, self._seen, self._reference)
        state = (self.clocks, self.last_modes, self.results, self.seen, self.observations)
        choices = (actions, problem.custom is None, rows, self.last_plans)
        arguments = (problem.cell, *choices, *chunks, *state)
        if self.count * n * LINK_US >= THREADED_US:
            return functools.partial(play_on_all_cores, *arguments)
        bind: Any = bound if active is None else functools.partial
        return bind(play_batch, 0, self.count, scratch(n), *arguments)  # type: ignore[no-any-return]

    def _renew(self) -> None:
        """Draw the next chunk of the rows that have played all of theirs."""
        self.started = False
        rows = np.flatnonzero(self.clocks[:, CURSOR] == len(self._true))
        self._before[:, rows] = self._true[-1, rows], self._seen[-1, rows]
        self._refill(rows)

    def preview(self, actions: Any, tries: int) -> Floats:
        """Return the rewards, (tries, count), that actions would earn now. No state changes."""
        task, cursor = self.task, self.clocks[:, CURSOR]
        true, seen = (np.tile(blocks, (tries, 1, 1)) for blocks in (self.true_blocks(), self.seen))
        plans = np.zeros((len(seen), 4, seen.shape[2]))
        task.interface.read(actions, (tries, self.count), seen, plans)
        task.interface.fill(seen, plans)
        credit = task.problem.price(true, plans, np.tile(self.last_modes, (tries, 1)))[:, CREDIT]
        reference = self._reference[cursor, np.arange(self.count), CREDIT]
        return np.asarray((credit.reshape(tries, self.count) - reference) / REWARD_UNIT)

    def true_blocks(self) -> Floats:
        """Return the true blocks about to be decided, (count, n + 2, n)."""
        if not self.started:
            raise ResetNeeded("Call reset() first.")
        return self._true[self.clocks[:, CURSOR], np.arange(self.count)]

    def seen_blocks(self) -> Floats:
        """Return the CSI of the blocks about to be decided, (count, n + 2, n)."""
        if not self.started:
            raise ResetNeeded("Call reset() first.")
        return self.seen

    def last_block(self, row: int) -> tuple[Floats, Floats]:
        """Return the block that a row played last, true and as seen."""
        cursor = self.clocks[row, CURSOR]
        if cursor == 0:
            return self._before[0, row], self._before[1, row]
        return self._true[cursor - 1, row], self._seen[cursor - 1, row]

    def _refill(self, rows: Ints) -> None:
        length = len(self._true)
        size = max(1, _GROUP_VALUES // self._true[:, 0].size)
        for first in range(0, len(rows), size):
            group = rows[first : first + size]
            true, seen = self.source.draw(group, [self.rngs[row] for row in group.tolist()], length)
            # Slices are much faster than lists of rows, and rows nearly always come in a run.
            run = slice(group[0], group[-1] + 1) if group[-1] - group[0] < len(group) else group
            self._true[:, run] = true.swapaxes(0, 1)
            if self.source.imperfect:
                self._seen[:, run] = seen.swapaxes(0, 1)
            if self.reference is not None:
                outcomes = self.reference.play(group, true, seen)
                self._reference[:, run] = outcomes.swapaxes(0, 1)[..., : CREDIT + 1]
        self.clocks[rows, CURSOR] = 0
        state = (self._seen, self.last_modes, self.results, self.seen, self.observations)
        show_first(self.task.problem.cell, rows, *state)
        self.started = True
