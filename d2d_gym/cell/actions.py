"""Action interfaces: a space, and a decoder that lets the paper's solvers fill in the rest."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces

from .._jit.kernels import kernel
from ..arrays import Bools, Floats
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


class ActionCodec:
    """Turns one kind of action into plans and back.

    Each action first becomes a row of numbers: every pair's mode or three mode scores, then the
    powers from -1 to 1, then for `full` the shares and the uplink times.
    """

    def __init__(self, name: str, problem: CellRadio, power_levels: int = POWER_LEVELS) -> None:
        self.name, self._problem = one_of("actions", name, ACTION_KINDS), problem
        self.levels = levels = whole_number("power_levels", power_levels, 2, 61)
        self._links = n = problem.scenario.links
        self._pairs = pairs = problem.scenario.pairs
        self.scored = name in ("powers", "full")
        self._mode_shape = problem.scenario._pair_axis
        modes = spaces.MultiDiscrete([3] * pairs) if self._mode_shape else spaces.Discrete(3)
        self.space: spaces.Space[Any]
        if self.scored:
            self.space = unit_box(3 * pairs + n + (n + pairs if name == "full" else 0))
        elif name == "levels":
            self.space = spaces.MultiDiscrete([3] * pairs + [levels] * n)
        elif name == "mode":
            self.space = modes
        elif name == "hybrid":
            self.space = spaces.Dict({"mode": modes, "powers": unit_box(n)})
        elif self._mode_shape:
            raise InputError("actions='discrete' is for one pair. With many pairs, use 'levels'.")
        else:
            self.space = spaces.Discrete(2 + levels**n)
        self._shape = self.space.shape or ()

    def read(self, actions: Any, batch: tuple[int, ...], seen: Floats, plans: Floats) -> None:
        """Write what actions of this batch shape ask for into `plans`, (rows, 4, n)."""
        if not self.scored:
            numbers = self._discrete_numbers(actions, batch)
        else:
            numbers = shaped_floats("action", actions, batch + self._shape)
        rows = numbers.astype(np.float64, order="C").reshape(len(plans), -1)  # A copy, to clip.
        if not _read_rows(self._problem.cell, rows, self.scored, seen, plans):
            shown = numbers if self.scored else numbers[..., self._pairs :]
            require("action" if self.scored else "powers", shown, np.isfinite(shown), "finite")

    def fill(self, seen: Floats, plans: Floats) -> None:
        """Let the solvers decide, from the CSI that the agent saw, what the action left open."""
        if self.name == "mode":
            solve_modes(self._problem, seen, plans)
        elif self.name != "full":
            complete(self._problem, seen, plans)

    def _discrete_numbers(self, actions: Any, batch: tuple[int, ...]) -> Floats:
        if self.name == "hybrid":
            if not isinstance(actions, Mapping) or set(actions) != {"mode", "powers"}:
                raise InputError(f"action must be a dict of 'mode' and 'powers', not {actions!r}.")
            modes = checked_choices("mode", actions["mode"], batch + self._mode_shape, 3)
            powers = shaped_floats("powers", actions["powers"], (*batch, self._links))
            return np.concatenate([modes.reshape(*batch, -1), powers], axis=-1)
        counts = self.space.n if isinstance(self.space, spaces.Discrete) else self.space.nvec  # type: ignore[attr-defined]
        numbers = checked_choices("action", actions, batch + self._shape, counts).reshape(
            *batch, -1
        )
        if self.name == "discrete":
            # 0 is cellular, the last is dedicated, and between them lie the reuse levels.
            modes = 1.0 - (numbers == 0) + (numbers == counts - 1)
            digits = (numbers - 1) // self._places() % self.levels
            numbers = np.concatenate([modes, np.where(modes == REUSE, digits, self.levels - 1)], -1)
        numbers[..., self._pairs :] = numbers[..., self._pairs :] * (2 / (self.levels - 1)) - 1
        return numbers

    def _places(self) -> Floats:
        return np.asarray(float(self.levels) ** np.arange(self._links - 1, -1, -1))

    def encode(self, plans: Floats) -> Any:
        """Return the actions nearest to plans, (..., 4, n)."""
        batch = plans.shape[:-2]
        modes = plans[..., MODE, -self._pairs :].astype(np.int64)
        powers = np.maximum(
            1 + np.log(np.maximum(plans[..., POWER, :], 1e-30)) / NEPERS_PER_UNIT, -1
        )
        levels = np.rint((powers + 1) / 2 * (self.levels - 1)).astype(np.int64)
        mode = modes.reshape(batch + self._mode_shape)[()]
        if self.name == "mode":
            return mode
        if self.name == "hybrid":
            return {"mode": mode, "powers": powers.astype(np.float32)}
        if self.name == "levels":
            return np.concatenate([modes, levels], axis=-1)
        if self.name == "discrete":
            choices = [
                0,
                1 + levels @ self._places().astype(np.int64),
                1 + self.levels**self._links,
            ]
            return np.choose(mode, choices)[()]
        parts = [np.where(modes[..., None] == np.arange(3), 1.0, -1.0).reshape(*batch, -1), powers]
        if self.name == "full":
            sharing = np.empty(powers.shape, dtype=bool)
            sharing[..., -self._pairs :] = modes == REUSE
            sharing[..., : -self._pairs] = (modes == REUSE).any(axis=-1, keepdims=True)
            weights = plans[..., SHARE, :] / np.where(sharing, sharing.sum(-1, keepdims=True), 1)
            weights /= np.maximum(weights.max(axis=-1, keepdims=True), 1e-300)
            parts += [2 * weights - 1, 2 * plans[..., TIME, -self._pairs :] - 1]
        return np.concatenate(parts, axis=-1).astype(np.float32)

    def masks(self, seen: Floats, state: Floats) -> Bools:
        """Return which choices are allowed, (rows, choices), in sb3-contrib's order."""
        allowed, modes = seen[:, FACTS, :1] > 0, 3 * self._pairs
        if self.name == "discrete":
            masks = np.ones((len(seen), 2 + self.levels**self._links), dtype=bool)
            masks[:, -1:] = allowed
            return masks
        levels = self.levels * self._links if self.name == "levels" else 0
        masks = np.ones((len(seen), modes + levels), dtype=bool)
        masks[:, DEDICATED:modes:3] = allowed
        return masks


