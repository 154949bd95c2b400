"""The `graph` agent: a graph neural network whose nodes are a cell's links.

Every link has the same weights, and takes the largest of the messages that it gets. So the network
fits any number of links, n.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from d2d_gym import InputError

from ..description import Network
from ..shared.layers import ArrayOrTensor, Weights, dense, relu
from ..shared.observations import cell_size

if TYPE_CHECKING:
    from ...agent import Agent

NODE_FEATURES = 9
EDGE_FEATURES = 4

# A link's outputs are its preferences for the three modes, and then these two.
POWER_MEAN = 3
POWER_SPREAD = 4
LINK_OUTPUTS = 5

_FAINTEST = -3  # Interference is clipped here, at 20 dB below the noise.


def features(observations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the network's inputs for observations, (batch, size).

    Returns:
        The nodes, (batch, n, NODE_FEATURES), and the edges, (batch, from, to, EDGE_FEATURES).
    """
    links, pairs = cell_size(observations.shape[1])
    first_pair = links - pairs
    snr = observations[:, : links * links].reshape(-1, links, links)
    own_snr = np.diagonal(snr, axis1=1, axis2=2)
    free_resources = observations[:, -1:]

    nodes = np.zeros((len(snr), links, NODE_FEATURES), dtype=np.float32)
    nodes[..., 0] = own_snr
    nodes[..., 1] = observations[:, links * links : links * links + links]  # The SNR at the MBS.
    nodes[..., 2] = snr[:, 0]  # The SNR from the MBS.
    nodes[:, 0, 3] = 1  # The CUE.
    nodes[:, 1:first_pair, 4] = 1  # The FUEs.
    nodes[:, first_pair:, 5] = 1  # The pairs.
    nodes[..., 6] = free_resources
    nodes[..., 7] = free_resources > 0
    nodes[..., 8] = math.log(links / 7)

    # An edge has the interference in both directions: over the noise, and over the wanted signal.
    over_noise = np.where(np.eye(links, dtype=bool), _FAINTEST, np.maximum(snr, _FAINTEST))
    over_signal = over_noise - own_snr[:, None, :]
    edges = np.stack(
        [over_noise, over_noise.swapaxes(1, 2), over_signal, over_signal.swapaxes(1, 2)], axis=-1
    )
    return nodes, edges


def link_outputs(weights: Weights, nodes: ArrayOrTensor, edges: ArrayOrTensor) -> ArrayOrTensor:
    """Run the rounds of messages, and return each link's outputs, (batch, n, LINK_OUTPUTS)."""
    state = relu(dense(weights, "node", nodes))
    layer = 0
    while f"edge{layer}.w" in weights:
        sent = dense(weights, f"send{layer}", state)[:, :, None]
        received = _largest(edges @ weights[f"edge{layer}.w"] + sent, axis=1)
        hidden = relu(
            dense(weights, f"own{layer}", state) + dense(weights, f"heard{layer}", received)
        )
        state = state + dense(weights, f"update{layer}", hidden)
        layer += 1
    return dense(weights, "out", state)


def _largest(values: ArrayOrTensor, axis: int) -> ArrayOrTensor:
    if isinstance(values, np.ndarray):
        return values.max(axis)
    return values.max(axis).values


def encode_actions(preferences: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """Return `powers` actions for mode preferences, (..., pairs, 3), and power levels, (..., n)."""
    below_best = preferences - preferences.max(axis=-1, keepdims=True)
    mode_scores = 2 / (1 - below_best) - 1  # The same order, between -1 and 1.
    mode_scores = mode_scores.reshape(*levels.shape[:-1], -1)
    return np.concatenate([mode_scores, np.clip(levels, -1, 1)], axis=-1, dtype=np.float32)


def _act(agent: Agent, observations: np.ndarray, masks: np.ndarray | None) -> np.ndarray:
    links, pairs = cell_size(observations.shape[1])
    if not 1 <= pairs < links:
        raise InputError(
            "A graph agent takes the observation of a cell without mobility, not "
            f"{observations.shape[1]} values."
        )
    nodes, edges = features(observations)
    outputs = link_outputs(agent.weights, nodes, edges)
    return encode_actions(outputs[:, -pairs:, :3], outputs[..., POWER_MEAN])


GRAPH_NETWORK = Network(kind="graph", act=_act, fits_any_size=True)
