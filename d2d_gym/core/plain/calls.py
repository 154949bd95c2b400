"""Calls of a user's `step` and `observe` on packed arrays, with checks on what they return."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import NDArray

from ..._jit.kernels import bound, kernel
from ...arrays import Floats
from ...errors import InputError, real_array, require
from ..outcomes import CREDIT, QOS_MET, RATES, SUM_RATE, UTILITY
from ..problem import Problem, Step
from .layout import Layout, call
from .packing import checked_dict, refuse_nan


class Calls:
    """Calls a problem on fixed packed arrays, whose contents may change between the calls.

    The views into them are made once, since that would be much of a single environment's step.

    Args:
        problem: a user's problem.
        layout: the shapes of its arrays.
        blocks, state: the packed arrays that it is called on, each with a row for an episode.

    Attributes:
        outcomes, next_state: what the last `step` gave, packed. The reward is the credit.
    """

    def __init__(self, problem: Problem, layout: Layout, blocks: Floats, state: Floats) -> None:
        rows = len(blocks)
        self._problem = problem
        self._layout = layout
        self._block = layout.block.views(blocks)
        self._state = layout.state.views(state)
        self._action_shape = (rows, *layout.action_shape)
        self._action_type = np.float64 if isinstance(layout.action_space, Box) else np.int64
        self._observation_shape = (rows, *layout.observation_shape)

        self.outcomes = np.ones((rows, layout.info_columns.stop))
        self.next_state = np.zeros(state.shape)
        self._next_state = layout.state.views(self.next_state)
        self._info = layout.info.views(self.outcomes[:, layout.info_columns])
        self._columns = {
            "rates": self.outcomes[:, RATES : RATES + layout.links],
            "utility": self.outcomes[:, UTILITY],
            "reward": self.outcomes[:, CREDIT],
            "qos_met": self.outcomes[:, QOS_MET],
        }
        self._given = np.zeros(2, dtype=bool)  # Whether the step gave a utility, and a reward.
        self._complete = bound(
            _complete_outcomes, self.outcomes, layout.links, self._given, self.next_state
        )
        self._state_owner = f"the state of {layout.name}.step"
        self._info_owner = f"the info of {layout.name}.step"

    def step(self, plans: Floats) -> None:
        """Call `step` with the actions in `plans`, and fill `outcomes` and `next_state`."""
        layout = self._layout
        block = layout.block.copies(self._block)
        state = layout.state.copies(self._state)
        action = plans.astype(self._action_type).reshape(self._action_shape)
        step = layout.checked_step(call(self._problem, "step", block, state, action))

        self._store_figures(step)
        # `state` is stored too, since the method may have changed it in place.
        if step.state is not None:
            changes = step.state
            state.update(changes if type(changes) is dict else self._checked_state(changes))
        layout.state.store(state, self._next_state, self._state_owner)
        if step.info is not None or self._info:
            info = {} if step.info is None else step.info
            layout.info.store(info, self._info, self._info_owner)
        if not self._complete():
            self._raise_bad_number()

    def observe(self) -> NDArray[Any]:
        """Call `observe`, and return its checked result."""
        layout = self._layout
        block = layout.block.copies(self._block)
        state = layout.state.copies(self._state)
        observations = call(self._problem, "observe", block, state)
        if type(observations) is not np.ndarray or observations.dtype.kind != "f":
            observations = real_array(f"the result of {layout.name}.observe", observations)
        if observations.shape != self._observation_shape:
            raise InputError(
                f"{layout.name}.observe returned shape {observations.shape}, but "
                f"{self._observation_shape} was expected: a row for each episode, "
                f"{'then the links, ' if layout.per_link else ''}then observation_space's shape."
            )
        return observations  # type: ignore[no-any-return]

    def _checked_state(self, changes: Any) -> Any:
        return checked_dict(self._state_owner, changes)

    def _store_figures(self, step: Step) -> None:
        self._store("rates", step.rates)
        self._given[0] = step.utility is not None
        if step.utility is not None:
            self._store("utility", step.utility)
        self._given[1] = step.reward is not None
        if step.reward is not None:
            self._store("reward", step.reward)
        if (step.qos_met is not None) != self._layout.has_qos:
            raise InputError(f"{self._layout.name}.step must give qos_met always or never.")
        if step.qos_met is not None:
            self._store("qos_met", step.qos_met)

    def _store(self, name: str, value: Any) -> None:
        column = self._columns[name]
        if type(value) is not np.ndarray or value.dtype.kind not in "fb":
            value = real_array(f"the {name} of {self._layout.name}.step", value)
        if value.shape != column.shape:
            raise InputError(
                f"{self._layout.name}.step returned {name} of shape {value.shape}, but "
                f"{column.shape} was expected, with a row for each episode."
            )
        column[...] = value

    def _raise_bad_number(self) -> None:
        """Raise the error for the number that `_complete_outcomes` found."""
        owner = f"{self._layout.name}.step"
        rates = self._columns["rates"]
        usable = np.isfinite(rates) & (rates >= 0)
        require(f"{owner}'s rates", rates, usable, "finite and not negative")
        for name in ("utility", "reward"):
            values = self._columns[name]
            require(f"{owner}'s {name}", values, np.isfinite(values), "finite")
        met = self._columns["qos_met"]
        require(f"{owner}'s qos_met", met, (met == 0) | (met == 1), "true or false")
        refuse_nan(self._state_owner, self._next_state)
        refuse_nan(self._info_owner, self._info)


@kernel
def _complete_outcomes(outcomes: Floats, links: int, given: NDArray[Any], state: Floats) -> bool:
    """Write the sum rate, and the default utility and reward. Tell whether all can be used."""
    usable = True
    for row in range(len(outcomes)):
        outcome = outcomes[row]
        sum_rate = 0.0
        for link in range(links):
            usable &= 0 <= outcome[RATES + link] < math.inf
            sum_rate += outcome[RATES + link]
        outcome[SUM_RATE] = sum_rate
        if not given[0]:
            outcome[UTILITY] = sum_rate
        if not given[1]:
            outcome[CREDIT] = outcome[UTILITY] / links
        usable &= abs(outcome[UTILITY]) < math.inf and abs(outcome[CREDIT]) < math.inf
        usable &= outcome[QOS_MET] == 0 or outcome[QOS_MET] == 1
        for column in range(RATES + links, len(outcome)):
            usable &= not math.isnan(outcome[column])
        for column in range(state.shape[1]):
            usable &= not math.isnan(state[row, column])
    return usable
