"""The cell's action spaces, and the conversion between an agent's actions and plans.

A plan is a whole decision: modes, powers, shares of the band and uplink times (see `packed.py`).
Most kinds of action give only a part of it, and the paper's solvers fill in the rest:

    powers     a Box: three mode scores for each pair, then a power for each link
    full       the same, then a share for each link and an uplink time for each pair
    levels     MultiDiscrete: a mode for each pair, then a power level for each link
    discrete   one number: cellular, reuse with each combination of power levels, or dedicated
    mode       a mode for each pair
    hybrid     a Dict of "mode" and continuous "powers"

Every kind is first turned into a row of numbers, which one kernel decodes. The row holds each
pair's mode or its three mode scores, then any powers, shares and uplink times, all from -1 to 1.
A power of 1 is the link's maximum, and -1 is 60 dB below it.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from .._jit.kernels import kernel
from ..arrays import Bools, Floats, Ints
from ..core.spaces import (
    NEPERS_PER_UNIT,
    POWER_LEVELS,
    checked_choices,
    shaped_floats,
    unit_box,
)
from ..errors import InputError, one_of, require, whole_number
from .baselines.framework import complete, solve_modes
from .packed import CELLULAR, DEDICATED, FACTS, MODE, POWER, REUSE, SHARE, TIME, Cell
from .radio import CellRadio
from .rates import count_mode, first_pair, link_count, reuses

ACTION_KINDS = ("powers", "levels", "discrete", "mode", "hybrid", "full")

Actions: TypeAlias = NDArray[Any] | dict[str, NDArray[Any]]


class ActionCodec:
    """Converts one kind of action to plans and back.

    Args:
        name: the kind of action, one of `ACTION_KINDS`.
        problem: the cell that the actions are for.
        power_levels: how many powers a link chooses from with "levels" and "discrete".

    Attributes:
        name: the kind of action.
        levels: the number of power levels.
        scored: whether an action gives three scores for each pair's mode, and not the mode itself.
        space: the Gymnasium space of one action.
    """

    def __init__(self, name: str, problem: CellRadio, power_levels: int = POWER_LEVELS) -> None:
        self.name = one_of("actions", name, ACTION_KINDS)
        self.levels = whole_number("power_levels", power_levels, 2, 61)
        self.scored = name in ("powers", "full")
        self._problem = problem
        self._links = problem.scenario.links
        self._pairs = problem.scenario.pairs
        self._mode_shape = problem.scenario._pair_axis
        self.space = self._make_space()
        self._shape = self.space.shape or ()

    def _make_space(self) -> spaces.Space[Any]:
        n = self._links
        pairs = self._pairs
        multi_pair = self._problem.scenario.multi_pair
        if self.name == "powers":
            return unit_box(3 * pairs + n)
        if self.name == "full":
            return unit_box(3 * pairs + n + n + pairs)
        if self.name == "levels":
            return spaces.MultiDiscrete([3] * pairs + [self.levels] * n)
        if self.name == "discrete":
            if multi_pair:
                raise InputError(
                    "actions='discrete' is for one pair. With many pairs, use 'levels'."
                )
            return spaces.Discrete(2 + self.levels**n)
        modes = spaces.MultiDiscrete([3] * pairs) if multi_pair else spaces.Discrete(3)
        if self.name == "hybrid":
            return spaces.Dict({"mode": modes, "powers": unit_box(n)})
        return modes

    def read(self, actions: object, batch: tuple[int, ...], seen: Floats, plans: Floats) -> None:
        """Check a batch of actions, and write what they ask for into plans.

        Args:
            actions: what the agent passed.
            batch: the leading shape that the actions must have. Its product is `rows`.
            seen: (rows, n + 2, n), the packed channels that the agent saw.
            plans: (rows, 4, n), written in place. `fill` completes them.

        Raises:
            InputError: if an action has the wrong shape, is not finite or is not a valid choice.
        """
        if self.scored:
            numbers = shaped_floats("action", actions, batch + self._shape)
        elif self.name == "hybrid":
            numbers = self._hybrid_numbers(actions, batch)
        else:
            numbers = self._choice_numbers(actions, batch)
        # The kernel clips the rows in place, so they must be a copy of the user's array.
        rows = numbers.astype(np.float64, order="C").reshape(len(plans), -1)
        if _read_rows(self._problem.cell, rows, self.scored, seen, plans):
            return
        # Some number is not finite. Raise an error that says which.
        if self.scored:
            require("action", numbers, np.isfinite(numbers), "finite")
        else:
            powers = numbers[..., self._pairs :]
            require("powers", powers, np.isfinite(powers), "finite")

    def fill(self, seen: Floats, plans: Floats) -> None:
        """Let the paper's solvers decide what the actions left open.

        Args:
            seen: (rows, n + 2, n). The solvers know only the channels that the agent saw.
            plans: (rows, 4, n), from `read`. They are completed in place.
        """
        if self.name == "mode":
            solve_modes(self._problem, seen, plans)
        elif self.name != "full":
            complete(self._problem, seen, plans)

    def _hybrid_numbers(self, actions: object, batch: tuple[int, ...]) -> Floats:
        """Turn "hybrid" actions into rows of modes and powers."""
        if not isinstance(actions, Mapping) or set(actions) != {"mode", "powers"}:
            raise InputError(f"action must be a dict of 'mode' and 'powers', not {actions!r}.")
        modes = checked_choices("mode", actions["mode"], batch + self._mode_shape, 3)
        powers = shaped_floats("powers", actions["powers"], (*batch, self._links))
        return np.concatenate([modes.reshape(*batch, -1), powers], axis=-1)

    def _choice_numbers(self, actions: object, batch: tuple[int, ...]) -> Floats:
        """Turn "levels", "discrete" or "mode" actions into rows of modes and any powers."""
        space = self.space
        counts = space.n if isinstance(space, spaces.Discrete) else space.nvec  # type: ignore[attr-defined]
        numbers = checked_choices("action", actions, batch + self._shape, counts)
        numbers = numbers.reshape(*batch, -1)
        if self.name == "discrete":
            # The first choice is cellular and the last is dedicated, both at full power. Each
            # choice between them is reuse, with one power level in each digit of (choice - 1).
            modes = np.full(numbers.shape, float(REUSE))
            modes[numbers == 0] = CELLULAR
            modes[numbers == counts - 1] = DEDICATED
            digits = (numbers - 1) // self._place_values() % self.levels
            levels = np.where(modes == REUSE, digits, self.levels - 1)
            numbers = np.concatenate([modes, levels], axis=-1)
        numbers[..., self._pairs :] = numbers[..., self._pairs :] * (2 / (self.levels - 1)) - 1
        return numbers

    def _place_values(self) -> Floats:
        """Return what each link's power level is worth in a "discrete" action, (n,)."""
        return np.asarray(float(self.levels) ** np.arange(self._links - 1, -1, -1))

    def encode(self, plans: Floats) -> Actions:
        """Return the actions that come nearest to plans, (..., 4, n), in the same batch shape."""
        batch = plans.shape[:-2]
        modes = plans[..., MODE, -self._pairs :].astype(np.int64)
        mode: Ints = modes.reshape(batch + self._mode_shape)[()]
        if self.name == "mode":
            return mode

        log_powers = np.log(np.maximum(plans[..., POWER, :], 1e-30))
        powers = np.maximum(1 + log_powers / NEPERS_PER_UNIT, -1)
        if self.name == "hybrid":
            return {"mode": mode, "powers": powers.astype(np.float32)}

        if self.scored:
            scores = np.where(modes[..., None] == np.arange(3), 1.0, -1.0)
            parts = [scores.reshape(*batch, -1), powers]
            if self.name == "full":
                parts.append(2 * self._share_weights(plans, modes) - 1)
                parts.append(2 * plans[..., TIME, -self._pairs :] - 1)
            return np.concatenate(parts, axis=-1).astype(np.float32)

        levels = np.rint((powers + 1) / 2 * (self.levels - 1)).astype(np.int64)
        if self.name == "levels":
            return np.concatenate([modes, levels], axis=-1)
        reuse_choice = 1 + levels @ self._place_values().astype(np.int64)
        dedicated_choice = 1 + self.levels**self._links
        choice: Ints = np.choose(mode, [0, reuse_choice, dedicated_choice])[()]
        return choice

    def _share_weights(self, plans: Floats, modes: Ints) -> Floats:
        """Return weights from 0 to 1, (..., n), that `_read_shares` turns into the plans' shares.

        The links on the shared slice pool their weights, so each gets an equal part of its width.
        """
        on_shared = np.empty(plans[..., SHARE, :].shape, dtype=bool)
        on_shared[..., -self._pairs :] = modes == REUSE
        on_shared[..., : -self._pairs] = (modes == REUSE).any(axis=-1, keepdims=True)
        links_on_slice = np.where(on_shared, on_shared.sum(axis=-1, keepdims=True), 1)
        weights = plans[..., SHARE, :] / links_on_slice
        return np.asarray(weights / np.maximum(weights.max(axis=-1, keepdims=True), 1e-300))

    def masks(self, seen: Floats, state: Floats) -> Bools:
        """Tell which choices are allowed. Only dedicated mode can be forbidden.

        Args:
            seen: (rows, n + 2, n), the packed channels, which say if orthogonal resources exist.
            state: unused, since the cell's masks do not depend on earlier blocks.

        Returns:
            (rows, choices), with the choices of each discrete part in turn, as sb3-contrib expects.
        """
        may_dedicate = seen[:, FACTS, :1] > 0
        if self.name == "discrete":
            masks = np.ones((len(seen), 2 + self.levels**self._links), dtype=bool)
            masks[:, -1:] = may_dedicate
            return masks
        mode_choices = 3 * self._pairs
        level_choices = self.levels * self._links if self.name == "levels" else 0
        masks = np.ones((len(seen), mode_choices + level_choices), dtype=bool)
        masks[:, DEDICATED:mode_choices:3] = may_dedicate
        return masks


