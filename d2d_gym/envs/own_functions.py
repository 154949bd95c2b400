"""A user's `observation=f` and `reward=f` on the cell or a network.

Each function names the arguments that it wants, and gets them for a whole batch. They work beside
the problem and never change it, so baselines, the ceiling and scores stay as they are.
"""

from __future__ import annotations

import math
from typing import Any, ClassVar, NamedTuple

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import NDArray

from ..arrays import Bools, Floats, Singles
from ..core.buffers import Buffers, new_buffers, true_blocks
from ..core.key_checks import as_json
from ..core.named_arguments import named_arguments
from ..core.outcomes import RATES
from ..core.problem import Arrays
from ..core.radio_problem import RadioProblem
from ..core.sources import Source
from ..core.team import Team
from ..errors import InputError, real_array, require
from ..plugins import load_plugin
from ..user_code import users_code

_LARGEST_FLOAT32 = float(np.finfo(np.float32).max)


class _OwnFunction:
    """A user's function, with errors that name it.

    Attributes:
        name: its "module:function".
        function: the function itself.
    """

    _keyword: ClassVar[str]
    _offered: ClassVar[tuple[str, ...]]
    _duty: str

    def __init__(self, function: Any, problem: RadioProblem) -> None:
        self.name = str(as_json(function))
        self.function = load_plugin(self._keyword, function)
        self._problem = problem
        self._links = problem.dynamics.links
        self._who = f"The {self._keyword} function {self.name!r}"
        self._wants = named_arguments(self._who, self.function, self._offered)

    def _call(self, arguments: dict[str, Any]) -> Floats:
        if "scenario" in self._wants:
            arguments["scenario"] = self._problem.scenario
        with users_code(self._who, self._duty):
            result = self.function(**arguments)
        return real_array(f"{self._who}'s result", result)

    def _wrong_shape(self, shape: tuple[int, ...], rows: int) -> InputError:
        return InputError(
            f"{self._who} returned shape {shape} for {rows} row(s) of {self._links} links. "
            f"{self._duty}"
        )

    def _require_finite(self, values: Floats) -> None:
        """Observations and learners' rewards are float32, so a larger number is infinite too."""
        is_finite = np.abs(values) <= _LARGEST_FLOAT32
        try:
            require("result", values, is_finite, "finite")
        except InputError as error:
            raise InputError(f"{self._who} returned a number that is not finite: {error}") from None


class OwnObservation(_OwnFunction):
    """Computes observations from the channel as agents see it, and from the state.

    Args:
        function: the user's function, or its "module:function".
        problem: the cell or the network.
        source: a source of `trial_rows` episodes. A trial on their first block finds the shape.

    Attributes:
        shape: that of one episode's result, (size,) or (links, size).
        space: the central agent's. It is flat, with one link's numbers after another's.
    """

    _keyword = "observation"
    _offered = ("channel", "state", "scenario")

    def __init__(self, function: Any, problem: RadioProblem, source: Source) -> None:
        super().__init__(function, problem)
        self._duty = "It gets a batch, and must return (rows, size) or (rows, links, size)."
        rows = trial_rows(self._links)
        shape = self._unchecked(_first_blocks(problem, source, rows)).shape
        if len(shape) < 2 or shape[:-1] not in ((rows,), (rows, self._links)) or shape[-1] == 0:
            raise self._wrong_shape(shape, rows)
        self.shape = shape[1:]
        self.space = _unbounded(math.prod(self.shape))
        sizes = ", ".join(str(size) for size in self.shape)
        self._duty = f"It must always return (rows, {sizes}), as it did at first."

    @property
    def is_per_link(self) -> bool:
        """Whether it gives each link an observation of its own."""
        return len(self.shape) == 2

    def __call__(self, buffers: Buffers) -> Singles:
        """Return the observations of the blocks about to be decided, (rows, *shape)."""
        rows = len(buffers.present)
        observations = self._unchecked(buffers)
        if observations.shape != (rows, *self.shape):
            raise self._wrong_shape(observations.shape, rows)
        self._require_finite(observations)
        return observations.astype(np.float32, order="C")

    def _unchecked(self, buffers: Buffers) -> Floats:
        arguments = {}
        if "channel" in self._wants:
            arguments["channel"] = self._problem.channels.unpack(buffers.present)
        if "state" in self._wants:
            arguments["state"] = self._problem.decisions.history(buffers)
        return self._call(arguments)


