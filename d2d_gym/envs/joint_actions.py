"""Joins the agents' actions into the central one, for whole arrays at once."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import NDArray

from ..core.spaces import shaped_floats
from ..core.team import Team, choice_counts


class JointActions:
    """Takes a team's actions, as one array if all agents have the same space, or as a dict.

    `Team.join` checks one agent after another, which is slow. This only moves the numbers, and
    leaves their checks to the central environment. If that refuses them, call `explain`.
    """

    def __init__(self, team: Team) -> None:
        self._team = team
        self._space = next(iter(team.spaces.values()))
        self._shape = (len(team.spaces), *self._space.shape)

        # Where each number of the central action lies among the agents' numbers.
        places = np.concatenate([own.ravel() for own in team.places.values()])
        order = np.argsort(places)
        self._sources = order[: team.size]
        self._dropped = order[team.size :]
        self._is_in_order = np.array_equal(places, np.arange(team.size))
        self._shapes = [own.shape for own in team.places.values()]
        # Only a team whose agents all have the same space drops any numbers.
        if len(self._dropped) and not isinstance(self._space, Box):
            counts = np.broadcast_to(choice_counts(self._space), self._shape)
            self._dropped_counts = counts.ravel()[self._dropped]

    def join(self, actions: Any, batch: tuple[int, ...]) -> NDArray[Any]:
        """Return the central actions, (*batch, size), for the agents', (*batch, agents, ...)."""
        shape = batch + self._shape
        is_numbers = type(actions) is np.ndarray and actions.dtype.kind in "fiu"
        if not is_numbers or actions.shape != shape:
            actions = shaped_floats("actions", actions, shape)
        flat: NDArray[Any] = actions.reshape(*batch, -1)
        if self._is_in_order:
            return flat
        if not self._are_valid(flat.take(self._dropped, axis=-1)):
            self.explain(actions, batch)
        return flat.take(self._sources, axis=-1)

    def join_dict(self, actions: Mapping[str, Any]) -> NDArray[Any]:
        """Return the central action, (size,), for one action of each agent, by its name."""
        team = self._team
        flat = self._concatenated(actions)
        if flat is None or (len(self._dropped) and not self._are_valid(flat[self._dropped])):
            return team.join(actions)
        return flat if self._is_in_order else flat[self._sources]

    def _concatenated(self, actions: Mapping[str, Any]) -> NDArray[Any] | None:
        """Return all the agents' numbers in their order, or None if they need a closer look."""
        if type(actions) is not dict or len(actions) != len(self._shapes):
            return None
        try:
            parts = [np.asarray(actions[agent]) for agent in self._team.places]
            flat = np.concatenate(parts, axis=None, dtype=np.float64)
        except (KeyError, TypeError, ValueError):
            return None
        return flat if [part.shape for part in parts] == self._shapes else None

    def _are_valid(self, dropped: NDArray[Any]) -> bool:
        """Check the numbers that the central action has no place for, such as a station's mode."""
        if isinstance(self._space, Box):
            return bool(np.isfinite(dropped).all())
        is_whole = dropped == np.floor(dropped)
        return bool((is_whole & (dropped >= 0) & (dropped < self._dropped_counts)).all())

    def explain(self, actions: Any, batch: tuple[int, ...]) -> None:
        """Raise the error that names the agent whose action cannot be used, if there is one."""
        by_agent = np.moveaxis(
            shaped_floats("actions", actions, batch + self._shape), len(batch), 0
        )
        self._team.join(dict(zip(self._team.spaces, by_agent, strict=True)), batch)
