"""`Agent`: a trained policy that acts on NumPy alone."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from d2d_gym import InputError
from d2d_gym.core.baseline import CENTRAL, LOCAL
from d2d_gym.errors import real_array

from .algorithms.description import Actions
from .algorithms.shared.spaces import build_space, describe_bounds, network_sizes, read_bounds
from .algorithms.stable_baselines.network import resized_design
from .algorithms.table import NETWORKS

if TYPE_CHECKING:
    from d2d_gym.drawing import Curve


class Agent:
    """A deterministic policy. Call it on an observation or a batch, or use `predict` as in SB3.

    `load_agent` and `train` return one.

    Attributes:
        design: the kind of its neural network and what that needs to act, as run.json has it.
        weights: the network's arrays, by name.
        observation_space: the shape of the observations that it was trained on. It is None for a
            `graph`, `unrolled` or `links` agent, which fits any number of links.
        action_space: the same for its actions.
        trained_on: its run's environment, as run.json has it.
        statistics: the mean and the variance in that environment's `NormalizeObservation`, if it
            had one. Scoring puts them back into that wrapper, and the agent takes what it gives.
        curve: its run's learning curve, for a report.
    """

    def __init__(
        self,
        design: Mapping[str, Any],
        weights: Mapping[str, np.ndarray],
        trained_on: Mapping[str, Any] | None = None,
    ) -> None:
        self.design = dict(design)
        self.weights = dict(weights)
        self.trained_on = trained_on
        self.statistics = self.weights.get("statistics")
        self.curve: Curve | None = None
        self.observation_space: spaces.Space[Any] | None = None
        self.action_space: spaces.Space[Any] | None = None
        if not NETWORKS[design["kind"]].fits_any_size:
            self.observation_space = build_space(design["observation"])
            self.action_space = build_space(design["action"], read_bounds(design))

    @property
    def sees(self) -> str:
        """What it sees: "local" if each link acts on its own observation alone, else "central"."""
        return LOCAL if NETWORKS[self.design["kind"]].acts_per_link(self.design) else CENTRAL

    def __call__(self, observation: ArrayLike, action_masks: ArrayLike | None = None) -> Any:
        """Return the action for an observation, or the actions for a batch.

        Args:
            observation: one of the environment's, or several with a leading axis.
            action_masks: the environment's `action_masks()`. Only a `maskable-ppo` agent uses them,
                and it raises an error if it cannot do without.

        Returns:
            An element of the environment's action space, with a leading axis for a batch.
        """
        array = real_array("observation", observation).astype(np.float32)
        is_batch = self._is_batch(array.shape)
        masks = None if action_masks is None else np.atleast_2d(action_masks)
        rows = array if is_batch else array[None]
        actions = self._act(rows.reshape(len(rows), math.prod(rows.shape[1:])), masks)
        if is_batch:
            return actions
        if isinstance(actions, dict):
            return {key: part[0] for key, part in actions.items()}
        return actions[0]

    def predict(
        self,
        observation: ArrayLike,
        deterministic: bool = True,
        action_masks: ArrayLike | None = None,
        *,
        state: object = None,
        episode_start: object = None,
    ) -> tuple[Any, None]:
        """Act as a Stable-Baselines3 model does.

        Args:
            observation: one of the environment's, or several with a leading axis.
            deterministic: ignored, since the agent is always deterministic.
            action_masks: the environment's `action_masks()`, for a `maskable-ppo` agent.
            state: ignored, since the agent has no memory.
            episode_start: ignored too.

        Returns:
            The action, and None in place of a recurrent state.
        """
        return self(observation, action_masks), None

    def fitted(self, action_space: spaces.Space[Any]) -> Agent:
        """Adapt the agent to an environment.

        Args:
            action_space: the environment's. An agent that fits any network reads the numbers of
                links and sub-bands from it, and one that all links share reads the number of links.
                An early run, which did not save the bounds of its wrapped actions, reads those.

        Returns:
            A new agent with the same weights, or this one if there is nothing to adapt.
        """
        if self.action_space is None and "levels" in self.design:
            sizes = network_sizes(action_space, self.design["levels"])
            if self.design.get("cellular_mode"):  # The choices of being relayed follow the others.
                sizes["relay_subbands"] = sizes.pop("subbands") - self.design["subbands"]
            return self._with_design(sizes)
        if "link" in self.design:
            return self._with_design(resized_design(self.design, action_space))
        was_wrapped = self.trained_on is not None and self.trained_on.get("wrapped")
        has_same_shape = action_space.shape == (self.design["action"].get("box"),)
        if was_wrapped and has_same_shape and "bounds" not in self.design:
            return self._with_design(describe_bounds(action_space))
        return self

    def suits(self, observations: spaces.Space[Any], actions: spaces.Space[Any]) -> bool:
        """Tell whether the agent can play an environment with these spaces.

        Args:
            observations: the environment's observation space.
            actions: its action space.

        Returns:
            Whether it answers an observation of that shape with an action in that space.
        """
        try:
            action = self.fitted(actions)(np.zeros(observations.shape or ()))
            return bool(actions.contains(action))
        except InputError:
            return False

    def _is_batch(self, shape: tuple[int, ...]) -> bool:
        """Tell a batch's shape from one observation's, and refuse any other."""
        if self.observation_space is None:
            if len(shape) in (1, 2):
                return len(shape) == 2
        elif self.observation_space.shape in (shape, shape[1:]):
            return shape != self.observation_space.shape
        size = self.design["observation"]["box"]
        raise InputError(f"The agent takes observations of {size} values, not {shape}.")

    def _with_design(self, changes: Mapping[str, Any]) -> Agent:
        agent = Agent({**self.design, **changes}, self.weights, self.trained_on)
        agent.curve = self.curve
        return agent

    def _act(self, observations: np.ndarray, masks: np.ndarray | None) -> Actions:
        return NETWORKS[self.design["kind"]].act(self, observations, masks)

    # An agent that an earlier release pickled looks up one of these names while it loads.
    _mlp = _hybrid = _graph = _unrolled = _links = _act
