"""A trained agent, acting on NumPy alone."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from gymnasium import spaces

from d2d_gym import InputError, Mode, Scenario
from d2d_gym.errors import real_array

from .algorithms.links import network as links
from .algorithms.shared import layers as networks
from .algorithms.shared import minimums as needs
from .algorithms.unrolled import network as unrolled

if TYPE_CHECKING:
    from d2d_gym.drawing import Curve


class Agent:
    """A deterministic policy. Call it on an observation or a batch; `predict` is SB3's way.

    Attributes:
        observation_space, action_space: the shapes that it was trained for. Both are None for a
            `graph`, `unrolled` or `links` agent, which fits any number of links.
        trained_on: its run's environment, as run.json has it.
        statistics: the mean and the variance in that environment's `NormalizeObservation`, if it
            had one. Scoring puts them back there; the agent takes what that wrapper gives.
        curve: its run's learning curve, for a report.
    """

    def __init__(
        self,
        design: Mapping[str, Any],
        weights: Mapping[str, np.ndarray],
        trained_on: Mapping[str, Any] | None = None,
    ) -> None:
        self.design, self.weights, self.trained_on = dict(design), dict(weights), trained_on
        self.statistics = self.weights.get("statistics")
        self.curve: Curve | None = None
        self._act = {
            "mlp": self._mlp,
            "hybrid": self._hybrid,
            "graph": self._graph,
            "unrolled": self._unrolled,
            "links": self._links,
        }[design["kind"]]
        fixed = design["kind"] in ("mlp", "hybrid")
        self.observation_space = build_space(design["observation"]) if fixed else None
        self._bounds = np.array(design.get("bounds", (-1, 1)), dtype=np.float32)
        self.action_space = build_space(design["action"], self._bounds) if fixed else None

    def fitted(self, action_space: spaces.Space[Any]) -> Agent:
        """Return the agent for an environment's action space.

        That tells a `links` agent the sub-bands, and an early run the bounds that it did not keep.
        """
        if self.action_space is None and "levels" in self.design:
            sizes = links.sizes(action_space, self.design["levels"])
            return self._changed(sizes)
        wrapped = self.trained_on is not None and self.trained_on.get("wrapped")
        fits = action_space.shape == (self.design["action"].get("box"),)
        if "bounds" in self.design or not (wrapped and fits):
            return self
        return self._changed(describe_bounds(action_space))

    def _changed(self, design: Mapping[str, Any]) -> Agent:
        agent = Agent({**self.design, **design}, self.weights, self.trained_on)
        agent.curve = self.curve
        return agent

    def suits(self, observations: spaces.Space[Any], actions: spaces.Space[Any]) -> bool:
        """Tell whether it answers an observation of one space with an action of the other."""
        try:
            agent = self.fitted(actions)
            return bool(actions.contains(agent(np.zeros(observations.shape or ()))))
        except InputError:
            return False

    def __call__(self, observation: Any, action_masks: Any = None) -> Any:
        """Return the action for an observation, or the actions for a batch."""
        array = real_array("observation", observation).astype(np.float32)
        size = self.design["observation"]["box"]
        if array.ndim not in (1, 2) or (self.observation_space and array.shape[-1] != size):
            raise InputError(f"The agent takes observations of {size} values, not {array.shape}.")
        batch = np.atleast_2d(array)
        actions = self._act(batch, None if action_masks is None else np.atleast_2d(action_masks))
        if array.ndim == 2:
            return actions
        return {k: v[0] for k, v in actions.items()} if isinstance(actions, dict) else actions[0]

    def predict(
        self,
        observation: Any,
        deterministic: bool = True,
        action_masks: Any = None,
        *,
        state: Any = None,
        episode_start: Any = None,
    ) -> tuple[Any, None]:
        """Return the action and no state. It is always deterministic."""
        return self(observation, action_masks), None

    def _mlp(self, observations: np.ndarray, masks: np.ndarray | None) -> np.ndarray:
        if "link" not in self.design:
            return self._perceptron(observations, masks, self.design["action"], self._bounds)
        link, count = self.design["link"], len(observations)
        own = observations[:, : link["count"] * link["observed"]].reshape(-1, link["observed"])
        masks = None if masks is None else masks.reshape(len(own), -1)
        return self._perceptron(own, masks, link["action"], (-1, 1)).reshape(count, -1)

    def _perceptron(
        self, observations: np.ndarray, masks: Any, action: Mapping[str, Any], bounds: Any
    ) -> np.ndarray:
        activation = np.tanh if self.design["activation"] == "tanh" else networks.relu
        outputs: np.ndarray = networks.perceptron(self.weights, observations, activation)
        if "box" in action:
            low, high = bounds
            if self.design["squash"]:
                outputs = (high + low) / 2 + (high - low) / 2 * np.tanh(outputs)
            return np.asarray(outputs.clip(low, high))
        if self.design["masked"]:
            if (
                masks is None
                and self.trained_on
                and not self.trained_on.get("transparent", not self.trained_on.get("wrapped"))
            ):
                raise InputError("This agent was trained behind wrappers: pass action_masks.")
            if masks is None and "flag" not in self.design:
                if self.trained_on and self.trained_on["keywords"]["actions"] == "discrete":
                    raise InputError("On a network with discrete actions, pass action_masks.")
                masks = True  # The environment ignores the levels' masked choices.
            if masks is None:  # Only dedicated mode is ever masked, and the observation tells.
                masks = np.ones(outputs.shape, dtype=bool)
                allowed = observations[:, [self.design["flag"]]] > 0
                masks[:, self.design["dedicated"]] = allowed
            outputs = np.where(masks, outputs, -np.inf)
        if "discrete" in action:
            return np.asarray(outputs.argmax(axis=1))
        parts = np.split(outputs, np.cumsum(action["multi_discrete"])[:-1], axis=1)
        return np.stack([part.argmax(axis=1) for part in parts], axis=1)

    def _hybrid(self, observations: np.ndarray, masks: np.ndarray | None) -> Any:
        heads = networks.hybrid_heads(self.weights, observations)
        modes = preferred_modes(self.design, heads, observations)
        size = (heads.shape[-1] - networks.MEANS) // 2
        values = np.empty((len(heads), size), dtype=np.float32)
        for mode in Mode:
            rows = modes == mode
            means = heads[rows, mode, networks.MEANS : networks.MEANS + size]
            values[rows] = hybrid_values(self.design, mode, means, observations[rows])
        return hybrid_action(self.design, modes, values)

    def _graph(self, observations: np.ndarray, masks: np.ndarray | None) -> np.ndarray:
        n, pairs = networks.graph_size(observations.shape[1])
        if not 1 <= pairs < n:
            raise InputError(
                "A graph agent takes the observation of a cell without mobility, not "
                f"{observations.shape[1]} values."
            )
        heads = networks.graph_heads(self.weights, *networks.graph_features(observations))
        return graph_action(heads[:, -pairs:, :3], heads[..., networks.POWER_MEAN])

    def _unrolled(self, observations: np.ndarray, masks: np.ndarray | None) -> np.ndarray:
        act = unrolled.cell_actions if "min_rate" in self.design else unrolled.network_actions
        return act(self.design, self.weights, observations)

    def _links(self, observations: np.ndarray, masks: np.ndarray | None) -> np.ndarray:
        return links.actions(self.design, self.weights, observations)


def preferred_modes(
    design: Mapping[str, Any], heads: np.ndarray, observed: np.ndarray
) -> np.ndarray:
    """Return the allowed modes that a hybrid network likes best."""
    preferences = heads[..., networks.PREFERENCE].copy()
    preferences[observed[:, design["flag"]] == 0, Mode.DEDICATED] = -np.inf
    return np.asarray(preferences.argmax(axis=1))


def hybrid_values(
    design: Mapping[str, Any], mode: int, outputs: np.ndarray, observations: np.ndarray
) -> np.ndarray:
    """Return the continuous part of one mode's actions for its outputs, (..., batch, size)."""
    values = np.moveaxis(outputs, -1, 0).astype(np.float32, order="C")
    relative = "min_rate" in design
    if mode == Mode.REUSE:
        if design["at_cap"]:  # Scaling all reuse powers up raises every rate.
            values[:3] += 1 - values[:3].max(axis=0)
        if relative:
            values[:3] = needs.reuse_powers(design, observations, values[:3])
    elif design.get("full_power"):
        values[:3] = 1
    if len(values) > 3 and relative and mode != Mode.REUSE:
        values = needs.own_slices(design, observations, values, mode == Mode.CELLULAR)
    elif len(values) > 3:  # The shares are learnt as logarithms: small ones need precision.
        shares = np.exp(2 * values[3:6].clip(-3, 3))
        values[3:6] = 2 * shares / shares.max(axis=0) - 1
    return np.moveaxis(values.clip(-1, 1), 0, -1)


