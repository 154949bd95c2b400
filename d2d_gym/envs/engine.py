"""A batch of running episodes. The single, vector and multi-agent environments all step this.

Nothing random depends on the actions. So blocks are drawn ahead, a chunk at a time, and the
reference baseline plays each chunk at once. A step only plays a plan and moves on.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from gymnasium.error import ResetNeeded

from .._jit.threads import run_batch
from ..arrays import Bools, Floats, Ints, Singles
from ..core.buffers import (
    CHUNK_USED_UP,
    CURSOR,
    LENGTH,
    NEEDS_DECODING,
    PLAYED,
    new_buffers,
    true_blocks,
)
from ..core.outcomes import CREDIT, RATES, REWARD
from ..core.parts import Stepper
from ..core.placement import Pins, pins_of
from ..core.radio_problem import RadioProblem
from ..core.reference import Reference
from ..core.sources import Source
from ..errors import InputError, whole_number
from .costs import Costs
from .own_functions import BeforeStep, OwnReward
from .task import Task

MAX_ENVS = 65_536
MAX_BUFFER_BYTES = 8 * 10**9

# Chunks are drawn for about this many numbers at a time, which stay in the processor's cache.
_GROUP_VALUES = 200_000


class Plans(NamedTuple):
    """Packed plans, given in place of actions. They are played as they are."""

    array: Floats


class Engine:
    """The state of `count` episodes of a task.

    Args:
        task: the problem and its settings.
        count: the number of episodes, each of which has a row in every array.
        computes_reward: whether it computes the task's reward, with its reference or the user's
            function. Scoring needs no reward.
        truncates: whether episodes end at the task's `max_episode_steps`. A single environment
            leaves that to the `TimeLimit` around it.
        source: where the blocks come from, in place of the task's own source.

    Attributes:
        buffers: the episodes' arrays. The next step or start overwrites them.
        rngs: each row's generator. The caller sets them before `start`.
        started: whether there is a block to decide.
        own_link_rewards: what the user's reward function gave each link in the last step.
    """

    def __init__(
        self,
        task: Task,
        count: int,
        *,
        computes_reward: bool = True,
        truncates: bool = True,
        source: Source | None = None,
    ) -> None:
        self.task = task
        self.dynamics = task.dynamics
        self.count = whole_number("num_envs", count, 1, MAX_ENVS)
        _check_memory(task, self.count)
        self.source = task.source(self.count) if source is None else source
        self.reference = None
        if computes_reward and task.reference is not None:
            self.reference = Reference(task.reference, task.built_in("reference"), self.count)
        self._own_reward = task.own_reward if computes_reward else None
        self.own_link_rewards = np.zeros((self.count, self.dynamics.links))
        self.rngs: list[Any] = [None] * self.count
        self.started = False
        self.buffers = new_buffers(
            self.dynamics, self.count, self.dynamics.chunk_length, self.source.imperfect
        )
        self._limit = task.max_episode_steps if truncates else None
        # The last block of each row's previous chunk, true and as seen, which a picture may show.
        self._true_before = np.zeros(self.buffers.present.shape)
        self._seen_before = self._true_before.copy() if self.source.imperfect else self._true_before

    def __getstate__(self) -> dict[str, Any]:
        """Leave out what is bound to this engine's arrays, so that a copy binds its own."""
        bound_here = ("_stepper", "costs", "first_row")
        return {name: value for name, value in vars(self).items() if name not in bound_here}

    @functools.cached_property
    def _stepper(self) -> Stepper:
        return self.dynamics.stepper(self.buffers)

    @functools.cached_property
    def costs(self) -> Costs:
        """What counts the links that missed their minimum."""
        return Costs(self.task.figures, self.buffers)

    @functools.cached_property
    def first_row(self) -> tuple[Singles, Any, Floats, Any, Floats, Callable[[], float]]:
        """What a single environment reads in every step. A plain tuple is the quickest to unpack.

        It holds views of the first episode's observation, result, rates, clocks and costs, and the
        function that counts those costs. The result and the clocks are memoryviews, which give
        Python's own numbers faster than arrays do.
        """
        buffers = self.buffers
        return (
            buffers.observations[0],
            buffers.results[0].data,
            buffers.results[0, RATES : RATES + self.dynamics.links],
            buffers.clocks[0].data,
            self.costs.by_link[0],
            self.costs.count,
        )

    def start(self, rows: Ints, seeds: Sequence[int | None], pins: Pins | None = None) -> None:
        """Begin new episodes in some rows. They draw from `rngs`.

        Args:
            rows: the rows.
            seeds: each one's seed or None, or nothing. A seed only picks a trace's episode.
            pins: positions that some nodes must have.
        """
        buffers = self.buffers
        if pins or any(self.source.pins):
            for row in rows.tolist():
                self.source.pins[row] = pins_of(pins, row)

        self.started = False  # It stays so if a user's function fails on the way.
        rngs = [self.rngs[row] for row in rows.tolist()]
        lengths = self.source.start(rows, rngs, seeds, buffers.clocks[rows, PLAYED])
        if self._limit is not None:
            lengths = np.minimum(lengths, self._limit)
        buffers.clocks[rows, LENGTH] = lengths
        buffers.clocks[rows, PLAYED] = 0
        buffers.results[rows] = 0
        buffers.state[rows] = self.dynamics.first_state
        if self.reference is not None:
            self.reference.start(rows)
        self._fill_chunks(rows)

    def step(self, actions: Any, batch: tuple[int, ...], active: Bools | None = None) -> None:
        """Decide one block in each row. Bad actions raise an error and change nothing.

        Args:
            actions: actions, a decision such as an `Allocation`, or `Plans`.
            batch: their leading axes: (count,), or () for a single environment.
            active: the rows that play. By default all do.
        """
        if not self.started:
            raise ResetNeeded("Call reset() first.")

        if self._own_reward is not None:
            self.play(self.decode(actions, batch), active)
            return

        # Most arrays of actions can be decoded and played in one go.
        status = self._stepper.play_actions(actions, batch, active)

        # Anything else is decoded into plans first. This is also where bad actions get their error.
        if status == NEEDS_DECODING:
            plans = self.decode(actions, batch)
            status = self._stepper.play_plans(plans, active)

        # The results and the next observations are in the buffers now, unless a chunk has run out.
        if status == CHUNK_USED_UP:
            self._renew_chunks()

    def decode(self, actions: Any, batch: tuple[int, ...], shield: bool = False) -> Floats:
        """Return a plan for each row, mended by the QoS shield if asked. Nothing changes."""
        seen = self.seen_blocks()
        if isinstance(actions, Plans):
            plans = actions.array
        elif self.task.is_decision(actions):
            blocks = seen.reshape(batch + self.dynamics.block_shape)
            plans = self.task.decisions("A decision").pack(actions, blocks)
            plans = plans.reshape(self.buffers.plans.shape)
        elif shield:
            return self.task.shield().mend_actions(actions, batch, seen)
        else:
            return self.dynamics.decode(actions, batch, seen)
        return self.task.shield().mend_plans(seen, plans) if shield else plans

    def play(self, plans: Floats, active: Bools | None = None) -> None:
        """Play a plan in each row, or in those that are `active`."""
        if self._own_reward is None:
            status = self._stepper.play_plans(plans, active)
        else:
            before = self._own_reward.before_step(self.buffers)
            status = self._stepper.play_plans(plans, active)
            self._write_own_rewards(self._own_reward, before, active)
        if status == CHUNK_USED_UP:
            self._renew_chunks()

    def _write_own_rewards(
        self, reward: OwnReward, before: BeforeStep, active: Bools | None
    ) -> None:
        if active is not None and not active.any():
            return
        rows = slice(None) if active is None else active
        self.started = False  # It stays so if the user's function fails.
        central, by_link = reward(before, self.buffers, rows)
        self.buffers.results[rows, REWARD] = central
        self.own_link_rewards[rows] = by_link
        self.started = True

    def skip(self) -> None:
        """Move on to the next blocks, and decide nothing. All rows must have started together."""
        buffers = self.buffers
        buffers.clocks[:, [CURSOR, PLAYED]] += 1
        if buffers.clocks[0, CURSOR] == self.dynamics.chunk_length:
            self._renew_chunks()
        buffers.present[:] = buffers.seen[buffers.clocks[0, CURSOR]]

    def preview(self, actions: Any, tries: int) -> Floats:
        """Return the rewards, (tries, count), that a stack of actions would earn now."""
        buffers = self.buffers
        true = np.concatenate([self.true_blocks()] * tries)
        seen = np.concatenate([buffers.present] * tries)
        state = np.concatenate([buffers.state] * tries)
        plans = self.dynamics.decode(actions, (tries, self.count), seen)
        if self._own_reward is not None:
            return self._preview_own_rewards(self._own_reward, true, plans, tries)
        credit = self.dynamics.outcomes(true, plans, state)[:, CREDIT].reshape(tries, self.count)
        reference = buffers.reference[buffers.clocks[:, CURSOR], np.arange(self.count), CREDIT]
        return np.asarray((credit - reference) / self.dynamics.reward_unit)

    def _preview_own_rewards(
        self, reward: OwnReward, true: Floats, plans: Floats, tries: int
    ) -> Floats:
        """Play the plans in copies of the episodes, and give the result to the user's function."""
        rows = tries * self.count
        copies = new_buffers(self.dynamics, rows, chunk_length=1, imperfect_csi=True)
        copies.true[0] = true
        for name in ("clocks", "present", "state", "plans", "results"):
            getattr(copies, name)[:] = np.concatenate([getattr(self.buffers, name)] * tries)
        copies.seen[0] = copies.present
        copies.clocks[:, CURSOR] = 0
        before = reward.before_step(copies)
        self.dynamics.stepper(copies).play_plans(plans, np.ones(rows, dtype=bool))
        central, _ = reward(before, copies, slice(None))
        return central.reshape(tries, self.count)

    def observations(self) -> Singles:
        """Return the central agent's observations, as a new array."""
        return self.task.observe(self.buffers)

    def ended(self) -> Bools:
        """Return which rows' episodes have played their last block."""
        return self.buffers.clocks[:, PLAYED] >= self.buffers.clocks[:, LENGTH]

    def require_started(self) -> None:
        """Raise Gymnasium's error if there is no block to decide."""
        if not self.started:
            raise ResetNeeded("Call reset() first.")

    def true_blocks(self) -> Floats:
        """Return a copy of the true blocks about to be decided."""
        self.require_started()
        return true_blocks(self.buffers)

    def seen_blocks(self) -> Floats:
        """Return the blocks about to be decided, as policies see them."""
        self.require_started()
        return self.buffers.present

    def masks(self) -> Bools:
        """Return which choices of a discrete action are allowed, (count, choices)."""
        return self.dynamics.masks(self.seen_blocks(), self.buffers.state)

    def last_block(self, row: int) -> tuple[Floats, Floats]:
        """Return the block that a row played last, true and as seen."""
        cursor = self.buffers.clocks[row, CURSOR]
        if cursor == 0:
            return self._true_before[row], self._seen_before[row]
        return self.buffers.true[cursor - 1, row], self.buffers.seen[cursor - 1, row]

    def _renew_chunks(self) -> None:
        """Draw the next chunk of each row that has played all of its own."""
        buffers = self.buffers
        self.started = False
        rows = np.flatnonzero(buffers.clocks[:, CURSOR] == self.dynamics.chunk_length)
        index = _as_slice_if_consecutive(rows)
        self._true_before[index] = buffers.true[-1, index]
        if self.source.imperfect:
            self._seen_before[index] = buffers.seen[-1, index]
        self._fill_chunks(rows)

    def _fill_chunks(self, rows: Ints) -> None:
        """Draw some rows' chunks, and present the first block of each."""
        # A source that tells the cost of a block can draw different rows on different threads.
        block_us = getattr(self.source, "block_us", 0)
        if block_us and self.reference is None:
            row_us = block_us * self.dynamics.chunk_length
            run_batch(lambda start, stop, _: self._draw(rows[start:stop]), len(rows), 0, row_us)
        else:
            self._draw(rows)
        self.buffers.clocks[rows, CURSOR] = 0
        self._stepper.show_first(rows)
        self.started = True

    def _draw(self, rows: Ints) -> None:
        row_values = max(1, self.buffers.true[:, 0].size)
        size = max(1, _GROUP_VALUES // row_values)
        for first in range(0, len(rows), size):
            self._draw_group(rows[first : first + size])

    def _draw_group(self, rows: Ints) -> None:
        buffers = self.buffers
        index = _as_slice_if_consecutive(rows)
        rngs = [self.rngs[row] for row in rows.tolist()]
        true, seen = self.source.draw(rows, rngs, self.dynamics.chunk_length)
        buffers.true[:, index] = true.swapaxes(0, 1)
        if self.source.imperfect:
            buffers.seen[:, index] = seen.swapaxes(0, 1)
        if self.reference is not None:
            outcomes = self.reference.play(rows, true, seen)
            buffers.reference[:, index] = outcomes.swapaxes(0, 1)[..., : CREDIT + 1]


def row_bytes(task: Task) -> int:
    """Return about how much memory one running episode takes."""
    # It holds a chunk, true and as seen. Late CSI waits in a queue, which is copied as it moves on.
    blocks = 2 * task.dynamics.chunk_length + 2 * _csi_delay(task)
    return max(1, 8 * blocks * math.prod(task.dynamics.block_shape))


def _csi_delay(task: Task) -> int:
    if task.trace is None and isinstance(task.problem, RadioProblem):
        return task.problem.scenario.csi_delay_blocks
    return 0


def _check_memory(task: Task, count: int) -> None:
    most = MAX_BUFFER_BYTES // row_bytes(task)
    if count <= most:
        return
    size = f"{task.dynamics.links} links"
    if _csi_delay(task):
        size += f" and csi_delay_blocks={_csi_delay(task)}"
    if most == 0:
        raise InputError(f"One episode with {size} would take {row_bytes(task) / 1e9:,.0f} GB.")
    raise InputError(f"num_envs must be at most {most:,} with {size}, not {count:,}.")


def _as_slice_if_consecutive(rows: Ints) -> slice | Ints:
    """A slice is much faster than a list of rows, and rows are nearly always consecutive."""
    if len(rows) and rows[-1] - rows[0] < len(rows):
        return slice(rows[0], rows[-1] + 1)
    return rows