@kernel
def _read_rows(cells: Cell, rows: Floats, scored: bool, seen: Floats, plans: Floats) -> bool:
    """Decode rows of numbers; return False if one is not finite."""
    if not all_finite(rows, 0, len(rows)):
        return False
    for i in range(len(rows)):
        read_row(cells[0], rows[i], scored, False, seen[i, FACTS, 0], plans[i])
    return True


@kernel
def all_finite(rows: Floats, start: int, stop: int) -> bool:
    """Tell whether some rows hold only finite numbers."""
    for i in range(start, stop):
        for j in range(rows.shape[1]):
            if not math.isfinite(rows[i, j]):
                return False
    return True


@kernel
def read_row(
    cell: Cell, row: Floats, scored: bool, lazy: bool, resources: float, plan: Floats
) -> None:
    """Write what a row of finite numbers asks for. It clips them in place.

    If `lazy`, powers are read only where some pair reuses: the solvers overwrite the others.
    """
    n, pairs = link_count(cell), link_count(cell) - first_pair(cell)
    first_power = 3 * pairs if scored else pairs
    for j in range(0 if scored else pairs, len(row)):
        row[j] = min(max(row[j], -1.0), 1.0)
    for link in range(n):
        plan[MODE, link], plan[POWER, link], plan[TIME, link] = 0.0, 1.0, 0.5
    _read_modes(cell, row, scored, resources, plan)
    if len(row) > first_power and not (lazy and count_mode(cell, plan, REUSE) == 0):
        for link in range(n):
            plan[POWER, link] = math.exp(NEPERS_PER_UNIT * (row[first_power + link] - 1.0))
    if len(row) > first_power + n:
        _read_shares(cell, row[first_power + n :], plan)


@kernel
def _read_modes(cell: Cell, row: Floats, scored: bool, resources: float, plan: Floats) -> None:
    """Set the modes. Resources go to the pairs whose dedicated score leads most, then in order."""
    first, leads = first_pair(cell), plan[SHARE]  # Borrowed until the shares are set.
    for link in range(first, link_count(cell)):
        if scored:
            scores = row[3 * (link - first) :]
            plan[MODE, link] = REUSE if scores[REUSE] > scores[CELLULAR] else CELLULAR
            leads[link] = scores[DEDICATED] - max(scores[REUSE], scores[CELLULAR])
        else:
            plan[MODE, link] = REUSE if row[link - first] == REUSE else CELLULAR
            leads[link] = 1.0 if row[link - first] == DEDICATED else 0.0
    for _ in range(int(resources)):
        keenest = first
        for link in range(first + 1, link_count(cell)):
            if leads[link] > leads[keenest]:
                keenest = link
        if leads[keenest] <= 0:
            break
        plan[MODE, keenest], leads[keenest] = DEDICATED, 0.0


@kernel
def _read_shares(cell: Cell, row: Floats, plan: Floats) -> None:
    """Divide the band in proportion to (entry + 1). Links that reuse pool their parts."""
    n, shared = link_count(cell), count_mode(cell, plan, REUSE) > 0
    total = pooled = 0.0
    for link in range(n):
        plan[SHARE, link] = max(row[link] + 1.0, 1e-30)
        total += plan[SHARE, link]
        if shared and reuses(cell, plan, link):
            pooled += plan[SHARE, link]
    for link in range(n):
        plan[SHARE, link] = (
            pooled if shared and reuses(cell, plan, link) else plan[SHARE, link]
        ) / total
        if link >= first_pair(cell):
            plan[TIME, link] = 0.5 * (row[n + link - first_pair(cell)] + 1.0)
