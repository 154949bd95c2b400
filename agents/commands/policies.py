"""Find a policy by its name: a baseline, a run folder, a shipped agent or module:name.

Any of them may end in +shield.
"""

from __future__ import annotations

import argparse
import importlib.util
import os
import pkgutil
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from d2d_gym.built_in.scenarios import load_scenario, problem_type
from d2d_gym.core.radio_problem import RadioProblem
from d2d_gym.envs import DEFAULT_ID, differences, make_env
from d2d_gym.envs.registry import bare_task
from d2d_gym.envs.task import Task
from d2d_gym.errors import InputError, unknown
from d2d_gym.evaluation import BASELINE_NAMES, SHIELD, Entry, make_entry, users_code
from d2d_gym.plugins import is_plugin

from ..runs.folder import FUNCTION_KEYWORDS, Run
from ..runs.shipped import SHIPPED_NAMES, pretrained_run
from .options import env_keywords

Flags = Mapping[str, Any]  # A command's parsed flags, by name.


def find_policy(
    text: str | None, args: argparse.Namespace | None = None
) -> tuple[Entry, Run | None]:
    """Find the policy with a name.

    A baseline of the chosen environment wins over a folder of the same name (write ./paper for the
    folder), and a folder wins over module:name.

    Args:
        text: the value of --policy, or None for the environment's published baseline.
        args: the command's flags, which choose the environment.

    Returns:
        The policy, and its run if it is a trained agent.
    """
    flags = {} if args is None else vars(args)
    if text is None:
        return make_entry(_published_baseline(flags)), None
    name = text.removesuffix(SHIELD)
    is_path = os.path.exists(name)
    if _is_baseline(name, is_path, flags):
        return make_entry(text), None
    is_shipped = name in SHIPPED_NAMES
    if is_shipped or is_path:
        run = pretrained_run(_env_id(flags), name) if is_shipped else Run.open(Path(name))
        return make_entry(run.agent(), text), run
    if is_plugin(name):
        return make_entry(_import_policy(name), text), None
    if "/" in name or os.sep in name:
        raise InputError(f"There is no run folder {name!r}.")
    raise unknown("policy or run folder", name, [*_baseline_names(flags), *SHIPPED_NAMES])


def find_policies(args: argparse.Namespace) -> list[tuple[Entry, Run | None]]:
    """Return `find_policy` of each value of --policy. A sweep's folder stands for all its runs."""
    texts = []
    for text in args.policy:
        name = text.removesuffix(SHIELD)
        folders = [] if name in BASELINE_NAMES else _runs_of_sweep(Path(name), args)
        texts += [f"{folder}{text.removeprefix(name)}" for folder in folders] or [text]
    args = argparse.Namespace(**vars(args) | {"policy": texts})
    return [find_policy(text, args) for text in texts]


def _runs_of_sweep(folder: Path, args: argparse.Namespace) -> list[Path]:
    """Return the runs in a sweep's folder or in a part of it. The flags choose among its points."""
    if (folder / "run.json").exists():
        return []
    runs_by_point: dict[Path, list[Path]] = {}
    for depth in range(4):  # A run is in ID/POINT/LABEL/seedS.
        for file in sorted(folder.glob("*/" * depth + "seed*/run.json")):
            runs_by_point.setdefault(file.parent.parent.parent, []).append(file.parent)
    candidates = list(runs_by_point.values())
    if len(candidates) > 1:
        candidates = [runs for runs in candidates if _fits_flags(Run.open(runs[0]), args)]
        if len(candidates) != 1:
            raise InputError(
                f"{folder} has runs on {len(runs_by_point)} environments, and a table is of one. "
                f"Name its folder: {', '.join(map(str, runs_by_point))}."
            )
    return candidates[0] if candidates else []


def _fits_flags(run: Run, args: argparse.Namespace) -> bool:
    """Tell whether a run was trained on the ID and the sizes that the flags give."""
    env = run.record["env"]
    has_same_id = args.env is None or args.env.rpartition(":")[2] == env["id"]
    numbers = {key: value for key, value in env_keywords(args).items() if type(value) is not str}
    return has_same_id and not differences(env["keywords"], numbers)


def _env_id(flags: Flags) -> str:
    """Return --env, or else the ID of the first run folder among the policies."""
    if flags.get("env"):
        return str(flags["env"])
    texts = flags["policy"] if isinstance(flags.get("policy"), list) else []
    for text in texts:
        name = text.removesuffix(SHIELD)
        if name not in (*BASELINE_NAMES, *SHIPPED_NAMES) and os.path.exists(name):
            changes = {
                key: flags[key] for key in ("scenario", *FUNCTION_KEYWORDS) if flags.get(key)
            }
            env_id, _ = Run.open(Path(name)).environment(changes)
            return env_id
    return DEFAULT_ID


def _is_baseline(name: str, is_path: bool, flags: Flags) -> bool:
    if name in BASELINE_NAMES and not is_path:
        return True
    # A user's problem has baselines of its own, and only --env can name one.
    may_be_baseline = name in BASELINE_NAMES or flags.get("env")
    return bool(may_be_baseline) and name in _baseline_names(flags)


def _published_baseline(flags: Flags) -> str:
    task = _chosen_task(flags.get("env") or DEFAULT_ID, flags)
    if task.baselines.published_baseline is None:
        raise InputError(f"{task.name} has no baselines, so name a policy with --policy.")
    return task.baselines.published_baseline


def _baseline_names(flags: Flags) -> list[str]:
    """Return the baselines of the environment that the flags choose."""
    with make_env(_env_id(flags)) as env:
        task = bare_task(env)
    if not isinstance(task.problem, RadioProblem):
        return list(task.baselines.catalogue)
    scenario = load_scenario(flags.get("scenario"), task.problem.scenario)
    return list(problem_type(scenario).catalogue)


def _chosen_task(env_id: str, flags: Flags) -> Task:
    keywords = {"scenario": flags["scenario"]} if flags.get("scenario") else {}
    with make_env(env_id, **keywords) as env:
        task = bare_task(env)
    return task


def _import_policy(text: str) -> object:
    """Import "module:name", which may also be written "module.py:name"."""
    module, _, name = text.partition(":")
    if module.endswith(".py") and os.path.isfile(module):
        module = module.removesuffix(".py")
    # The working folder is last on the path, so an installed module would hide the user's file.
    users_file = Path(module.partition(".")[0] + ".py")
    found = importlib.util.find_spec(users_file.stem) if users_file.is_file() else None
    if found is not None and Path(found.origin or "").resolve() != users_file.resolve():
        raise InputError(f"{users_file} has the name of another module, {found.origin}. Rename it.")
    advice = "It must name a function, a model or an on_channel or per_agent policy in a module."
    with users_code(f"Importing the policy {text!r}", advice):
        return pkgutil.resolve_name(f"{module}:{name}")
