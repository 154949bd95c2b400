"""Scores with intervals, on common channels."""

from .intervals import seed_interval
from .protocol import compare, evaluate
from .results import BlockSample, Evaluation

__all__ = ["BlockSample", "Evaluation", "compare", "evaluate", "seed_interval"]
