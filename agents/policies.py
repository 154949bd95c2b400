"""Policies by name: a baseline, a run folder or `pretrained`, each perhaps with "+shield"."""

from __future__ import annotations

import os
from pathlib import Path

from d2d_gym.errors import InputError, unknown
from d2d_gym.evaluation import BASELINE_NAMES, SHIELD, Entry, make_entry

from .agent import Agent
from .runs import Run

PRETRAINED = Path(__file__).parent / "pretrained"


def load_agent(run: str | os.PathLike[str] = "pretrained") -> Agent:
    """Return the agent in a run folder, or the one that ships with the package.

    It runs on NumPy alone. Only JSON and plain arrays are read, so a folder cannot run code.
    """
    return Run.open(PRETRAINED if run == "pretrained" else Path(run)).agent()


def find_policy(text: str) -> tuple[Entry, Run | None]:
    """Resolve a name. A baseline's name wins over a folder's; write ./paper for the folder."""
    name = text.removesuffix(SHIELD)
    if name in BASELINE_NAMES:
        return make_entry(text), None
    if name != "pretrained" and not Path(name).exists():
        if "/" in name or os.sep in name:
            raise InputError(f"There is no run folder {name!r}.")
        raise unknown("policy or run folder", name, [*BASELINE_NAMES, "pretrained"])
    run = Run.open(PRETRAINED if name == "pretrained" else Path(name))
    return make_entry(run.agent(), text), run
