"""The step of a user's problem: its `step`, then the bookkeeping, then its `observe`."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.spaces import Box
from numpy.typing import NDArray

from ..._jit.kernels import bound, kernel
from ...arrays import Bools, Floats, Ints
from ...errors import require
from ..buffers import CHUNK_USED_UP, CURSOR, DONE, NEEDS_DECODING, Buffers, finish_block
from ..problem import Problem
from .calls import Calls
from .layout import Layout


class PlainStepper:
    """A `Stepper` that calls a user's methods once for all rows."""

    def __init__(self, problem: Problem, layout: Layout, space: Any, buffers: Buffers) -> None:
        """`space` is the central agent's action space."""
        rows = len(buffers.clocks)
        self._problem = problem
        self._layout = layout
        self._buffers = buffers
        self._calls = Calls(problem, layout, buffers.present, buffers.state)
        self._observations = buffers.observations.reshape(rows, *layout.observation_shape)
        self._observations_are_finite = bound(_all_finite, buffers.observations.reshape(-1))

        # If `observe` fails, the episodes have moved on all the same, and cannot go on.
        self._lacks_observations = False

        self._plans = np.zeros(buffers.plans.shape)
        self._move_all_on = bound(
            _move_on,
            buffers,
            np.arange(rows),
            self._plans,
            self._calls.outcomes,
            self._calls.next_state,
        )

        self._action_shape = space.shape
        self._actions = self._plans.reshape(rows, *space.shape)
        self._clip_plans = None
        if isinstance(space, Box):
            low = space.low.astype(np.float64).ravel()
            high = space.high.astype(np.float64).ravel()
            self._clip_plans = bound(_clip, self._plans, low, high)

    def play_actions(self, actions: Any, batch: tuple[int, ...], active: Bools | None) -> int:
        """Play an array of a `Box`'s actions. Anything else is decoded first, with full checks."""
        if (
            self._clip_plans is None
            or type(actions) is not np.ndarray
            or actions.dtype.kind != "f"
            or actions.shape != batch + self._action_shape
        ):
            return NEEDS_DECODING
        self._actions[...] = actions
        if not self._clip_plans():
            return NEEDS_DECODING
        return self._play(active)

    def play_plans(self, plans: Floats, active: Bools | None) -> int:
        """Play plans that have been decoded already."""
        self._plans[...] = plans
        return self._play(active)

    def _play(self, active: Bools | None) -> int:
        if self._lacks_observations:
            raise ResetNeeded("The problem's observe failed in the last step. Call reset().")
        if active is not None:
            return self._play_rows(np.flatnonzero(active))
        self._calls.step(self._plans)
        status = self._move_all_on()
        self._lacks_observations = True
        self._observations[...] = self._calls.observe()
        self._check_observations()
        self._lacks_observations = False
        return status

    def _play_rows(self, rows: Ints) -> int:
        """Play only some rows, so that the user's methods never meet an episode that has ended."""
        if len(rows) == 0:
            return DONE
        calls = self._calls_on(rows)
        plans = self._plans[rows]
        calls.step(plans)
        status = _move_on(self._buffers, rows, plans, calls.outcomes, calls.next_state)
        self._observe(rows)
        return status

    def show_first(self, rows: Ints) -> None:
        """Present the first block of some rows' chunks."""
        self._buffers.present[rows] = self._buffers.true[0, rows]
        self._observe(rows)

    def _observe(self, rows: Ints) -> None:
        is_every_row = len(rows) == len(self._plans)
        calls = self._calls if is_every_row else self._calls_on(rows)
        others_lack_observations = self._lacks_observations and not is_every_row
        self._lacks_observations = True
        self._observations[rows] = calls.observe()
        self._check_observations()
        self._lacks_observations = others_lack_observations

    def _calls_on(self, rows: Ints) -> Calls:
        buffers = self._buffers
        return Calls(self._problem, self._layout, buffers.present[rows], buffers.state[rows])

    def _check_observations(self) -> None:
        if not self._observations_are_finite():
            observations = self._observations.copy()
            self._observations[...] = 0  # So that a later reset of other rows is not refused.
            name = f"{self._layout.name}.observe's result"
            require(name, observations, np.isfinite(observations), "finite")


@kernel
def _clip(plans: Floats, low: Floats, high: Floats) -> bool:
    """Clip each row into a `Box`. Tell whether every number was finite."""
    for row in range(len(plans)):
        for i in range(len(low)):
            if not abs(plans[row, i]) < math.inf:
                return False
            plans[row, i] = min(max(plans[row, i], low[i]), high[i])
    return True


@kernel
def _all_finite(values: NDArray[Any]) -> bool:
    finite = True
    for i in range(len(values)):
        finite &= abs(values[i]) < math.inf
    return finite


@kernel
def _move_on(buffers: Buffers, rows: Ints, plans: Floats, outcomes: Floats, state: Floats) -> int:
    """Store what some rows' step gave, and present their next blocks."""
    status = DONE
    for i in range(len(rows)):
        row = rows[i]
        _copy(plans[i], buffers.plans[row])
        _copy(outcomes[i], buffers.results[row])
        _copy(state[i], buffers.state[row])
        if finish_block(buffers, row, 1.0):
            _copy(buffers.true[buffers.clocks[row, CURSOR], row], buffers.present[row])
        else:
            status = CHUNK_USED_UP
    return status


@kernel
def _copy(source: Floats, target: Floats) -> None:
    for i in range(len(source)):
        target[i] = source[i]
