"""The Muon optimizer (Jordan et al. 2024): momentum whose steps are made nearly orthogonal.

Every direction of a hidden layer then moves at the same pace. Our small networks must be precise,
and they reach a given score in far fewer steps than with Adam alone.
"""

from __future__ import annotations

from collections.abc import Sequence

import torch

_MOMENTUM = 0.9
_NEWTON_SCHULZ_STEPS = 4
_NEWTON_SCHULZ_COEFFICIENTS = (3.4445, -4.7750, 2.0315)


class Muon:
    """Optimizes weight matrices. Torch's own Muon needs a newer torch, and is slow on most CPUs."""

    def __init__(self, matrices: Sequence[torch.Tensor]) -> None:
        self._matrices = matrices
        self.momenta = [torch.zeros_like(matrix) for matrix in matrices]

    def step(self, rate: float) -> None:
        """Move each matrix against its gradient, with Nesterov momentum, at a learning rate."""
        with torch.no_grad():
            for matrix, momentum in zip(self._matrices, self.momenta, strict=True):
                if matrix.grad is None:
                    continue
                momentum.lerp_(matrix.grad, 1 - _MOMENTUM)
                direction = matrix.grad.lerp(momentum, _MOMENTUM)
                matrix.sub_(_orthogonalise(direction), alpha=rate)


def _orthogonalise(matrix: torch.Tensor) -> torch.Tensor:
    """Drive the singular values toward 1, by X <- a X + b (X X') X + c (X X')^2 X."""
    if matrix.shape[0] > matrix.shape[1]:  # X X' is smaller for the transpose.
        return _orthogonalise(matrix.T).T
    linear, cubic, quintic = _NEWTON_SCHULZ_COEFFICIENTS
    matrix = matrix / (torch.linalg.norm(matrix) + 1e-12)
    for _ in range(_NEWTON_SCHULZ_STEPS):
        gram = matrix @ matrix.T
        factor = torch.addmm(gram, gram, gram, beta=cubic, alpha=quintic)
        matrix = torch.addmm(matrix, factor, matrix, beta=linear)
    return matrix
