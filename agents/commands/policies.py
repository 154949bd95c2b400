"""Policies by name: a baseline, a run folder, `pretrained` or module:name, perhaps with +shield."""

from __future__ import annotations

import argparse
import importlib.util
import os
import pkgutil
from collections.abc import Collection
from pathlib import Path
from typing import Any

from d2d_gym import load_scenario
from d2d_gym.envs import DEFAULT_ID, make_env
from d2d_gym.errors import InputError, unknown
from d2d_gym.evaluation import BASELINE_NAMES, SHIELD, Entry, make_entry, users_code
from d2d_gym.models import model_type
from d2d_gym.plugins import is_plugin

from ..runs.folder import Run
from ..runs.shipped import PRETRAINED, load_agent, pretrained_run

__all__ = ["PRETRAINED", "find_policy", "load_agent"]


def find_policy(
    text: str | None, args: argparse.Namespace | None = None
) -> tuple[Entry, Run | None]:
    """Resolve a name, for the environment that a command's flags choose.

    One of that model's baselines wins over a folder (write ./paper for the folder), and a folder
    over module:name. With no name, it is the environment's published baseline.
    """
    flags = vars(args) if args is not None else {}
    if text is None:
        chosen = {"scenario": flags["scenario"]} if flags.get("scenario") else {}
        with make_env(flags.get("env") or DEFAULT_ID, **chosen) as env:
            model = env.get_wrapper_attr("model")
        return make_entry(model.published_baseline), None
    name = text.removesuffix(SHIELD)
    exists = os.path.exists(name)
    if name in BASELINE_NAMES and (not exists or name in _baselines(flags)):
        return make_entry(text), None
    if name == "pretrained" or exists:
        run = pretrained_run(_env_id(flags)) if name == "pretrained" else Run.open(Path(name))
        return make_entry(run.agent(), text), run
    if is_plugin(name):
        return make_entry(_imported(name), text), None
    if "/" in name or os.sep in name:
        raise InputError(f"There is no run folder {name!r}.")
    raise unknown("policy or run folder", name, [*_baselines(flags), "pretrained"])


def _env_id(flags: dict[str, Any]) -> str:
    """Return --env, or else the ID that the first run folder among the policies brings."""
    if flags.get("env"):
        return str(flags["env"])
    texts = flags["policy"] if isinstance(flags.get("policy"), list) else []
    for name in (text.removesuffix(SHIELD) for text in texts):
        if name not in (*BASELINE_NAMES, "pretrained") and os.path.exists(name):
            changes = {key: flags[key] for key in ("scenario", "objective") if flags.get(key)}
            return Run.open(Path(name)).environment(changes)[0]
    return DEFAULT_ID


def _baselines(flags: dict[str, Any]) -> Collection[str]:
    with make_env(_env_id(flags)) as env:
        scenario = load_scenario(flags.get("scenario"), env.get_wrapper_attr("scenario"))
    return list(model_type(scenario).baselines)


def _imported(text: str) -> Any:
    module, _, name = text.partition(":")
    if module.endswith(".py") and os.path.isfile(module):
        module = module.removesuffix(".py")
    own = Path(module.partition(".")[0] + ".py")
    found = importlib.util.find_spec(own.stem) if own.is_file() else None
    if found is not None and Path(found.origin or "").resolve() != own.resolve():
        raise InputError(f"{own} has the name of another module, {found.origin}. Rename it.")
    advice = "It must name a function, a model or an on_channel or per_agent policy in a module."
    with users_code(f"Importing the policy {text!r}", advice):
        return pkgutil.resolve_name(f"{module}:{name}")
