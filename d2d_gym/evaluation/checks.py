"""Whether a policy fits an environment: what must be refused, and what its user must be told."""

from __future__ import annotations

import json
from collections.abc import Iterable, Mapping
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import spaces

from ..envs.keywords import differences
from ..envs.registry import bare_task
from ..envs.task import Task
from ..errors import InputError, counted, warn_user
from ..version import VERSION
from .digests import described, edited, task_digests
from .entries import Entry, is_run


def check_spaces(
    entry: Entry, env: gym.Env[Any, Any], range_is_explained: bool, observed: spaces.Space[Any]
) -> list[str]:
    """Refuse a model that was made for other spaces, and return notes on one that may have been.

    Args:
        entry: the policy.
        env: the environment, with its wrappers.
        range_is_explained: whether the user has said how the observations were normalised.
        observed: the space of what the policy gets: the environment's, or a stack of those.
    """
    for kind, offered in (("observation", observed), ("action", env.action_space)):
        own = getattr(entry.policy, f"{kind}_space", None)
        if isinstance(own, spaces.Space) and _outline(own, kind) != _outline(offered, kind):
            raise InputError(
                f"{entry.name!r} was made for the {kind} space {_outline(own, kind)}, but this "
                f"environment has {_outline(offered, kind)}. Use the ID and the wrappers that it "
                "was trained with."
            )

    own = getattr(entry.policy, "observation_space", None)
    offered = observed
    is_stable_baselines = hasattr(entry.policy, "get_env")
    if range_is_explained or not is_stable_baselines:
        return []
    are_boxes = isinstance(own, spaces.Box) and isinstance(offered, spaces.Box)
    if not are_boxes or _range(own) == _range(offered):
        return []
    return [
        f"{entry.name!r} was made for observations {_range(own)}, but these run "
        f"{_range(offered)}. If it was trained behind normalisation or other wrappers, its "
        "score is wrong without them."
    ]


def check_training(entry: Entry, task: Task, wrapped_id: str | None) -> list[str]:
    """Return notes on how a run's training differs from where it is scored.

    Args:
        entry: the policy. There are no notes unless it is a run folder's agent.
        task: where it is scored.
        wrapped_id: the ID that it is scored on, if wrappers or a subclass take part.
    """
    trained = entry.policy.trained_on if is_run(entry.policy) else None
    if trained is None:
        return []
    name = repr(entry.name)
    notes = []

    needs_its_code = trained.get("wrapped") and not trained.get("transparent")
    if needs_its_code and trained["id"] != wrapped_id:
        fault = f"{name} was trained behind the wrappers or subclass of {trained['id']}"
        if wrapped_id is None:
            raise InputError(
                f"{fault}, and would play wrongly without them. Name that ID, as in --env "
                f"module:{trained['id']}."
            )
        notes.append(f"{fault}, not those of {wrapped_id}.")

    changed = differences(trained["keywords"], task.settings())
    for key in ("reference", "reward"):  # These change the reward, but no score.
        changed.pop(key, None)
    if changed:
        listed = "; ".join(
            f"{key} was {shown(old)} and is {shown(new)}" for key, (old, new) in changed.items()
        )
        notes.append(f"{name} was trained on other settings: {listed}.")
    has_all_drops = task.drops is not None and task.drops.whole is None
    if has_all_drops and "layout" not in changed:
        notes.append(f"{name} was trained on most of these drops.")

    notes += _notes_on_edits(name, trained, task, wrapped_id, changed)

    if "unfinished" in trained:
        done, planned = trained["unfinished"]
        notes.append(
            f"{name} is unfinished: it has {done:,} of its {planned:,} training steps. "
            "d2d-gym train --resume continues it."
        )
    return notes


def _notes_on_edits(
    name: str,
    trained: Mapping[str, Any],
    task: Task,
    wrapped_id: str | None,
    changed_settings: Iterable[str],
) -> list[str]:
    """Return notes on what has kept its name since a run was trained, but not its content."""
    notes = []
    if trained.get("version", VERSION) != VERSION:
        notes.append(
            f"{name} was trained with d2d-gym {trained['version']}, and this is {VERSION}."
        )
    if not trained.get("digests"):
        return notes

    spec = gym.registry.get(trained["id"]) if trained["id"] == wrapped_id else None
    explained = {*changed_settings, "reward"}
    if task.trace_file is None or task.trace_file.keyword() != trained["keywords"].get("trace"):
        explained.add("trace")
    for key in edited(trained["digests"], task_digests(task, spec)):
        if key not in explained:
            what = described(key, trained["keywords"])
            notes.append(f"{name} was trained before {what} changed.")
    return notes


def check_task(env: gym.Env[Any, Any], task: Task) -> None:
    """Refuse an environment to which its ID's code has given other settings than the task's."""
    changed = differences(task.settings(), bare_task(env).settings())
    if changed:
        raise InputError(
            f"The ID's code changes {', '.join(changed)} from one environment or episode to the "
            "next, so no one ceiling fits. Score each setting on its own."
        )


def shown(value: Any) -> str:
    """Return a setting's value as a scenario file would hold it."""
    if value is None:
        return "none"
    if isinstance(value, list) and value and isinstance(value[0], dict):  # Too long to show.
        return f"a list of {counted(len(value), 'drop')}"
    return value if isinstance(value, str) else json.dumps(value)


def warn(notes: Iterable[str]) -> None:
    """Give each different note as a warning."""
    for note in dict.fromkeys(notes):
        warn_user(note)


def _range(box: Any) -> str:
    return f"from {np.min(box.low):g} to {np.max(box.high):g}"


def _outline(space: spaces.Space[Any], kind: str) -> str:
    """Describe a space by what decides whether a policy fits it."""
    if isinstance(space, spaces.Box):
        # A Box of actions sets their scale, whereas one of observations only bounds them.
        return f"Box{space.shape} {_range(space)}" if kind == "action" else f"Box{space.shape}"
    if isinstance(space, spaces.MultiDiscrete):
        return f"MultiDiscrete({np.asarray(space.nvec).tolist()})"
    if isinstance(space, spaces.Dict):
        return str({key: _outline(part, kind) for key, part in space.items()})
    return str(space)
