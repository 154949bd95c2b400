"""The agents that ship in the package, one for each ID, and loading an agent by name."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from d2d_gym import InputError
from d2d_gym.envs import BUILT_IN, DEFAULT_ID, differences, make_env

from ..agent import Agent
from .environment import Experiment
from .folder import Run

PRETRAINED = Path(__file__).parents[1] / "pretrained"

# An agent would misread an environment that differs in these, even if the spaces agree.
_MEANINGS = ("actions", "objective", "multi_pair", "reuse")
_LEVELS = ("power_levels", "power_backoffs_db")


def load_agent(run: str | os.PathLike[str] = "pretrained", env_id: str | None = None) -> Agent:
    """Return the agent in a run folder, or with "pretrained" one that ships with the package.

    `env_id` picks among those that ship, and is by default the paper's cell. An ID of your own gets
    the one that fits its spaces and objective and was trained on the most similar scenario.

    It runs on NumPy alone. Only JSON and plain arrays are read, so a folder cannot run code.
    """
    if run == "pretrained":
        agent = pretrained_run(env_id).agent()
        if env_id is None or env_id in BUILT_IN:
            return agent
        with make_env(env_id) as env:
            return agent.fitted(env.action_space)
    if env_id is not None:
        raise InputError(f"env_id picks a 'pretrained' agent. The run folder {run} has only one.")
    return Run.open(Path(run)).agent()


def folder_for(env_id: str) -> Path:
    """Return where a built-in ID's agent lies."""
    return PRETRAINED / env_id.rpartition("/")[2]


def pretrained_run(env_id: str | None = None) -> Run:
    """Return the shipped run for an ID."""
    env_id = DEFAULT_ID if env_id is None else env_id
    if isinstance(env_id, str) and env_id in BUILT_IN:
        return Run.open(folder_for(env_id))
    experiment = Experiment(env_id, {})
    record = experiment.record()
    advice = f"Train one: d2d-gym train --env {env_id}"
    if not record.get("transparent", True):
        raise InputError(
            f"The code of {env_id} changes observations or actions, so no pretrained agent fits "
            f"it. {advice}"
        )
    runs = (Run.open(folder_for(name)) for name in BUILT_IN)
    fitting = [run for run in runs if _fits(run, experiment, record["keywords"])]
    if not fitting:
        raise InputError(
            f"No pretrained agent has the observation, the actions and the objective of {env_id}. "
            f"{advice}"
        )
    return min(fitting, key=lambda run: len(_changes(run, record["keywords"])))


def _changes(run: Run, keywords: Mapping[str, Any]) -> set[str]:
    """Return the settings that a run was trained without, or with other values."""
    trained = run.record["env"]["keywords"]
    unshared = trained["scenario"].keys() ^ keywords["scenario"].keys()
    return {*differences(trained, keywords), *unshared}


def _fits(run: Run, experiment: Experiment, keywords: Mapping[str, Any]) -> bool:
    model = experiment.model
    meanings = _MEANINGS + (_LEVELS if model.actions.name == "levels" else ())
    if not _changes(run, keywords).isdisjoint(meanings):
        return False
    return run.agent().suits(model.observation_space, model.actions.space)
