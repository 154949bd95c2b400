"""The `dynamics` part of a user's problem."""

from __future__ import annotations

import copy
import math
from typing import Any

import numpy as np
from gymnasium.spaces import Box, Space

from ...arrays import Bools, Floats
from ...errors import require
from ..buffers import Buffers
from ..problem import Problem
from ..spaces import checked_choices, shaped_floats
from ..team import choice_counts
from .calls import Calls
from .layout import Layout
from .source import DrawnEpisodes
from .spaces import joined
from .stepper import PlainStepper
from .team import PlainTeam


class PlainDynamics:
    """Plays a problem through `draw`, `observe` and `step`. `Dynamics` explains each member.

    A block and the state are the problem's arrays, packed. A plan is the central action, flat.

    Args:
        problem: a user's problem.
        blocks: the length of an episode.
    """

    reward_unit = 1.0
    episode_blocks: int | None = None

    def __init__(self, problem: Problem, blocks: int) -> None:
        layout = Layout(problem, blocks)
        self.problem = problem
        self.layout = layout
        self.links = layout.links
        self._blocks = blocks

        self.observation_space: Box
        self.action_space: Space[Any]
        if layout.per_link:
            self.observation_space = joined(layout.observation_space, layout.links)
            self.action_space = joined(layout.action_space, layout.links)
        else:
            # A space has a generator, which environments must not share through the class.
            self.observation_space = copy.deepcopy(layout.observation_space)
            self.action_space = copy.deepcopy(layout.action_space)

        self.block_shape: tuple[int, ...] = (layout.block.size,)
        self.plan_shape: tuple[int, ...] = (math.prod(layout.action_shape),)
        self.outcome_size: int = layout.info_columns.stop
        self.first_state = layout.first_state
        self.has_memory = layout.state.size > 0
        self.chunk_length = blocks + 1  # One more, for the final observation.

    def simulator(self, count: int) -> DrawnEpisodes:
        return DrawnEpisodes(self.problem, self.layout, self._blocks, count)

    def stepper(self, buffers: Buffers) -> PlainStepper:
        return PlainStepper(self.problem, self.layout, self.action_space, buffers)

    def decode(self, actions: Any, batch: tuple[int, ...], seen: Floats) -> Floats:
        space = self.action_space
        shape = batch + (space.shape or ())
        if isinstance(space, Box):
            values = shaped_floats("action", actions, shape).astype(np.float64)
            require("action", values, np.isfinite(values), "finite")
            values = np.clip(values, space.low, space.high)
        else:
            values = checked_choices("action", actions, shape, choice_counts(space))
        return np.reshape(values, (-1, *self.plan_shape))

    def masks(self, seen: Floats, state: Floats) -> Bools:
        """Every choice is allowed. A `Box` has none."""
        choices = 0
        if not isinstance(self.action_space, Box):
            choices = int(choice_counts(self.action_space).sum())
        return np.ones((len(seen), choices), dtype=bool)

    def outcomes(self, blocks: Floats, plans: Floats, state: Floats) -> Floats:
        calls = Calls(self.problem, self.layout, blocks, state)
        calls.step(plans)
        state[...] = calls.next_state
        return calls.outcomes

    def info(self, buffers: Buffers, single: bool) -> dict[str, Any]:
        if not self.layout.info.size:
            return {}
        packed = buffers.results[:, self.layout.info_columns]
        if not single:
            return self.layout.info.unpack(packed)
        arrays = self.layout.info.unpack(packed[0])
        return {name: array if array.ndim else array.item() for name, array in arrays.items()}

    def team(self, same_spaces: bool) -> PlainTeam:
        """Return the links as agents. They always have the same spaces."""
        return PlainTeam(self.layout)
