"""The central action, split among one agent a link."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces

from ..cell.actions import checked_choices, shaped_floats, unit_box
from ..cell.packed import Floats, Ints
from ..envs.task import Task
from ..errors import InputError, require, unknown

SPLIT_INTERFACES = ("powers", "levels")


class JointActions:
    """Names the agents, in link order, and maps their actions to the central one and back.

    With `same_spaces`, the MBS and the FAPs give a mode too. Its place is past the central
    action's end, so it is checked like any other and then cut off.
    """

    def __init__(self, task: Task, same_spaces: bool) -> None:
        pairs, femtocells = task.scenario.pairs, task.scenario.femtocells
        self._scored, levels = task.interface.name == "powers", task.interface.levels
        width = 3 if self._scored else 1  # Of one pair's mode.
        self._size = width * pairs + task.scenario.links
        self.spaces: dict[str, Any] = {}
        self._places: dict[str, Ints] = {}  # In the central action, shaped like the agent's.
        stations = ["mbs", *(f"fap_{i}" for i in range(femtocells))]
        self._spare = width * len(stations)
        modes = {agent: self._size + width * i for i, agent in enumerate(stations)}
        modes |= {f"pair_{i}": width * i for i in range(pairs)}
        for power, (agent, mode) in enumerate(modes.items(), width * pairs):
            if agent in stations and not same_spaces:
                self.spaces[agent] = unit_box(1) if self._scored else spaces.Discrete(levels)
                self._places[agent] = np.full(self.spaces[agent].shape, power)
            else:
                self.spaces[agent] = (
                    unit_box(4) if self._scored else spaces.MultiDiscrete([3, levels])
                )
                self._places[agent] = np.array([*range(mode, mode + width), power])

    def join(self, actions: Mapping[str, Any]) -> Floats:
        """Return the central action. An error names the agent whose action cannot be used."""
        self._check_agents(actions)
        joint = np.zeros(self._size + self._spare)
        for agent, places in self._places.items():
            name = f"actions[{agent!r}]"
            if self._scored:
                joint[places] = shaped_floats(name, actions[agent], places.shape)
            else:
                space = self.spaces[agent]
                counts = space.nvec if places.ndim else space.n
                joint[places] = checked_choices(name, actions[agent], places.shape, counts)
        if not np.isfinite(joint).all():
            for agent, places in self._places.items():
                require(f"actions[{agent!r}]", joint[places], np.isfinite(joint[places]), "finite")
        return joint[: self._size]

    def split(self, joint: Any) -> dict[str, Any]:
        """Return each agent's part of a central action."""
        joint = np.pad(joint, (0, self._spare))
        return {agent: joint[places] for agent, places in self._places.items()}

    def _check_agents(self, actions: Mapping[str, Any]) -> None:
        if not isinstance(actions, Mapping):
            raise InputError(
                f"actions must be a dict of each agent's action, not {type(actions).__name__}."
            )
        if actions.keys() == self._places.keys():
            return
        for agent in actions:
            if agent not in self._places:
                raise unknown("agent", agent, list(self._places))
        missing = ", ".join(repr(agent) for agent in self._places if agent not in actions)
        raise InputError(f"No action for {missing}. Every agent acts in every block.")