@kernel
def _read_rows(cells: Cell, rows: Floats, scored: bool, seen: Floats, plans: Floats) -> bool:
    """Decode rows of numbers into plans. Return False, and write nothing, if any is not finite."""
    if not all_finite(rows, 0, len(rows)):
        return False
    for i in range(len(rows)):
        read_row(cells[0], rows[i], scored, False, seen[i, FACTS, 0], plans[i])
    return True


@kernel
def all_finite(rows: Floats, start: int, stop: int) -> bool:
    """Tell whether `rows[start:stop]` holds only finite numbers."""
    for i in range(start, stop):
        for j in range(rows.shape[1]):
            if not math.isfinite(rows[i, j]):
                return False
    return True


@kernel
def read_row(
    cell: Cell, row: Floats, scored: bool, skip_unused_powers: bool, resources: float, plan: Floats
) -> None:
    """Decode one row of finite numbers into a plan.

    Args:
        cell: the scenario's constants.
        row: the numbers. All but plain modes are clipped to [-1, 1] in place.
        scored: whether the row starts with three scores for each pair, and not with its mode.
        skip_unused_powers: whether to leave the powers at their maximums if no pair reuses. That
            saves time when the solvers will overwrite them.
        resources: how many pairs may be dedicated in this block.
        plan: (4, n), written in place.
    """
    n = link_count(cell)
    pairs = n - first_pair(cell)
    first_power = 3 * pairs if scored else pairs
    first_clipped = 0 if scored else pairs
    for j in range(first_clipped, len(row)):
        row[j] = min(max(row[j], -1.0), 1.0)
    for link in range(n):
        plan[MODE, link] = 0.0
        plan[POWER, link] = 1.0
        plan[TIME, link] = 0.5

    _read_modes(cell, row, scored, resources, plan)
    has_powers = len(row) > first_power
    if has_powers and not (skip_unused_powers and count_mode(cell, plan, REUSE) == 0):
        for link in range(n):
            plan[POWER, link] = math.exp(NEPERS_PER_UNIT * (row[first_power + link] - 1.0))
    if len(row) > first_power + n:
        _read_shares(cell, row[first_power + n :], plan)


