"""The networks of trained agents, written once for NumPy (to act) and torch (to learn).

Weights are a flat dict. A layer "name" is "name.w", (inputs, outputs), and "name.b".
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

Weights = Mapping[str, Any]

# What the hybrid network gives for each mode; the means and the log spreads follow.
PREFERENCE, VALUE, FUTURE, MEANS = range(4)
# What the graph network gives for each link, after its three mode preferences.
POWER_MEAN, POWER_SPREAD, LINK_OUTPUTS = 3, 4, 5
NODE_FEATURES, EDGE_FEATURES = 9, 4


def relu(x: Any) -> Any:
    """Return max(x, 0) for an array or a tensor."""
    return np.maximum(x, 0) if isinstance(x, np.ndarray) else x.relu()


def _largest(x: Any, axis: int) -> Any:
    return x.max(axis) if isinstance(x, np.ndarray) else x.max(axis).values


def dense(weights: Weights, name: str, x: Any) -> Any:
    """Apply one linear layer."""
    matrix, bias = weights[f"{name}.w"], weights[f"{name}.b"]
    rows = x.reshape(-1, x.shape[-1])  # One large product is much faster than a stack of them.
    product = rows @ matrix + bias if isinstance(x, np.ndarray) else bias.addmm(rows, matrix)
    return product.reshape(*x.shape[:-1], matrix.shape[1])


def perceptron(weights: Weights, x: Any, activation: Any = relu) -> Any:
    """Apply the layers "0", "1", ..., with the activation between them."""
    x, layer = dense(weights, "0", x), 1
    while f"{layer}.w" in weights:
        x, layer = dense(weights, str(layer), activation(x)), layer + 1
    return x


def hybrid_heads(weights: Weights, observations: Any) -> Any:
    """Return each mode's outputs, (batch, 3, outputs)."""
    standard = (observations - weights["centre"]) * weights["scale"]
    return perceptron(weights, standard).reshape(len(observations), 3, -1)


def graph_size(observation_size: int) -> tuple[int, int]:
    """Return the links and pairs behind an observation of n^2 + n + pairs + 1 values."""
    links = (math.isqrt(4 * observation_size - 3) - 1) // 2
    return links, observation_size - links * (links + 1) - 1


def graph_features(observations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return what each link knows, (batch, n, .), and each ordered couple, (batch, n, n, .)."""
    n, pairs = graph_size(observations.shape[1])
    snr = observations[:, : n * n].reshape(-1, n, n)
    own = np.diagonal(snr, axis1=1, axis2=2)
    nodes = np.zeros((len(snr), n, NODE_FEATURES), dtype=np.float32)
    nodes[..., 0], nodes[..., 1], nodes[..., 2] = own, observations[:, n * n : n * n + n], snr[:, 0]
    nodes[:, 0, 3] = nodes[:, 1 : n - pairs, 4] = nodes[:, n - pairs :, 5] = 1
    nodes[..., 6], nodes[..., 7] = observations[:, -1:], observations[:, -1:] > 0
    nodes[..., 8] = math.log(n / 7)
    # [t, r]: how loud t is at r and r at t, outright and against the wanted signal there.
    heard = np.where(np.eye(n, dtype=bool), -3, np.maximum(snr, -3))
    against = heard - own[:, None, :]
    edges = np.stack([heard, heard.swapaxes(1, 2), against, against.swapaxes(1, 2)], axis=-1)
    return nodes, edges


def graph_heads(weights: Weights, nodes: Any, edges: Any) -> Any:
    """Return each link's outputs, (batch, n, LINK_OUTPUTS).

    Every link has the same weights, and takes the largest of the messages that it gets, so the
    network fits any number of links.
    """
    state, turn = relu(dense(weights, "node", nodes)), 0
    while f"edge{turn}.w" in weights:
        sent = dense(weights, f"send{turn}", state)[:, :, None]
        messages = _largest(edges @ weights[f"edge{turn}.w"] + sent, 1)
        hidden = relu(
            dense(weights, f"own{turn}", state) + dense(weights, f"heard{turn}", messages)
        )
        state, turn = state + dense(weights, f"update{turn}", hidden), turn + 1
    return dense(weights, "out", state)
