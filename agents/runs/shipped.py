"""`load_agent`, and the agents that ship in the package.

Each built-in ID has `pretrained`, which plays the ID's own spaces. Where that one is local, some
also have `pretrained-central`, which observes all gains and sets continuous powers.
"""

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

CENTRAL_AGENT = "pretrained-central"
SHIPPED_NAMES = ("pretrained", CENTRAL_AGENT)
CENTRAL_KEYWORDS: Mapping[str, Any] = {"observation": "gains", "actions": "powers"}

# An agent would misread an environment that differs in these, even if the spaces agree.
_MUST_MATCH = ("actions", "objective", "multi_pair", "reuse")
_MUST_MATCH_WITH_LEVELS = (*_MUST_MATCH, "power_levels", "power_backoffs_db")


def load_agent(run: str | os.PathLike[str] = "pretrained", env_id: str | None = None) -> Agent:
    """Load a trained agent. Only JSON and plain arrays are read, so a folder cannot run code.

    Args:
        run: a run folder, or "pretrained" or "pretrained-central" for an agent that ships with the
            package. The second plays with `observation="gains"` and `actions="powers"`.
        env_id: the ID whose shipped agent to load; by default the paper's cell. An ID of your own
            gets the agent that fits its spaces and objective and was trained on the most similar
            scenario.

    Returns:
        The agent, which runs on NumPy alone.
    """
    if run in SHIPPED_NAMES:
        agent = pretrained_run(env_id, str(run)).agent()
        if env_id is None or env_id in BUILT_IN or run == CENTRAL_AGENT:
            return agent
        with make_env(env_id) as env:
            return agent.fitted(env.action_space)
    if env_id is not None:
        raise InputError(f"env_id picks a 'pretrained' agent. The run folder {run} has only one.")
    return Run.open(Path(run)).agent()


def folder_for(env_id: str, name: str = "pretrained") -> Path:
    """Return the folder of a built-in ID's agent. `name` is one of `SHIPPED_NAMES`."""
    suffix = "-central" if name == CENTRAL_AGENT else ""
    return PRETRAINED / (env_id.rpartition("/")[2] + suffix)


def ids_with(name: str) -> list[str]:
    """Return the built-in IDs for which an agent of this name ships."""
    return [env_id for env_id in BUILT_IN if folder_for(env_id, name).is_dir()]


def pretrained_run(env_id: str | None = None, name: str = "pretrained") -> Run:
    """Return a built-in ID's own shipped run, or for another ID the nearest one that can play."""
    if env_id is None:
        env_id = DEFAULT_ID
    if isinstance(env_id, str) and env_id in BUILT_IN:
        if name == CENTRAL_AGENT and env_id not in ids_with(name):
            raise InputError(
                f"{env_id} has only the agent 'pretrained'. {name!r} ships for "
                f"{', '.join(ids_with(name))}."
            )
        return _open_shipped(env_id, name)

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
    runs = [_open_shipped(built_in, name) for built_in in ids_with(name)]
    if name == CENTRAL_AGENT:
        advice += " --algo unrolled --observation gains --actions powers"
        keywords = {**keywords, **CENTRAL_KEYWORDS}
        if not environment.facts.is_network:
            raise InputError(f"{name!r} is for networks, and {env_id} is a cell. Use 'pretrained'.")
        candidates = [run for run in runs if _can_play_centrally(run, env_id, keywords)]
    else:
        candidates = [run for run in runs if _can_play(run, environment, keywords)]
    if not candidates:
        raise InputError(
            f"No pretrained agent has the observation, the actions and the objective of {env_id}. "
            f"{advice}"
        )
    return min(candidates, key=lambda run: len(_differing_settings(run, keywords)))


def _open_shipped(env_id: str, name: str) -> Run:
    run = Run.open(folder_for(env_id, name))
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


def _can_play_centrally(run: Run, env_id: str, keywords: Mapping[str, Any]) -> bool:
    if not _differing_settings(run, keywords).isdisjoint(_MUST_MATCH):
        return False
    # The agent reads the network's size from the flags in a real observation.
    with make_env(env_id, **CENTRAL_KEYWORDS) as env:
        observation, _ = env.reset(seed=0)
    try:
        return bool(env.action_space.contains(run.agent()(observation)))
    except InputError:
        return False
