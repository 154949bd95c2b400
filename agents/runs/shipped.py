"""`load_agent`, and the agents that ship in the package, one for each built-in ID."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from d2d_gym import InputError
from d2d_gym.envs import BUILT_IN, DEFAULT_ID, differences, make_env

from ..agent import Agent
from .environment import RunEnvironment
from .folder import Run

PRETRAINED = Path(__file__).parents[1] / "pretrained"

# An agent would misread an environment that differs in these, even if the spaces agree.
_MUST_MATCH = ("actions", "objective", "multi_pair", "reuse")
_MUST_MATCH_WITH_LEVELS = (*_MUST_MATCH, "power_levels", "power_backoffs_db")


def load_agent(run: str | os.PathLike[str] = "pretrained", env_id: str | None = None) -> Agent:
    """Load a trained agent. Only JSON and plain arrays are read, so a folder cannot run code.

    Args:
        run: a run folder, or "pretrained" for an agent that ships with the package.
        env_id: with "pretrained", the ID whose agent to load; by default the paper's cell. An ID of
            your own gets the agent that fits its spaces and objective and was trained on the most
            similar scenario.

    Returns:
        The agent, which runs on NumPy alone.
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
    """Return the folder of a built-in ID's agent."""
    return PRETRAINED / env_id.rpartition("/")[2]


def pretrained_run(env_id: str | None = None) -> Run:
    """Return a built-in ID's own shipped run, or for another ID the nearest one that can play."""
    if env_id is None:
        env_id = DEFAULT_ID
    if isinstance(env_id, str) and env_id in BUILT_IN:
        return _open_shipped(env_id)

    environment = RunEnvironment(env_id, {})
    record = environment.record
    keywords = record["keywords"]
    advice = f"Train one: d2d-gym train --env {env_id}"
    if not environment.is_built_in:
        raise InputError(f"No pretrained agent fits a problem of your own. {advice}")
    if not record.get("transparent", True) or "observation" in environment.facts.own_functions:
        raise InputError(
            f"The code of {env_id} changes observations or actions, so no pretrained agent fits "
            f"it. {advice}"
        )
    runs = [_open_shipped(name) for name in BUILT_IN if folder_for(name).is_dir()]
    candidates = [run for run in runs if _can_play(run, environment, keywords)]
    if not candidates:
        raise InputError(
            f"No pretrained agent has the observation, the actions and the objective of {env_id}. "
            f"{advice}"
        )
    return min(candidates, key=lambda run: len(_differing_settings(run, keywords)))


def _open_shipped(env_id: str) -> Run:
    run = Run.open(folder_for(env_id))
    run.record.pop("versions", None)  # It belongs to this release, whichever one trained it.
    return run


def _differing_settings(run: Run, keywords: Mapping[str, Any]) -> set[str]:
    """Return the settings that a run was trained without, or with other values."""
    trained = run.record["env"]["keywords"]
    only_in_one = trained["scenario"].keys() ^ keywords["scenario"].keys()
    return {*differences(trained, keywords), *only_in_one}


def _can_play(run: Run, environment: RunEnvironment, keywords: Mapping[str, Any]) -> bool:
    has_levels = environment.facts.actions == "levels"
    must_match = _MUST_MATCH_WITH_LEVELS if has_levels else _MUST_MATCH
    if not _differing_settings(run, keywords).isdisjoint(must_match):
        return False
    return environment.suits(run.agent())
