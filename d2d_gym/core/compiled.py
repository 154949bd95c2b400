"""The compiled step of the built-in problems: one call of a kernel plays a block in every row."""

from __future__ import annotations

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._jit.kernels import bound
from .._jit.threads import THREADED_US, run_batch, scratch
from ..arrays import Bools, Floats, Ints
from .buffers import DONE, NEEDS_DECODING, Buffers, true_blocks
from .outcomes import REFERENCE_UTILITY
from .parts import Dynamics


@dataclass(frozen=True)
class StepKernels:
    """A problem's kernels, and what it takes to call them.

    Attributes:
        play: `play(start, stop, work, constants, actions, has_outcomes, active, buffers)` plays a
            block in each active row from `start` to `stop`, and returns a status. Given
            `no_actions`, it takes the plans from the buffers. With `has_outcomes` it takes the
            outcomes from there too.
        show_first: `show_first(constants, rows, buffers)` presents the first block of a chunk.
        constants: the scenario in the form that the kernels read.
        no_actions: what `play` gets as `actions` when the plans are decoded already. With an empty
            array, Numba compiles one version for both uses. With None it compiles a second one
            without the decoder, which pays if the decoder holds a solver.
        action_kinds: NumPy's letters for the kinds of action arrays that `play` can decode itself.
        own_objective: whether the utility is a user's function, which no kernel can call.
        row_us: the rough cost of one row in microseconds, which decides if threads are worth it.
        work_width: what the scratch array `work` is sized for.
    """

    play: Callable[..., int]
    show_first: Callable[..., None]
    constants: Any
    no_actions: Floats | None
    action_kinds: str
    own_objective: bool
    row_us: float
    work_width: int


class CompiledStepper:
    """A `Stepper` that calls a problem's kernels."""

    def __init__(self, dynamics: Dynamics, kernels: StepKernels, buffers: Buffers) -> None:
        self._dynamics = dynamics
        self._kernels = kernels
        self._buffers = buffers
        self._count = len(buffers.clocks)
        self._action_kinds = "" if kernels.own_objective else kernels.action_kinds
        self._action_shape = dynamics.action_space.shape or ()
        self._actions = np.zeros((self._count, *self._action_shape))

    def play_actions(self, actions: Any, batch: tuple[int, ...], active: Bools | None) -> int:
        """Let the kernel decode and play an array of actions, if it can."""
        if (
            type(actions) is not np.ndarray
            or actions.dtype.kind not in self._action_kinds
            or actions.shape != batch + self._action_shape
        ):
            return NEEDS_DECODING
        self._actions[...] = actions
        if active is None:
            return self._play_all_actions()
        return self._call(self._actions, active)()

    def play_plans(self, plans: Floats, active: Bools | None) -> int:
        """Play plans that have been decoded already."""
        buffers = self._buffers
        if self._kernels.own_objective:
            outcomes = self._dynamics.outcomes(true_blocks(buffers), plans, buffers.state)
            buffers.results[:, :REFERENCE_UTILITY] = outcomes
        buffers.plans[...] = plans
        if active is None:
            return self._play_all_plans()
        return self._call(self._kernels.no_actions, active)()

    def show_first(self, rows: Ints) -> None:
        """Present the first block of some rows' chunks."""
        self._kernels.show_first(self._kernels.constants, rows, self._buffers)

    # These two calls are the usual ones. Each is compiled when it is first needed, and then kept.

    @functools.cached_property
    def _play_all_actions(self) -> Callable[[], int]:
        return self._call(self._actions, None)

    @functools.cached_property
    def _play_all_plans(self) -> Callable[[], int]:
        return self._call(self._kernels.no_actions, None)

    def _call(self, actions: Floats | None, active: Bools | None) -> Callable[[], int]:
        """Return a call of the `play` kernel on these buffers."""
        kernels = self._kernels
        playing = np.ones(self._count, dtype=bool) if active is None else active
        if self._count * kernels.row_us >= THREADED_US:
            return functools.partial(self._play_on_all_cores, actions, playing)
        bind: Any = bound if active is None else functools.partial
        call: Callable[[], int] = bind(
            kernels.play,
            0,
            self._count,
            scratch(kernels.work_width),
            kernels.constants,
            actions,
            kernels.own_objective,
            playing,
            self._buffers,
        )
        return call

    def _play_on_all_cores(self, actions: Floats | None, active: Bools) -> int:
        kernels = self._kernels
        statuses = [DONE]

        def play_rows(start: int, stop: int, work: Floats, playing: Bools) -> None:
            status = kernels.play(
                start,
                stop,
                work,
                kernels.constants,
                actions,
                kernels.own_objective,
                playing,
                self._buffers,
            )
            statuses.append(status)

        # A first pass checks every action and plays no row, so that one bad action stops them all.
        nobody = np.zeros(self._count, dtype=bool)
        play_rows(0, self._count, scratch(kernels.work_width), nobody)
        if statuses[-1] == DONE:
            run_batch(play_rows, self._count, kernels.work_width, kernels.row_us, active)
        return max(statuses)
