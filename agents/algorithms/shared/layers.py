"""Neural network layers, written once for NumPy (to act) and for torch (to learn).

A network's weights are a flat dict. The layer "name" has the matrix "name.w", of shape
(inputs, outputs), and the bias "name.b".
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import numpy as np

ArrayOrTensor: TypeAlias = Any  # The two share no type, and acting must not import torch.
Weights: TypeAlias = Mapping[str, ArrayOrTensor]


def relu(values: ArrayOrTensor) -> ArrayOrTensor:
    """Return max(values, 0)."""
    if isinstance(values, np.ndarray):
        return values.clip(0, np.inf)  # This is faster than `np.maximum(values, 0)`.
    return values.relu()


def dense(weights: Weights, name: str, inputs: ArrayOrTensor) -> ArrayOrTensor:
    """Apply one linear layer to the last axis."""
    matrix = weights[f"{name}.w"]
    bias = weights[f"{name}.b"]
    # One large matrix product is much faster than a stack of small ones.
    rows = inputs.reshape(-1, inputs.shape[-1])
    outputs = rows @ matrix + bias if isinstance(inputs, np.ndarray) else bias.addmm(rows, matrix)
    return outputs.reshape(*inputs.shape[:-1], matrix.shape[1])


def dense_columns(weights: Weights, name: str, inputs: ArrayOrTensor) -> ArrayOrTensor:
    """Apply one linear layer to the first axis."""
    matrix = weights[f"{name}.w"].T
    bias = weights[f"{name}.b"][:, None]
    columns = inputs.reshape(len(inputs), -1)
    if isinstance(inputs, np.ndarray):
        outputs = matrix @ columns
        outputs += bias
    else:
        outputs = bias.addmm(matrix, columns)
    return outputs.reshape(len(matrix), *inputs.shape[1:])


def perceptron(
    weights: Weights,
    inputs: ArrayOrTensor,
    activation: Callable[[ArrayOrTensor], ArrayOrTensor] = relu,
) -> ArrayOrTensor:
    """Apply the layers "0", "1", ..., with the activation between them."""
    outputs = dense(weights, "0", inputs)
    layer = 1
    while f"{layer}.w" in weights:
        outputs = dense(weights, str(layer), activation(outputs))
        layer += 1
    return outputs