def hybrid_action(design: Mapping[str, Any], modes: np.ndarray, values: np.ndarray) -> Any:
    """Return the actions for modes, (...), and their continuous parts, (..., size)."""
    if "levels" in design:
        levels = np.rint((values + 1) / 2 * (design["levels"] - 1)).astype(np.int64)
        return np.concatenate([modes[..., None], levels], axis=-1)
    if "box" not in design["action"]:
        return {"mode": modes, "powers": values}
    return np.concatenate([(2 * np.eye(3, dtype=np.float32) - 1)[modes], values], axis=-1)


def graph_action(preferences: np.ndarray, powers: np.ndarray) -> np.ndarray:
    """Return the actions for mode preferences, (..., pairs, 3), and powers, (..., n)."""
    behind = preferences - preferences.max(axis=-1, keepdims=True)
    scores = (2 / (1 - behind) - 1).reshape(*powers.shape[:-1], -1)
    return np.concatenate([scores, np.clip(powers, -1, 1)], axis=-1, dtype=np.float32)


def flag_index(scenario: Scenario) -> int:
    """Return where the observation tells of orthogonal resources."""
    return scenario.links * (scenario.links + 1) + scenario.pairs


def describe_space(space: spaces.Space[Any]) -> dict[str, Any]:
    """Return a space's shape as JSON."""
    if isinstance(space, spaces.Dict):
        return {"dict": {key: describe_space(part) for key, part in space.items()}}
    if isinstance(space, spaces.Discrete):
        return {"discrete": int(space.n)}
    if isinstance(space, spaces.MultiDiscrete):
        return {"multi_discrete": space.nvec.tolist()}
    if isinstance(space, spaces.Box) and len(space.shape) == 1:
        return {"box": space.shape[0]}
    raise InputError(f"The agents take flat spaces, not {space}.")


def describe_bounds(space: spaces.Space[Any]) -> dict[str, Any]:
    """Return a design's entry for the range of its actions, if they have one."""
    return (
        {"bounds": [space.low.tolist(), space.high.tolist()]}
        if isinstance(space, spaces.Box)
        else {}
    )


def build_space(
    description: Mapping[str, Any], bounds: Any = (-np.inf, np.inf)
) -> spaces.Space[Any]:
    """Return a space of the described shape."""
    ((kind, value),) = description.items()
    if kind == "dict":
        return spaces.Dict({key: build_space(part, bounds) for key, part in value.items()})
    if kind == "box":
        low, high = (np.full(value, end, np.float32) for end in bounds)
        return spaces.Box(low, high, dtype=np.float32)
    return spaces.Discrete(value) if kind == "discrete" else spaces.MultiDiscrete(value)
