"""Whether a policy fits an environment: what must be refused, and what its user must be told."""

from __future__ import annotations

import json
import warnings
from collections.abc import Iterable
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import spaces

from ..envs.registry import bare_task
from ..envs.task import Task, differences
from ..errors import InputError
from .entries import Entry, is_run


def check_spaces(entry: Entry, env: gym.Env[Any, Any], rescaled: bool) -> list[str]:
    """Refuse a model that was made for other spaces; return notes on one that may have been."""
    for kind in ("observation", "action"):
        space = getattr(env, f"{kind}_space")
        own = getattr(entry.policy, f"{kind}_space", space)
        if isinstance(own, spaces.Space) and (made := _outline(own, kind)) != _outline(space, kind):
            raise InputError(
                f"{entry.name!r} was made for the {kind} space {made}, but this environment has "
                f"{_outline(space, kind)}. Use the ID and the wrappers that it was trained with."
            )
    own, space = getattr(entry.policy, "observation_space", None), env.observation_space
    boxes = isinstance(own, spaces.Box) and isinstance(space, spaces.Box)
    if boxes and hasattr(entry.policy, "get_env") and not rescaled and _range(own) != _range(space):
        return [
            f"{entry.name!r} was made for observations {_range(own)}, but these run "
            f"{_range(space)}. If it was trained behind normalisation or other wrappers, its "
            "score is wrong without them."
        ]
    return []


def check_training(entry: Entry, task: Task, wrapped_id: str | None) -> list[str]:
    """Return notes on how a run's training differs from a task, and from its ID's code."""
    trained = entry.policy.trained_on if is_run(entry.policy) else None
    if trained is None:
        return []
    name, notes = repr(entry.name), []
    if trained.get("wrapped") and not trained.get("transparent") and trained["id"] != wrapped_id:
        fault = f"{name} was trained behind the wrappers or subclass of {trained['id']}"
        if wrapped_id is None:
            raise InputError(
                f"{fault}, and would play wrongly without them. Name that ID, as in --env "
                f"module:{trained['id']}."
            )
        notes.append(f"{fault}, not those of {wrapped_id}.")
    changed = differences(trained["keywords"], task.settings())
    changed.pop("reference", None)  # It shifts the reward, and no score.
    if changed:
        listed = (
            f"{key} was {shown(old)} and is {shown(new)}" for key, (old, new) in changed.items()
        )
        notes.append(f"{name} was trained on other settings: {'; '.join(listed)}.")
    if "unfinished" in trained:
        done, planned = trained["unfinished"]
        notes.append(
            f"{name} is unfinished: it has {done:,} of its {planned:,} training steps. "
            "d2d-gym train --resume continues it."
        )
    return notes


def shown(value: Any) -> str:
    """Return a setting's value as a scenario file would hold it."""
    text = value if isinstance(value, str) else json.dumps(value)
    return "none" if value is None else text


def warn(notes: Iterable[str]) -> None:
    """Give each note as a warning."""
    for note in dict.fromkeys(notes):
        warnings.warn(note, stacklevel=4)


def check_task(env: gym.Env[Any, Any], task: Task) -> None:
    """Refuse an environment whose code has given it other settings than its twins have."""
    own = bare_task(env)
    if changed := differences(task.settings(), own.settings()):
        raise InputError(
            f"The ID's code changes {', '.join(changed)} from one environment or episode to the "
            "next, so no one ceiling fits. Score each setting on its own."
        )


def _range(box: Any) -> str:
    return f"from {np.min(box.low):g} to {np.max(box.high):g}"


def _outline(space: spaces.Space[Any], kind: str) -> str:
    """Describe a space by what decides whether a policy fits it."""
    if isinstance(space, spaces.Box):
        return f"Box{space.shape}" + (f" {_range(space)}" if kind == "action" else "")
    if isinstance(space, spaces.MultiDiscrete):
        return f"MultiDiscrete({np.asarray(space.nvec).tolist()})"
    if isinstance(space, spaces.Dict):
        return str({key: _outline(part, kind) for key, part in space.items()})
    return str(space)