def trial_rows(links: int) -> int:
    """Return a small batch size that cannot be mistaken for the number of links."""
    return 3 if links == 2 else 2


def _first_blocks(problem: RadioProblem, source: Source, rows: int) -> Buffers:
    """Return buffers at the start of some episodes, whose generators serve nothing else."""
    every_row = np.arange(rows)
    rngs = [np.random.default_rng(row) for row in range(rows)]
    source.start(every_row, rngs, [None] * rows, np.zeros_like(every_row))
    buffers = new_buffers(problem.dynamics, rows, chunk_length=1, imperfect_csi=False)
    buffers.present[:] = source.draw(every_row, rngs, 1).seen[:, 0]
    return buffers


def _unbounded(size: int) -> Box:
    return Box(-np.inf, np.inf, (size,), np.float32)


class TeamWithOwnObservation(Team):
    """A team whose agents get a user's observations. All else is the team's own."""

    def __init__(self, team: Team, observation: OwnObservation) -> None:
        self._team = team
        self._observation = observation
        self.observation_space = _unbounded(observation.shape[-1])
        self.name = team.name
        self.rewards = team.rewards
        self.shared_policy_reward = team.shared_policy_reward
        self.kinds = team.kinds
        self.other_kinds = team.other_kinds
        self.spaces = team.spaces
        self.size = team.size
        self.places = team.places

    def observe(self, buffers: Buffers) -> Singles:
        return self._observation(buffers)

    def reward(self, kind: str, true: Floats, before: Floats, buffers: Buffers) -> Floats:
        return self._team.reward(kind, true, before, buffers)

    def info(self, buffers: Buffers) -> dict[str, NDArray[Any]]:
        return self._team.info(buffers)

    def masks(self, buffers: Buffers) -> Bools:
        return self._team.masks(buffers)

    def alternatives(
        self, true: Floats, plans: Floats, state: Floats, weights: Floats
    ) -> tuple[Floats, Floats]:
        return self._team.alternatives(true, plans, state, weights)


class BeforeStep(NamedTuple):
    """What a reward function wants that a step overwrites. What it does not want is None."""

    true: Floats | None
    state: Arrays | None


class OwnReward(_OwnFunction):
    """Computes rewards from what a step has played, in place of the problem's own."""

    _keyword = "reward"
    _offered = ("rates", "decision", "channel", "state", "next_state", "scenario")
    _duty = "It gets a batch, and must return (rows,) or (rows, links)."

    def before_step(self, buffers: Buffers) -> BeforeStep:
        """Keep what the function will need of the blocks about to be decided."""
        true = true_blocks(buffers) if "channel" in self._wants else None
        state = self._problem.decisions.history(buffers) if "state" in self._wants else None
        return BeforeStep(true, state)

    def __call__(
        self, before: BeforeStep, buffers: Buffers, rows: Bools | slice
    ) -> tuple[Floats, Floats]:
        """Return some rows' rewards for the block that was just played.

        Returns:
            The central agent's, (rows,), and each link's, (rows, links). If the function gives one
            for each link, the central one is their sum. Otherwise every link gets the central one.
        """
        count = len(buffers.results[rows])
        rewards = self._call(self._arguments(before, buffers, rows))
        if rewards.shape not in ((count,), (count, self._links)):
            raise self._wrong_shape(rewards.shape, count)
        self._require_finite(rewards)
        if rewards.ndim == 2:
            return rewards.sum(axis=1), rewards
        return rewards, rewards[:, None].repeat(self._links, axis=1)

    def _arguments(
        self, before: BeforeStep, buffers: Buffers, rows: Bools | slice
    ) -> dict[str, Any]:
        problem = self._problem
        arguments: dict[str, Any] = {}
        if "rates" in self._wants:
            arguments["rates"] = buffers.results[rows, RATES : RATES + self._links].copy()
        if "decision" in self._wants:
            arguments["decision"] = problem.decisions.unpack(buffers.plans[rows].copy())
        if before.true is not None:
            arguments["channel"] = problem.channels.unpack(before.true[rows])
        if before.state is not None:
            arguments["state"] = {name: values[rows] for name, values in before.state.items()}
        if "next_state" in self._wants:
            # An empty block in place of the next one keeps that block's packets out of the queues.
            left = buffers._replace(present=np.zeros_like(buffers.present))
            history = problem.decisions.history(left)
            arguments["next_state"] = {name: values[rows] for name, values in history.items()}
        return arguments