@kernel
def _read_modes(cell: Cell, row: Floats, scored: bool, resources: float, plan: Floats) -> None:
    """Set each pair's mode.

    Every pair first gets its choice between cellular and reuse. The orthogonal resources then go to
    the pairs whose dedicated score leads their other two scores by most. Ties go to the first pair.
    """
    first = first_pair(cell)
    leads = plan[SHARE]  # This row is free to use as scratch until the shares are set.
    for link in range(first, link_count(cell)):
        if scored:
            scores = row[3 * (link - first) :]
            plan[MODE, link] = REUSE if scores[REUSE] > scores[CELLULAR] else CELLULAR
            leads[link] = scores[DEDICATED] - max(scores[REUSE], scores[CELLULAR])
        else:
            plan[MODE, link] = REUSE if row[link - first] == REUSE else CELLULAR
            leads[link] = 1.0 if row[link - first] == DEDICATED else 0.0
    for _ in range(int(resources)):
        leader = first
        for link in range(first + 1, link_count(cell)):
            if leads[link] > leads[leader]:
                leader = link
        if leads[leader] <= 0:
            break
        plan[MODE, leader] = DEDICATED
        leads[leader] = 0.0


@kernel
def _read_shares(cell: Cell, row: Floats, plan: Floats) -> None:
    """Set the shares and uplink times from a row of n shares and then a time for each pair.

    The band is divided in proportion to (entry + 1). Links on the shared slice pool their parts.
    """
    n = link_count(cell)
    any_reuse = count_mode(cell, plan, REUSE) > 0
    total = 0.0
    pooled = 0.0
    for link in range(n):
        plan[SHARE, link] = max(row[link] + 1.0, 1e-30)
        total += plan[SHARE, link]
        if any_reuse and reuses(cell, plan, link):
            pooled += plan[SHARE, link]
    for link in range(n):
        weight = pooled if any_reuse and reuses(cell, plan, link) else plan[SHARE, link]
        plan[SHARE, link] = weight / total
        if link >= first_pair(cell):
            plan[TIME, link] = 0.5 * (row[n + link - first_pair(cell)] + 1.0)
