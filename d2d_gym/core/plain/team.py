"""The links of a user's `per_link` problem as agents."""

from __future__ import annotations

import copy
import math
from typing import Any

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import NDArray

from ...arrays import Bools, Floats, Singles
from ..buffers import Buffers
from ..outcomes import RATES
from ..team import Team, choice_counts
from .layout import Layout


class PlainTeam(Team):
    """`link_0`, `link_1`, ... Each has the problem's own spaces.

    A link's "own" reward is its rate over the number of links.
    """

    name = "problem"
    rewards = ("own",)
    shared_policy_reward = "team"

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self.observation_space = copy.deepcopy(layout.observation_space)
        self.size = math.prod(layout.action_shape)
        self.kinds = ["link"] * layout.links
        places = np.arange(self.size).reshape(layout.action_shape)
        self.places = {f"link_{link}": np.asarray(own) for link, own in enumerate(places)}
        self.spaces = {agent: copy.deepcopy(layout.action_space) for agent in self.places}

    def observe(self, buffers: Buffers) -> Singles:
        return buffers.observations.reshape(-1, *self._layout.observation_shape).copy()

    def reward(self, kind: str, true: Floats, before: Floats, buffers: Buffers) -> Floats:
        links = self._layout.links
        return buffers.results[:, RATES : RATES + links] / links

    def info(self, buffers: Buffers) -> dict[str, NDArray[Any]]:
        """A link gets its own number from an entry with one a link, and shares a single number."""
        links = self._layout.links
        arrays = self._layout.info.unpack(buffers.results[:, self._layout.info_columns])
        info = {}
        for name, array in arrays.items():
            if array.ndim == 1:
                info[name] = array[:, None].repeat(links, axis=1)
            elif array.shape[1:] == (links,):
                info[name] = array
        return info

    def masks(self, buffers: Buffers) -> Bools:
        space = self._layout.action_space
        choices = 0 if isinstance(space, Box) else int(choice_counts(space).sum())
        return np.ones((len(buffers.state), self._layout.links, choices), dtype=bool)
