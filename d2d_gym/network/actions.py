"""Action interfaces. The central action is the links' own, one after another."""

from __future__ import annotations

import math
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
from ..errors import one_of, require, whole_number
from ..solvers.occupancy import BAND, POWER, SILENT
from .packed import Net
from .radio import NetworkRadio
from .scenario import NetworkScenario

ACTION_KINDS = ("levels", "discrete", "powers")
LEVELS, DISCRETE, POWERS = range(3)


def power_fractions(scenario: NetworkScenario, count: int | None = None) -> Floats:
    """Return rising power levels up to 1: `count` over 60 dB, else the scenario's own, else 13."""
    if count is None and scenario.power_backoffs_db is not None:
        return np.array([10 ** (-step / 10) for step in reversed(scenario.power_backoffs_db)])
    count = POWER_LEVELS if count is None else whole_number("power_levels", count, 2, 61)
    return np.exp(NEPERS_PER_UNIT * np.linspace(-2, 0, count))


class ActionCodec:
    """Turns one kind of action into plans and back. Silence is the choice after the sub-bands.

    Attributes:
        link_space, space: of one link's action, and of the central one.
        fractions: the power levels, as fractions of the maximum.
    """

    def __init__(self, name: str, problem: NetworkRadio, power_levels: int | None = None) -> None:
        self.name, self.problem = one_of("actions", name, ACTION_KINDS), problem
        self.code = ACTION_KINDS.index(name)
        self.fractions = power_fractions(problem.scenario, power_levels)
        self.levels = levels = len(self.fractions)
        n, bands = problem.scenario.links, problem.scenario.subbands
        self.link_space: spaces.Space[Any]
        self.space: spaces.Space[Any]
        if name == "powers":
            self.link_space, self.space = unit_box(bands + 2), unit_box(n * (bands + 2))
        elif name == "levels":
            self.link_space = spaces.MultiDiscrete([bands + 1, levels])
            self.space = spaces.MultiDiscrete([bands + 1, levels] * n)
        else:
            self.link_space = spaces.Discrete(bands * levels + 1)
            self.space = spaces.MultiDiscrete([bands * levels + 1] * n)
        self.size = math.prod(self.space.shape or ())

    def decode(self, actions: Any, batch: tuple[int, ...] = ()) -> Floats:
        """Return the plans, (rows, 2, n), for central actions of this batch shape."""
        numbers = shaped_floats("action", actions, (*batch, self.size))
        rows = np.ascontiguousarray(numbers, dtype=np.float64).reshape(-1, self.size)
        plans = np.empty((len(rows), 2, self.problem.scenario.links))
        if not _decode_rows(self.problem.net, self.code, self.fractions, rows, plans):
            self.check("action", numbers, self.space, batch)
        return plans

    @staticmethod
    def check(name: str, action: Any, space: Any, batch: tuple[int, ...] = ()) -> Floats:
        """Return an action of `space` or `link_space` as floats, or say what is wrong with it."""
        if isinstance(space, spaces.Box):
            numbers = shaped_floats(name, action, batch + space.shape)
            require(name, numbers, np.isfinite(numbers), "finite")
            return numbers
        counts = space.n if isinstance(space, spaces.Discrete) else space.nvec
        return checked_choices(name, action, batch + space.shape, counts)

    def encode(self, plans: Floats) -> Any:
        """Return the central actions nearest to plans, (..., 2, n)."""
        bands, shape = self.problem.scenario.subbands, (*plans.shape[:-2], self.size)
        choices = plans[..., BAND, :].astype(np.int64) % (bands + 1)
        nepers = np.log(np.maximum(plans[..., POWER, :, None], 1e-30))
        if self.name == "powers":
            scores = np.where(choices[..., None] == np.arange(bands + 1), 1.0, -1.0)
            powers = np.maximum(1 + nepers / NEPERS_PER_UNIT, -1)
            return np.concatenate([scores, powers], axis=-1).astype(np.float32).reshape(shape)
        levels = np.abs(nepers - np.log(self.fractions)).argmin(axis=-1)
        if self.name == "levels":
            return np.stack([choices, levels], axis=-1).reshape(shape)
        return np.minimum(choices * self.levels + levels, bands * self.levels)

    def masks(self, seen: Floats, state: Floats) -> Bools:
        """Return which choices have an effect, link after link. For `powers`, which scores."""
        scenario, rows = self.problem.scenario, len(seen)
        n, bands, cues = scenario.links, scenario.subbands, scenario.cues
        where = np.ones((rows, n, bands + 1), dtype=bool)
        levels = np.ones((rows, n, self.levels), dtype=bool)
        if scenario.has_packets:
            where[..., :bands] = self.problem.backlogs(seen, state)[0, :, :, None] > 0
            levels[:, :cues, :-1] = False
        where[:, :cues] = np.eye(cues, bands + 1, dtype=bool)
        if self.name == "discrete":
            both = (where[..., :bands, None] & levels[:, :, None]).reshape(rows, n, -1)
            where = np.concatenate([both, where[..., bands:]], axis=-1)
        elif self.name == "levels":
            where = np.concatenate([where, levels], axis=-1)
        return where.reshape(rows, -1)


@kernel
def _decode_rows(nets: Net, code: int, fractions: Floats, rows: Floats, plans: Floats) -> bool:
    """Decode rows of numbers; return False if one is no action."""
    for i in range(len(rows)):
        if not is_action(nets[0], code, len(fractions), rows[i]):
            return False
        decode_row(nets[0], code, fractions, rows[i], plans[i])
    return True


@kernel
def is_action(net: Net, code: int, levels: int, row: Floats) -> bool:
    """Tell whether a row of numbers is finite, and whole and in range where it must be."""
    for i in range(len(row)):
        most = net.subbands * levels if code == DISCRETE else levels - 1 if i % 2 else net.subbands
        if not math.isfinite(row[i]):
            return False
        if code != POWERS and not (0 <= row[i] <= most and row[i] == int(row[i])):
            return False
    return True


@kernel
def decode_row(net: Net, code: int, fractions: Floats, row: Floats, plan: Floats) -> None:
    """Write the plan of one central action. Scores and powers are clipped; ties go to the first."""
    bands = net.subbands
    for link in range(net.links):
        if code == LEVELS:
            band, power = int(row[2 * link]), fractions[int(row[2 * link + 1])]
        elif code == DISCRETE:
            band, level = divmod(int(row[link]), len(fractions))
            power = fractions[level] if band < bands else 1.0
        else:
            own, band, best = row[link * (bands + 2) :], 0, -1.0
            for choice in range(bands + 1):
                if min(own[choice], 1.0) > best:
                    band, best = choice, min(own[choice], 1.0)
            power = math.exp(NEPERS_PER_UNIT * (min(max(own[bands + 1], -1.0), 1.0) - 1.0))
        if link < net.cues:
            band, power = link, 1.0 if net.deadline else power
        elif band == bands:
            band, power = SILENT, 0.0
        plan[BAND, link], plan[POWER, link] = band, power
