"""A batch of running episodes. The single, vector and multi-agent environments all step this.

The channel does not depend on the actions, so blocks and the reference's credit are prepared a
chunk at a time. A step only prices a plan and moves on.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from gymnasium.error import ResetNeeded

from .._jit.kernels import bound
from .._jit.threads import THREADED_US, run_batch, scratch
from ..arrays import Bools, Floats, Ints, Singles
from ..core.buffers import CHUNK_USED_UP, CURSOR, DONE, LENGTH, NO_ACTION, PLAYED, Buffers
from ..core.outcomes import CREDIT, RATES, REFERENCE_UTILITY
from ..core.placement import Pins, pins_of
from ..core.reference import Reference
from ..core.sources import Source
from ..errors import InputError, whole_number
from .task import Task

MAX_ENVS = 65_536
MAX_BUFFER_BYTES = 8 * 10**9

_GROUP_VALUES = 200_000  # Chunks are drawn for this many numbers at a time, to stay in cache.


class Plans(NamedTuple):
    """Plans that are played as they are, in place of actions."""

    array: Floats


class Engine:
    """The state of `count` episodes. The next step or start overwrites its `buffers`."""

    def __init__(
        self, task: Task, count: int, with_reference: bool = True, source: Source | None = None
    ) -> None:
        self.task, self.model = task, (model := task.model)
        self.count = count = whole_number("num_envs", count, 1, MAX_ENVS)
        shape = (model.chunk_length, count, *model.block_shape)  # A step reads one stretch.
        if 16 * math.prod(shape) > MAX_BUFFER_BYTES:
            most, n = MAX_BUFFER_BYTES // (16 * math.prod(shape) // count), task.scenario.links
            raise InputError(f"num_envs must be at most {most:,} with {n} links, not {count:,}.")
        self.source = source or (
            model.simulator(count) if task.trace is None else model.replay(task.trace, count)
        )
        name = task.reference if with_reference else None
        self.reference = None if name is None else Reference(name, model, count)
        self.rngs: list[Any] = [None] * count
        self.started = False
        self.buffers = Buffers(
            true=(true := np.zeros(shape)),
            seen=np.zeros(shape) if self.source.imperfect else true,
            reference=np.zeros((*shape[:2], 2)),
            clocks=np.zeros((count, 3), dtype=np.int64),
            present=np.zeros(shape[1:]),
            state=np.tile(model.first_state, (count, 1)),
            plans=np.zeros((count, *model.plan_shape)),
            results=np.zeros((count, model.outcome_size + 2)),
            observations=np.zeros((count, *model.observation_space.shape), dtype=np.float32),
        )
        self.clocks, self.seen, self.state, self.plans, self.results, self.observations = (
            self.buffers[3:]
        )
        self._before = np.zeros((1 + self.source.imperfect, *shape[1:]))  # The last chunk's end.
        self._fused, self._action_shape = model.fused, model.actions.space.shape or ()
        self._actions = np.zeros((count, *self._action_shape))

    def __getstate__(self) -> dict[str, Any]:
        """Leave out the bound calls and the views, which would stay with this engine's arrays."""
        return {key: value for key, value in vars(self).items() if not hasattr(Engine, key)}

    def start(self, rows: Ints, seeds: Sequence[int | None], pins: Pins | None = None) -> None:
        """Begin new episodes, which draw from `rngs`. `seeds` only picks a trace's episodes."""
        rngs = [self.rngs[row] for row in rows.tolist()]
        for row in rows.tolist() if pins or any(self.source.pins) else ():
            self.source.pins[row] = pins_of(pins, row)
        self.started = False  # Until the refill is through: a user's function may fail halfway.
        self.clocks[rows, LENGTH] = self.source.start(rows, rngs, seeds, self.clocks[rows, PLAYED])
        self.clocks[rows, PLAYED], self.results[rows] = 0, 0
        self.state[rows] = self.model.first_state
        if self.reference is not None:
            self.reference.start(rows)
        self._refill(rows)

    def decode(self, actions: Any, batch: tuple[int, ...], shield: bool = False) -> Floats:
        """Return the plans for actions or a decision of this batch shape. No state changes."""
        model, seen = self.model, self.seen_blocks()
        if isinstance(actions, Plans):
            plans = actions.array
        elif isinstance(actions, model.decision_type):
            plans = model.pack_decision(actions, seen.reshape(batch + model.block_shape))
            plans = plans.reshape(self.plans.shape)
        else:
            return model.decode(actions, batch, seen, shield)
        return model.shielded(seen, plans) if shield else plans

    def step(self, actions: Any, batch: tuple[int, ...], active: Bools | None = None) -> None:
        """Decode actions and play them: in a single compiled call, where the model can."""
        if (
            type(actions) is np.ndarray
            and actions.dtype.kind in self._fused
            and actions.shape == batch + self._action_shape
            and self.started
        ):
            self._actions[...] = actions
            status = (self._fused_call if active is None else self._call(self._actions, active))()
            if status == CHUNK_USED_UP:
                self._renew()
            if status != NO_ACTION:
                return
        self.play(self.decode(actions, batch), active)

    def play(self, plans: Floats, active: Bools | None = None) -> None:
        """Price plans on the present blocks and move on, in every row or in the `active` ones."""
        if self.model.custom is not None:
            outcomes = self.model.outcomes(self.true_blocks(), plans, self.state)
            self.results[:, :REFERENCE_UTILITY] = outcomes
        self.plans[...] = plans
        if (self._plain_call if active is None else self._call(None, active))() == CHUNK_USED_UP:
            self._renew()

    def skip(self) -> None:
        """Move on to the next blocks, and decide nothing. All rows must be in step."""
        self.clocks[:, [CURSOR, PLAYED]] += 1
        if self.clocks[0, CURSOR] == self.model.chunk_length:
            self._renew()
        self.seen[:] = self.buffers.seen[self.clocks[0, CURSOR]]

    @functools.cached_property
    def first_row(self) -> tuple[Singles, Floats, Floats, Ints]:
        """Views of the first episode's observation, result, rates and clocks."""
        rates = self.results[0, RATES : RATES + self.task.scenario.links]
        return self.observations[0], self.results[0], rates, self.clocks[0]

    @functools.cached_property
    def _fused_call(self) -> Callable[[], int]:
        return self._call(self._actions, None)

    @functools.cached_property
    def _plain_call(self) -> Callable[[], int]:
        return self._call(None, None)

    def _call(self, actions: Floats | None, active: Bools | None) -> Callable[[], int]:
        """Return a call of the model's `play_kernel` on this engine's arrays."""
        model, rows = self.model, np.ones(self.count, dtype=bool) if active is None else active
        arguments = (model.constants, actions, model.custom is not None, rows, self.buffers)
        if self.count * model.step_us >= THREADED_US:
            return functools.partial(self._play_on_all_cores, *arguments)
        bind: Any = bound if active is None else functools.partial
        return bind(model.play_kernel, 0, self.count, scratch(model.work_links), *arguments)  # type: ignore[no-any-return]

    def _play_on_all_cores(self, constants: Any, actions: Any, *rest: Any) -> int:
        model, endings = self.model, [DONE]

        def play_piece(*piece: Any) -> None:
            endings.append(model.play_kernel(*piece))

        # A first pass plays no row, so that one bad action stops them all.
        idle = (rest[0], np.zeros(self.count, dtype=bool), self.buffers)
        play_piece(0, self.count, scratch(model.work_links), constants, actions, *idle)
        if endings[-1] == DONE:
            run_batch(
                play_piece, self.count, model.work_links, model.step_us, constants, actions, *rest
            )
        return max(endings)

    def _renew(self) -> None:
        """Draw the next chunk of the rows that have played all of theirs."""
        self.started = False
        rows = np.flatnonzero(self.clocks[:, CURSOR] == self.model.chunk_length)
        run = _run(rows)
        for before, chunk in zip(self._before, self.buffers[:2], strict=False):
            before[run] = chunk[-1, run]
        self._refill(rows)

    def preview(self, actions: Any, tries: int) -> Floats:
        """Return the rewards, (tries, count), that actions would earn now. No state changes."""
        model, now = self.model, (self.true_blocks(), self.seen, self.state)
        true, seen, state = (np.concatenate([array] * tries) for array in now)
        plans = model.decode(actions, (tries, self.count), seen, False)
        credit = model.outcomes(true, plans, state)[:, CREDIT].reshape(tries, self.count)
        reference = self.buffers.reference[self.clocks[:, CURSOR], np.arange(self.count), CREDIT]
        return np.asarray((credit - reference) / model.reward_unit)

    def true_blocks(self) -> Floats:
        """Return the true blocks about to be decided."""
        self.seen_blocks()
        return self.buffers.true[self.clocks[:, CURSOR], np.arange(self.count)]

    def seen_blocks(self) -> Floats:
        """Return the CSI of the blocks about to be decided."""
        if not self.started:
            raise ResetNeeded("Call reset() first.")
        return self.seen

    def masks(self) -> Bools:
        """Return which choices are allowed, (count, choices)."""
        return np.asarray(self.model.actions.masks(self.seen_blocks(), self.state))

    def last_block(self, row: int) -> tuple[Floats, Floats]:
        """Return the block that a row played last, true and as seen."""
        cursor = self.clocks[row, CURSOR]
        if cursor == 0:
            return self._before[0, row], self._before[-1, row]
        return self.buffers.true[cursor - 1, row], self.buffers.seen[cursor - 1, row]

    def _refill(self, rows: Ints) -> None:
        """Draw chunks, on all cores if the source tells its `block_us` and no baseline plays."""
        if self.reference is None and (block_us := getattr(self.source, "block_us", 0)):
            row_us = block_us * self.model.chunk_length
            run_batch(lambda start, stop, _: self._draw(rows[start:stop]), len(rows), 0, row_us)
        else:
            self._draw(rows)
        self.clocks[rows, CURSOR] = 0
        self.model.show_first(rows, self.buffers)
        self.started = True

    def _draw(self, rows: Ints) -> None:
        size = max(1, _GROUP_VALUES // self.buffers.true[:, 0].size)
        for first in range(0, len(rows), size):
            self._draw_group(rows[first : first + size])  # Its memory is free for the next.

    def _draw_group(self, rows: Ints) -> None:
        buffers, run, rngs = self.buffers, _run(rows), [self.rngs[row] for row in rows.tolist()]
        true, seen = self.source.draw(rows, rngs, self.model.chunk_length)
        buffers.true[:, run] = true.swapaxes(0, 1)
        if self.source.imperfect:
            buffers.seen[:, run] = seen.swapaxes(0, 1)
        if self.reference is not None:
            outcomes = self.reference.play(rows, true, seen)
            buffers.reference[:, run] = outcomes.swapaxes(0, 1)[..., : CREDIT + 1]


def _run(rows: Ints) -> slice | Ints:
    """Slices are much faster than lists of rows, and rows nearly always come in a run."""
    return slice(rows[0], rows[-1] + 1) if len(rows) and rows[-1] - rows[0] < len(rows) else rows
