"""The links as a team of agents, among which the central action is split."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium.spaces import Box, Discrete, MultiDiscrete, Space
from numpy.typing import NDArray

from ..arrays import Bools, Floats, Ints, Singles
from ..errors import InputError, require, unknown
from .buffers import Buffers
from .spaces import checked_choices, shaped_floats


def choice_counts(space: Space[Any]) -> Ints:
    """Return how many choices each number of a discrete action has, in the action's shape."""
    if isinstance(space, MultiDiscrete):
        return np.asarray(space.nvec, dtype=np.int64)
    if isinstance(space, Discrete):
        return np.asarray(space.n, dtype=np.int64)
    return np.full(space.shape or (), 2)  # A MultiBinary.


class Team(ABC):
    """One agent for each link, in the links' order.

    Attributes:
        name: part of the PettingZoo environment's name.
        rewards: the kinds of reward that it has besides "team".
        shared_policy_reward: the kind from which one policy for all links learns by default.
        kinds: each agent's kind.
        other_kinds: the kinds that only some scenarios have.
        observation_space: that of every agent.
        spaces: each agent's action space, by its name.
        size: how many numbers the central action has.
        places: where each agent's action lies in the central one. A place from `size` on takes a
            number that is checked like any other, and then dropped.
    """

    name: str
    rewards: tuple[str, ...]
    shared_policy_reward: str
    kinds: list[str]
    other_kinds: tuple[str, ...] = ()
    observation_space: Box
    spaces: dict[str, Any]
    size: int
    places: dict[str, Ints]

    @abstractmethod
    def observe(self, buffers: Buffers) -> Singles:
        """Return each link's own observation, (rows, links, ...)."""

    @abstractmethod
    def reward(self, kind: str, true: Floats, before: Floats, buffers: Buffers) -> Floats:
        """Return each link's reward for the block that was just played, (rows, links).

        Args:
            kind: one of `rewards`.
            true: that block.
            before: the state before it.
            buffers: the episodes after it.
        """

    @abstractmethod
    def info(self, buffers: Buffers) -> dict[str, NDArray[Any]]:
        """Return the problem's own entries of each link's info, each (rows, links)."""

    @abstractmethod
    def masks(self, buffers: Buffers) -> Bools:
        """Return which of its choices each link may take, (rows, links, choices)."""

    def example(self, agent: str) -> Singles:
        """Return an observation that an agent could have."""
        return np.zeros(self.observation_space.shape, self.observation_space.dtype)

    def masks_by_agent(self, buffers: Buffers) -> dict[str, Bools]:
        """Return each agent's masks, (rows, choices)."""
        masks = self.masks(buffers)
        by_agent = {}
        for link, (agent, space) in enumerate(self.spaces.items()):
            own = masks[:, link]
            if isinstance(space, Discrete):
                # An agent that has fewer choices than the others has the last ones.
                own = own[:, -space.n :]
            by_agent[agent] = own
        return by_agent

    def alternatives(
        self, true: Floats, plans: Floats, state: Floats, weights: Floats
    ) -> tuple[Floats, Floats]:
        """Return the two results of `D2DVectorEnv.preview_links`.

        `weights` is (rows, 2, links) with each link's weight and cap, or (rows, 0, links).
        """
        raise InputError("preview_links is for networks. For any other problem, use preview.")

    def join(self, actions: Mapping[str, Any], batch: tuple[int, ...] = ()) -> Floats:
        """Return the central action. An error names the agent whose action cannot be used.

        Args:
            actions: each agent's action, by its name.
            batch: the leading axes of each.
        """
        self._check_agents(actions)
        # There is room for the places past `size`, of which an agent has at most three.
        joint = np.zeros((*batch, 4 * self.size))
        for agent, places in self.places.items():
            name = f"actions[{agent!r}]"
            space = self.spaces[agent]
            shape = batch + places.shape
            if isinstance(space, Box):
                own = shaped_floats(name, actions[agent], shape)
            else:
                own = checked_choices(name, actions[agent], shape, choice_counts(space))
            joint[..., places] = own
        if not np.isfinite(joint).all():
            for agent, places in self.places.items():
                own = joint[..., places]
                require(f"actions[{agent!r}]", own, np.isfinite(own), "finite")
        return np.ascontiguousarray(joint[..., : self.size])

    def split(self, joint: Any) -> dict[str, Any]:
        """Return each agent's part of a central action. A dropped place gets 0."""
        last_place = max(places.max() for places in self.places.values())
        padded = np.pad(joint, (0, last_place))
        return {agent: padded[places] for agent, places in self.places.items()}

    def _check_agents(self, actions: Mapping[str, Any]) -> None:
        if not isinstance(actions, Mapping):
            raise InputError(
                f"actions must be a dict of each agent's action, not {type(actions).__name__}."
            )
        if actions.keys() == self.places.keys():
            return
        for agent in actions:
            if agent not in self.places:
                raise unknown("agent", agent, list(self.places))
        missing = ", ".join(repr(agent) for agent in self.places if agent not in actions)
        raise InputError(f"No action for {missing}. Every agent acts in every block.")
