"""The `Policy` protocol, through which everything that is scored, filmed or recorded decides."""

from __future__ import annotations

from typing import Any, Protocol, runtime_checkable

import numpy as np

from ..arrays import Bools
from ..core.buffers import Buffers
from ..core.plain.dynamics import PlainDynamics
from ..core.problem import Arrays
from ..core.radio_problem import RadioProblem
from ..envs.task import Task
from ..errors import InputError


@runtime_checkable
class Policy(Protocol):
    """Decides a batch of episodes that run side by side, one block at a time.

    Any object with these two methods can be scored. It is the way to keep a memory for each
    episode, which a plain function of observations cannot do. If each link acts on its own
    observation alone, give the object the attribute `sees = "local"`.
    """

    def start(self, episodes: int) -> None:
        """Begin this many new episodes. The next `act` is for their first block."""

    def act(self, view: View) -> Any:
        """Return an action for each episode, (episodes, ...).

        In the cell and on a network it may also return a batch of decisions, as one `Allocation`
        or `Assignment`. Those are played exactly, whatever the action space.
        """


class EpisodeBatch(Protocol):
    """Episodes that a policy plays side by side.

    Attributes:
        task: their problem and its settings.
        count: how many there are.
        running: which have not ended. The policy still acts in the others, to no effect.
    """

    task: Task
    count: int
    running: Bools

    def observations(self) -> Any:
        """Return a copy of the present observations, with a row for each episode."""

    def action_masks(self) -> Bools:
        """Return which choices of a discrete action are allowed, (count, choices)."""

    def buffers(self) -> Buffers:
        """Return the packed arrays of the bare environments."""

    def step(self, actions: Any, policy_name: str) -> float:
        """Play one block, and return the seconds that the QoS shield took."""


class View:
    """What a policy may know about the block that it is about to decide.

    Every array has a row for each episode, and is the policy's own copy.
    """

    def __init__(self, batch: EpisodeBatch) -> None:
        self._batch = batch

    @property
    def observations(self) -> Any:
        """The environment's observations, after any wrappers."""
        return self._batch.observations()

    def action_masks(self) -> Bools:
        """Return which choices of a discrete action are allowed, (episodes, choices)."""
        return self._batch.action_masks()

    @property
    def scenario(self) -> Any:
        """The cell's or the network's scenario. For a user's problem, the problem itself."""
        problem = self._batch.task.problem
        return problem.scenario if isinstance(problem, RadioProblem) else problem

    @property
    def channel(self) -> Any:
        """The cell's or the network's channel as agents see it, which may be late or noisy."""
        return self._batch.task.channels("view.channel").unpack(self._batch.buffers().present)

    @property
    def block(self) -> Arrays:
        """The present block of a user's problem, as its baselines get it."""
        dynamics = self._batch.task.dynamics
        if not isinstance(dynamics, PlainDynamics):
            raise InputError("view.block is for a problem of your own. Here, use view.channel.")
        return dynamics.layout.block.unpack(self._batch.buffers().present)

    @property
    def state(self) -> Arrays:
        """What the earlier blocks have left.

        For a user's problem it is its state. In the cell and on a network it is the `state` that
        `on_channel` describes.
        """
        task = self._batch.task
        if isinstance(task.dynamics, PlainDynamics):
            return task.dynamics.layout.state.unpack(self._batch.buffers().state)
        return task.decisions("view.state").history(self._batch.buffers())

    @property
    def running(self) -> Bools:
        """Which episodes have not ended. The actions for the others are ignored."""
        return np.array(self._batch.running)


def packed_arrays(view: View) -> Buffers:
    """Return the arrays behind a view. They hold the true channel, so users get none."""
    return view._batch.buffers()
