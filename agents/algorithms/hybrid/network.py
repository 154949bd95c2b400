"""The `hybrid` agent: one perceptron gives each mode a preference and a continuous action.

The continuous action is three power levels. With `actions="full"`, three shares of the band and the
uplink time follow. The agent's design has these keys of its own:

    flag        the index of the observed value that tells whether dedicated mode is allowed
    at_cap      whether the highest power in reuse mode is put at its maximum
    full_power  whether all powers in the other modes are put at their maximums (optional)
    min_rate    the links' minimum rates, if actions are raised to what those require (optional)
    levels      the number of power levels, with actions="levels" (optional)
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from d2d_gym import Mode

from ..description import Actions, Design, Network
from ..shared import minimums
from ..shared.layers import ArrayOrTensor, Weights, perceptron

if TYPE_CHECKING:
    from ...agent import Agent

# The outputs for each mode.
PREFERENCE = 0
VALUE = 1  # The value of the state. Only the first mode's is used.
NEXT_VALUE = 2  # The expected value of the next state, after taking this mode.
MEANS = 3  # The means of the continuous action start here, and as many spreads follow them.


def mode_outputs(weights: Weights, observations: ArrayOrTensor) -> ArrayOrTensor:
    """Return each mode's outputs, (batch, 3, outputs), for observations, (batch, size)."""
    standardised = (observations - weights["centre"]) * weights["scale"]
    return perceptron(weights, standardised).reshape(len(observations), 3, -1)


def preferred_modes(design: Design, outputs: np.ndarray, observations: np.ndarray) -> np.ndarray:
    """Return the allowed mode with the highest preference, (batch,), from `mode_outputs`."""
    preferences = outputs[..., PREFERENCE].copy()
    no_free_resource = observations[:, design["flag"]] == 0
    preferences[no_free_resource, Mode.DEDICATED] = -np.inf
    return np.asarray(preferences.argmax(axis=1))


def continuous_actions(
    design: Design, mode: int, outputs: np.ndarray, observations: np.ndarray
) -> np.ndarray:
    """Turn one mode's means, or samples around them, into the continuous part of its actions.

    Args:
        design: the agent's design.
        mode: the mode that the outputs belong to.
        outputs: (..., batch, 3), or (..., batch, 7) with `actions="full"`.
        observations: (batch, size).

    Returns:
        Values from -1 to 1, in the shape of `outputs`.
    """
    values = np.moveaxis(outputs, -1, 0).astype(np.float32, order="C")
    raises_to_minimums = "min_rate" in design
    if mode == Mode.REUSE:
        if design["at_cap"]:  # Scaling all reuse powers up raises every rate.
            values[:3] += 1 - values[:3].max(axis=0)
        if raises_to_minimums:
            values[:3] = minimums.raise_reuse_levels(design, observations, values[:3])
    elif design.get("full_power"):
        values[:3] = 1

    has_shares = len(values) > 3
    if has_shares and raises_to_minimums and mode != Mode.REUSE:
        relayed = mode == Mode.CELLULAR
        values = minimums.raise_orthogonal_action(design, observations, values, relayed)
    elif has_shares:  # The shares are learnt as logarithms, since small ones need precision.
        shares = np.exp(2 * values[3:6].clip(-3, 3))
        values[3:6] = 2 * shares / shares.max(axis=0) - 1
    return np.moveaxis(values.clip(-1, 1), 0, -1)


def encode_actions(design: Design, modes: np.ndarray, values: np.ndarray) -> Actions:
    """Return the environment's actions for modes, (...), and continuous parts, (..., size)."""
    if "levels" in design:
        levels = np.rint((values + 1) / 2 * (design["levels"] - 1)).astype(np.int64)
        return np.concatenate([modes[..., None], levels], axis=-1)
    if "box" not in design["action"]:
        return {"mode": modes, "powers": values}
    mode_scores = (2 * np.eye(3, dtype=np.float32) - 1)[modes]  # 1 for the mode, -1 for the others.
    return np.concatenate([mode_scores, values], axis=-1)


def _act(agent: Agent, observations: np.ndarray, masks: np.ndarray | None) -> Actions:
    outputs = mode_outputs(agent.weights, observations)
    modes = preferred_modes(agent.design, outputs, observations)
    size = (outputs.shape[-1] - MEANS) // 2
    values = np.empty((len(outputs), size), dtype=np.float32)
    for mode in Mode:
        rows = modes == mode
        means = outputs[rows, mode, MEANS : MEANS + size]
        values[rows] = continuous_actions(agent.design, mode, means, observations[rows])
    return encode_actions(agent.design, modes, values)


HYBRID_NETWORK = Network(kind="hybrid", act=_act, fits_any_size=False)
