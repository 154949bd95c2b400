"""A network's action spaces, and the translation between actions and plans.

With K sub-bands and L power levels, one link's action is of one of three kinds:

- "levels": two integers. The first is a sub-band, or K for silence. The second is a power level.
- "discrete": one integer, sub-band * L + level, or K * L for silence.
- "powers": K + 2 numbers from -1 to 1. The first K + 1 score the sub-bands and silence, and the
  highest score wins. The last is the power, from 60 dB below the maximum up to the maximum.

With cellular mode, a link has one more choice for each sub-band that no CUE owns: to be relayed on
it. These choices follow the sub-bands, and silence stays the last, so K above counts them too. A
femto link that takes one sends directly on that sub-band.

The central action is the links' actions, one after another. A plan, (2, n), holds each link's
sub-band and its power as a fraction of the maximum.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from .._jit.kernels import kernel
from ..arrays import Bools, Floats, Ints, Singles
from ..core.spaces import (
    NEPERS_PER_UNIT,
    POWER_LEVELS,
    checked_choices,
    shaped_floats,
    unit_box,
)
from ..errors import one_of, require, whole_number
from ..solvers.occupancy import BAND, POWER, SILENT
from .assignment import subbands_and_relays
from .packed import Net
from .radio import NetworkRadio
from .scenario import NetworkScenario

ACTION_KINDS = ("levels", "discrete", "powers")
# Kernels take the kind as a number.
LEVELS = ACTION_KINDS.index("levels")
DISCRETE = ACTION_KINDS.index("discrete")
POWERS = ACTION_KINDS.index("powers")


def power_fractions(scenario: NetworkScenario, count: int | None = None) -> Floats:
    """Return the power levels, as fractions of the maximum, from the lowest to the highest.

    Args:
        scenario: the network. Its `power_backoffs_db`, if it has any, are the default levels.
        count: the number of levels to spread evenly over 60 dB instead. It is 13 if neither this
            nor the scenario gives the levels.
    """
    if count is not None:
        count = whole_number("power_levels", count, 2, 61)
    elif scenario.power_backoffs_db is not None:
        backoffs_db = reversed(scenario.power_backoffs_db)
        return np.array([10 ** (-backoff_db / 10) for backoff_db in backoffs_db])
    else:
        count = POWER_LEVELS
    return np.exp(NEPERS_PER_UNIT * np.linspace(-2, 0, count))


class ActionCodec:
    """Turns one kind of action into plans, and plans into actions.

    Args:
        name: the kind of action, one of `ACTION_KINDS`.
        problem: the network.
        power_levels: the number of power levels; see `power_fractions`.

    Attributes:
        code: the kind of action, as kernels take it.
        fractions: the power levels, as fractions of the maximum.
        levels: the number of power levels.
        ways: the number of a link's choices besides silence: the sub-bands, then the relayed ones.
        link_space: the space of one link's action.
        space: the space of the central action.
        size: how many numbers a central action has.
    """

    link_space: spaces.Space[Any]
    space: spaces.Space[Any]

    def __init__(self, name: str, problem: NetworkRadio, power_levels: int | None = None) -> None:
        self.name = one_of("actions", name, ACTION_KINDS)
        self.problem = problem
        self.code = ACTION_KINDS.index(name)
        self.fractions = power_fractions(problem.scenario, power_levels)
        self.levels = len(self.fractions)
        links = problem.scenario.links
        self.ways = problem.scenario.subbands + problem.scenario.relay_subbands
        bands = self.ways
        if name == "powers":
            self.link_space = unit_box(bands + 2)
            self.space = unit_box(links * (bands + 2))
        elif name == "levels":
            self.link_space = spaces.MultiDiscrete([bands + 1, self.levels])
            self.space = spaces.MultiDiscrete([bands + 1, self.levels] * links)
        else:
            self.link_space = spaces.Discrete(bands * self.levels + 1)
            self.space = spaces.MultiDiscrete([bands * self.levels + 1] * links)
        self.size = math.prod(self.space.shape or ())

    def decode(self, actions: ArrayLike, batch: tuple[int, ...] = ()) -> Floats:
        """Check central actions of shape (*batch, size), and return their plans, (rows, 2, n)."""
        numbers = shaped_floats("action", actions, (*batch, self.size))
        rows = np.ascontiguousarray(numbers, dtype=np.float64).reshape(-1, self.size)
        plans = np.empty((len(rows), 2, self.problem.scenario.links))
        all_valid = _decode_rows(self.problem.net, self.code, self.fractions, rows, plans)
        if not all_valid:
            self.check("action", numbers, self.space, batch)  # Raises an error that says why.
        return plans

    @staticmethod
    def check(
        name: str, action: ArrayLike, space: spaces.Space[Any], batch: tuple[int, ...] = ()
    ) -> Floats:
        """Return actions as floats, or raise an `InputError` that says what is wrong with them.

        Args:
            name: what the error calls them.
            action: the actions, (*batch, *space.shape).
            space: a codec's `space` or `link_space`.
            batch: the batch shape.
        """
        if isinstance(space, spaces.Discrete):
            return checked_choices(name, action, batch, space.n)
        if isinstance(space, spaces.MultiDiscrete):
            return checked_choices(name, action, batch + space.shape, space.nvec)
        numbers = shaped_floats(name, action, batch + (space.shape or ()))
        require(name, numbers, np.isfinite(numbers), "finite")
        return numbers

    def encode(self, plans: Floats) -> Ints | Singles:
        """Return the central actions, (..., size), that are nearest to plans, (..., 2, n)."""
        scenario = self.problem.scenario
        bands = self.ways
        shape = (*plans.shape[:-2], self.size)
        choices, relayed = subbands_and_relays(plans[..., BAND, :], scenario)
        # No action relays on a CUE's sub-band. The nearest one sends there directly.
        choices[relayed & (choices >= scenario.cues)] += scenario.relay_subbands
        choices[choices == SILENT] = bands
        log_powers = np.log(np.maximum(plans[..., POWER, :, None], 1e-30))
        log_powers[..., : scenario.full_power_links, :] = 0
        if self.name == "powers":
            scores = np.where(choices[..., None] == np.arange(bands + 1), 1.0, -1.0)
            powers = np.maximum(1 + log_powers / NEPERS_PER_UNIT, -1)
            return np.concatenate([scores, powers], axis=-1).astype(np.float32).reshape(shape)
        levels = np.abs(log_powers - np.log(self.fractions)).argmin(axis=-1)
        if self.name == "levels":
            return np.stack([choices, levels], axis=-1).reshape(shape)
        silence = bands * self.levels
        return np.asarray(np.minimum(choices * self.levels + levels, silence))

    def masks(self, seen: Floats, state: Floats) -> Bools:
        """Return which choices have an effect.

        A CUE can choose only its own sub-band. In a network with packets and no
        `cue_power_control`, it can choose only full power. A pair with an empty queue can choose
        only silence. Only a pair can be relayed.

        Args:
            seen: the blocks that are about to be decided, one a row.
            state: the episodes' states, (rows, state_size).

        Returns:
            (rows, choices), one link's choices after another's. For "powers", a link's mask covers
            its scores only.
        """
        scenario = self.problem.scenario
        rows = len(seen)
        links = scenario.links
        bands = self.ways
        cues = scenario.cues
        band_mask = np.ones((rows, links, bands + 1), dtype=bool)  # The last choice is silence.
        level_mask = np.ones((rows, links, self.levels), dtype=bool)
        if scenario.has_packets:
            backlog = self.problem.backlogs(seen, state)[0]
            band_mask[..., :bands] = backlog[:, :, None] > 0
        band_mask[:, : scenario.first_pair, scenario.subbands : bands] = False
        level_mask[:, : scenario.full_power_links, :-1] = False
        band_mask[:, :cues] = np.eye(cues, bands + 1, dtype=bool)

        if self.name == "discrete":
            sending = band_mask[..., :bands, None] & level_mask[:, :, None]
            silence = band_mask[..., bands:]
            mask = np.concatenate([sending.reshape(rows, links, -1), silence], axis=-1)
        elif self.name == "levels":
            mask = np.concatenate([band_mask, level_mask], axis=-1)
        else:
            mask = band_mask
        return mask.reshape(rows, -1)


@kernel
def _decode_rows(nets: Net, code: int, fractions: Floats, rows: Floats, plans: Floats) -> bool:
    """Write each row's plan. Stop and return False at a row that is not a valid action."""
    for i in range(len(rows)):
        if not is_action(nets[0], code, len(fractions), rows[i]):
            return False
        decode_row(nets[0], code, fractions, rows[i], plans[i])
    return True


