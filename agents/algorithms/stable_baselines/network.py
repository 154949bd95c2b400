"""The agent that the library's algorithms train: their actor, as a perceptron in NumPy.

Its design has these keys of its own:

    activation  "tanh" or "relu"
    squash      whether continuous outputs go through tanh into the bounds, or are just clipped
    clip_mean   the largest size of a continuous output before that (optional)
    masked      whether it was trained with action masks
    bounds      the lowest and the highest continuous actions (optional)
    double      whether those are float64 (optional)
    rescaled    whether it was trained on actions from -1 to 1, which map to the bounds (optional)
    link        if all links share the policy: their "count", and one link's "observed" size and
                "action" space (optional)
    flag        in a cell: the index of the observed value that allows dedicated mode
    dedicated   in a cell: the indices of the outputs that choose dedicated mode
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from gymnasium import spaces

from d2d_gym import InputError

from ..description import Design, Network
from ..shared.layers import perceptron, relu
from ..shared.spaces import centre_and_radius, read_bounds

if TYPE_CHECKING:
    from ...agent import Agent


def resized_design(design: Design, action_space: spaces.Space[Any]) -> dict[str, Any]:
    """Return the changes that let a policy which all links share play another number of links.

    Each link's own spaces stay as they were, so scoring still refuses an environment in which those
    differ, such as one with more sub-bands.

    Args:
        design: the agent's, which has the key "link".
        action_space: the central one of the environment to play.
    """
    link = design["link"]
    old_links = link["count"]
    ((kind, description),) = design["action"].items()
    is_listed = kind == "multi_discrete"  # It lists each choice. The others give only a size.
    link_size = (len(description) if is_listed else description) // old_links
    shape = action_space.shape or ()
    if len(shape) != 1 or shape[0] % link_size != 0:
        return {}
    links = shape[0] // link_size

    # With observation="gains", the links' own values are followed by some for every two links.
    gains = design["observation"]["box"] - old_links * link["observed"]
    changes: dict[str, Any] = {
        "link": link | {"count": links},
        "observation": {"box": links * link["observed"] + gains // old_links**2 * links**2},
        "action": {kind: description[:link_size] * links if is_listed else shape[0]},
    }
    if "bounds" in design:
        changes["bounds"] = [bounds[:link_size] * links for bounds in design["bounds"]]
    return changes


def _act(agent: Agent, observations: np.ndarray, masks: np.ndarray | None) -> np.ndarray:
    space = agent.action_space
    assert space is not None
    if "link" not in agent.design:
        actions = _act_on_rows(agent, observations, masks, agent.design["action"])
        return actions.reshape(len(observations), *(space.shape or ())).astype(space.dtype)
    # The central observation starts with each link's own. Each link becomes a row.
    link = agent.design["link"]
    rows = observations[:, : link["count"] * link["observed"]].reshape(-1, link["observed"])
    if masks is not None:
        masks = masks.reshape(len(rows), -1)
    actions = _act_on_rows(agent, rows, masks, link["action"])
    return actions.reshape(len(observations), -1).astype(space.dtype)


def _act_on_rows(
    agent: Agent, observations: np.ndarray, masks: np.ndarray | None, space: Mapping[str, Any]
) -> np.ndarray:
    """Return an action for each row, in the space that `space` describes."""
    activation = np.tanh if agent.design["activation"] == "tanh" else relu
    outputs: np.ndarray = perceptron(agent.weights, observations, activation)
    if "box" in space:
        return _continuous_actions(agent, outputs)
    if agent.design["masked"]:
        if masks is None:
            masks = _inferred_masks(agent, observations, outputs.shape)
        outputs = np.where(masks, outputs, -np.inf)
    if "discrete" in space:
        return np.asarray(outputs.argmax(axis=1))
    if "multi_binary" in space:
        return np.asarray(outputs.reshape(len(outputs), -1, 2).argmax(axis=2))
    parts = np.split(outputs, np.cumsum(space["multi_discrete"])[:-1], axis=1)
    return np.stack([part.argmax(axis=1) for part in parts], axis=1)


def _continuous_actions(agent: Agent, outputs: np.ndarray) -> np.ndarray:
    """Bring the perceptron's outputs into the bounds of a row's actions."""
    # If the links share the policy, the first link's bounds are every link's.
    low, high = (bounds.ravel()[: outputs.shape[1]] for bounds in read_bounds(agent.design))
    if "clip_mean" in agent.design:
        outputs = outputs.clip(-agent.design["clip_mean"], agent.design["clip_mean"])
    if agent.design["squash"]:
        outputs = np.tanh(outputs)
    if agent.design["squash"] or agent.design.get("rescaled"):
        centre, radius = centre_and_radius(low, high)
        outputs = centre + radius * outputs
    return np.asarray(outputs.clip(low, high))


def _inferred_masks(agent: Agent, observations: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Return the action masks for a caller who gave none, or raise an error that asks for them."""
    trained_on = agent.trained_on
    # Transparent wrappers change neither observations nor actions. Early runs do not record that.
    if trained_on and not trained_on.get("transparent", not trained_on.get("wrapped")):
        raise InputError("This agent was trained behind wrappers: pass action_masks.")
    masks = np.ones(shape, dtype=bool)
    if "flag" in agent.design:
        # A cell only ever masks dedicated mode, and its observation tells when.
        masks[:, agent.design["dedicated"]] = observations[:, [agent.design["flag"]]] > 0
    elif trained_on and _needs_masks(trained_on["keywords"]):
        raise InputError(
            "With discrete actions on a network, or with your own observation in a cell, pass "
            "action_masks."
        )
    return masks


def _needs_masks(keywords: Mapping[str, Any]) -> bool:
    if "problem" in keywords:
        return False  # A user's problem allows every choice.
    is_network = "subbands" in keywords["scenario"]
    # With actions="levels", a network ignores the masked choices.
    return not is_network or keywords["actions"] == "discrete"


MLP_NETWORK = Network(
    kind="mlp", act=_act, fits_any_size=False, acts_per_link=lambda design: "link" in design
)
