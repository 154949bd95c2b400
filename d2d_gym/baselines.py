"""Solvers put together as policies."""

from .catalogue import BASELINES, decide

__all__ = ["BASELINES", "decide"]
