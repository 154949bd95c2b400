"""Scores with intervals, on common channels."""

from .protocol import compare, evaluate
from .results import BlockSample, Evaluation

__all__ = ["BlockSample", "Evaluation", "compare", "evaluate"]
