"""Muon (Jordan et al. 2024): momentum whose steps are made nearly orthogonal.

Every direction of a hidden layer then moves at one pace. These small networks must be precise, and
reach a given score in far fewer steps than with Adam alone.
"""

from __future__ import annotations

from collections.abc import Sequence

import torch

_MOMENTUM = 0.9
_ROUNDS = 4
_QUINTIC = 3.4445, -4.7750, 2.0315  # Drives singular values toward 1.


class Muon:
    """Steps weight matrices. Torch's own needs a newer release, and is slow on most processors."""

    def __init__(self, matrices: Sequence[torch.Tensor]) -> None:
        self._matrices = matrices
        self.momenta = [torch.zeros_like(matrix) for matrix in matrices]

    def step(self, rate: float) -> None:
        """Move each matrix against its gradient."""
        with torch.no_grad():
            for matrix, momentum in zip(self._matrices, self.momenta, strict=True):
                if matrix.grad is not None:
                    momentum.lerp_(matrix.grad, 1 - _MOMENTUM)
                    matrix.sub_(_orthogonal(matrix.grad.lerp(momentum, _MOMENTUM)), alpha=rate)


def _orthogonal(matrix: torch.Tensor) -> torch.Tensor:
    if matrix.shape[0] > matrix.shape[1]:
        return _orthogonal(matrix.T).T
    first, third, fifth = _QUINTIC
    matrix = matrix / (torch.linalg.norm(matrix) + 1e-12)
    for _ in range(_ROUNDS):
        gram = matrix @ matrix.T
        factor = torch.addmm(gram, gram, gram, beta=third, alpha=fifth)
        matrix = torch.addmm(matrix, factor, matrix, beta=first)
    return matrix
