"""Solvers put together as policies."""

from .cell.baselines.catalogue import BASELINES, decide

__all__ = ["BASELINES", "decide"]
