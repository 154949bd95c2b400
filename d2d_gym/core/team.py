"""The central action, split among one agent a link."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import NDArray

from ..arrays import Bools, Floats, Ints, Singles
from ..errors import InputError, require, unknown
from .buffers import Buffers
from .spaces import checked_choices, shaped_floats


class Team(ABC):
    """The links as agents, in their order. It maps their actions to the central one and back.

    Attributes:
        rewards: the kinds that it has besides the team's.
        kinds, other_kinds: each agent's kind, and those that only some scenarios have.
        spaces, places: each agent's action space, and where its action lies in the central one.
            A place past that one's `size` is checked like any other, and then dropped.
    """

    name: ClassVar[str]
    rewards: ClassVar[tuple[str, ...]]
    other_kinds: ClassVar[tuple[str, ...]]
    observation_space: Box[Any]
    spaces: dict[str, Any]
    places: dict[str, Ints]
    size: int
    kinds: list[str]

    @abstractmethod
    def observe(self, buffers: Buffers) -> Singles:
        """Return each link's own observation, (rows, n, size)."""

    @abstractmethod
    def reward(self, kind: str, true: Floats, before: Floats, buffers: Buffers) -> Floats:
        """Return each link's reward, (rows, n), for the block `true`, played from a state."""

    @abstractmethod
    def info(self, buffers: Buffers) -> dict[str, NDArray[Any]]:
        """Return the model's own entries of each link's info, (rows, n)."""

    @abstractmethod
    def masks(self, buffers: Buffers) -> Bools:
        """Return which of its choices each link may take, (rows, n, choices)."""

    def example(self, agent: str) -> Singles:
        """Return an observation that an agent could have."""
        return np.zeros(self.observation_space.shape, np.float32)

    def masks_by_agent(self, buffers: Buffers) -> dict[str, Bools]:
        """Return each agent's masks, (rows, choices). One with fewer choices has the last ones."""
        own = zip(self.spaces.items(), self.masks(buffers).swapaxes(0, 1), strict=True)
        return {agent: masks[:, -getattr(space, "n", 0) :] for (agent, space), masks in own}

    def alternatives(
        self, true: Floats, plans: Floats, state: Floats, weights: Floats
    ) -> tuple[Floats, Floats]:
        """Do `preview_links`'s work. `weights` is (rows, 2, n) with the caps, or (rows, 0, n)."""
        raise InputError("preview_links is for networks. In the cell, use preview.")

    def join(self, actions: Mapping[str, Any], batch: tuple[int, ...] = ()) -> Floats:
        """Return the central action. An error names the agent whose action cannot be used."""
        self._check_agents(actions)
        joint = np.zeros((*batch, 4 * self.size))
        for agent, places in self.places.items():
            name, space, shape = f"actions[{agent!r}]", self.spaces[agent], batch + places.shape
            if isinstance(space, Box):
                joint[..., places] = shaped_floats(name, actions[agent], shape)
            else:
                counts = space.nvec if places.ndim else space.n
                joint[..., places] = checked_choices(name, actions[agent], shape, counts)
        if not np.isfinite(joint).all():
            for agent, places in self.places.items():
                own = joint[..., places]
                require(f"actions[{agent!r}]", own, np.isfinite(own), "finite")
        return np.ascontiguousarray(joint[..., : self.size])

    def split(self, joint: Any) -> dict[str, Any]:
        """Return each agent's part of a central action."""
        return {
            agent: np.pad(joint, (0, places.max()))[places] for agent, places in self.places.items()
        }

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
