"""The agents that ship in the package, one for each ID, and loading an agent by name."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from d2d_gym import InputError
from d2d_gym.envs import BUILT_IN, DEFAULT_ID, differences

from .agent import Agent
from .experiment import Experiment
from .runs import Run

PRETRAINED = Path(__file__).parent / "pretrained"

_MEANINGS = ("actions", "power_levels", "objective", "observation")


def load_agent(run: str | os.PathLike[str] = "pretrained", env_id: str | None = None) -> Agent:
    """Return the agent in a run folder, or with "pretrained" one that ships with the package.

    `env_id` picks among those that ship, and is by default the paper's cell. An ID of your own gets
    the one that fits its spaces and objective and was trained on the most similar scenario.

    It runs on NumPy alone. Only JSON and plain arrays are read, so a folder cannot run code.
    """
    if run == "pretrained":
        return pretrained_run(env_id).agent()
    if env_id is not None:
        raise InputError(f"env_id picks a 'pretrained' agent. The run folder {run} has only one.")
    return Run.open(Path(run)).agent()


def folder_for(env_id: str) -> Path:
    """Return where a built-in ID's agent lies."""
    return PRETRAINED / env_id.rpartition("/")[2]


def pretrained_run(env_id: str | None = None) -> Run:
    """Return the shipped run for an ID."""
    env_id = DEFAULT_ID if env_id is None else env_id
    if isinstance(env_id, str) and env_id in BUILT_IN and folder_for(env_id).is_dir():
        return Run.open(folder_for(env_id))
    experiment = Experiment(env_id, {})
    record = experiment.record()
    advice = f"Train one: d2d-gym train --env {env_id}"
    if not record.get("transparent", True):
        raise InputError(
            f"The code of {env_id} changes observations or actions, so no pretrained agent fits "
            f"it. {advice}"
        )
    runs = [Run.open(folder) for folder in map(folder_for, BUILT_IN) if folder.is_dir()]
    changes = [differences(run.record["env"]["keywords"], record["keywords"]) for run in runs]
    fitting = [
        (len(changed), i)
        for i, (run, changed) in enumerate(zip(runs, changes, strict=True))
        if _fits(run, experiment, record["keywords"], changed)
    ]
    if not fitting:
        raise InputError(
            f"No pretrained agent has the observation, the actions and the objective of {env_id}. "
            f"{advice}"
        )
    return runs[min(fitting)[1]]


def _fits(
    run: Run, experiment: Experiment, keywords: Mapping[str, Any], changed: Mapping[str, Any]
) -> bool:
    same_model = run.record["env"]["keywords"]["scenario"].keys() == keywords["scenario"].keys()
    if not same_model or any(key in changed for key in (*_MEANINGS, "multi_pair")):
        return False
    return run.agent().suits(experiment.model.observation_space, experiment.model.actions.space)
