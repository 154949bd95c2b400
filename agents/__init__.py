"""Learning agents, run folders, reports and the command line for d2d-gym."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .agent import Agent
    from .runs.shipped import load_agent
    from .runs.training import train
    from .sweeps.sweep import experiment
    from .vec_env import make_sb3_env

__all__ = ["Agent", "experiment", "load_agent", "make_sb3_env", "train"]

# The module of each public name. It is imported on first use, so that `d2d-gym --help` starts at
# once and only training needs torch.
_MODULES = {
    "Agent": "agent",
    "experiment": "sweeps.sweep",
    "load_agent": "runs.shipped",
    "make_sb3_env": "vec_env",
    "train": "runs.training",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f".{_MODULES[name]}", __name__), name)