@kernel
def is_action(net: Net, code: int, levels: int, row: Floats) -> bool:
    """Tell whether a central action is valid: finite, and for choices also whole and in range."""
    for i in range(len(row)):
        if not math.isfinite(row[i]):
            return False
        if code == POWERS:
            continue
        if code == DISCRETE:
            highest = net.ways * levels
        elif i % 2 == 0:
            highest = net.ways
        else:
            highest = levels - 1
        if not (0 <= row[i] <= highest and row[i] == int(row[i])):
            return False
    return True


@kernel
def way_in_plan(net: Net, link: int, way: int) -> int:
    """Return what a plan's row BAND holds for one of an action's choices besides silence."""
    if way < net.subbands:
        return way
    band = int(net.cues + way - net.subbands)
    return band + int(net.subbands) if link >= net.first_pair else band


@kernel
def decode_row(net: Net, code: int, fractions: Floats, row: Floats, plan: Floats) -> None:
    """Write the plan, (2, n), of one valid central action.

    For "powers", the scores and the power are clipped to [-1, 1], and of equal scores the first
    wins.
    """
    bands = net.ways
    for link in range(net.links):
        if code == LEVELS:
            band = int(row[2 * link])
            power = fractions[int(row[2 * link + 1])]
        elif code == DISCRETE:
            band, level = divmod(int(row[link]), len(fractions))
            # A CUE cannot be silent. If it chooses silence, it sends at full power.
            power = fractions[level] if band < bands else 1.0
        else:
            link_action = row[link * (bands + 2) :]
            band = 0
            best_score = -1.0
            for choice in range(bands + 1):
                score = min(link_action[choice], 1.0)
                if score > best_score:
                    band = choice
                    best_score = score
            clipped = min(max(link_action[bands + 1], -1.0), 1.0)
            power = math.exp(NEPERS_PER_UNIT * (clipped - 1.0))

        if link < net.cues:
            band = link
            if link < net.full_power_links:
                power = 1.0
        elif band == bands:
            band = SILENT
            power = 0.0
        elif band >= net.subbands:
            band = way_in_plan(net, link, band)
        plan[BAND, link] = band
        plan[POWER, link] = power
