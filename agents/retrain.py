"""Train the shipped agents again: `python -m d2d_agents.retrain [ID ...]`, by default all."""

from __future__ import annotations

import shutil
import sys
import tempfile
import tomllib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from d2d_gym.errors import InputError, one_of

from .runs.shipped import CENTRAL_AGENT, CENTRAL_KEYWORDS, folder_for
from .runs.training import train


def recipes() -> dict[str, Any]:
    """Return each built-in ID's algorithm and changed settings, from recipes.toml.

    An ID that also has the agent `pretrained-central` holds that one's under "central".
    """
    return tomllib.loads((Path(__file__).parent / "recipes.toml").read_text(encoding="utf-8"))


def retrain(env_ids: Sequence[str]) -> None:
    """Train the agents of each ID, or with none of all, and replace the shipped ones."""
    all_recipes = recipes()
    for env_id in env_ids:  # Refuse a misspelt ID before any training.
        one_of("ID", env_id, all_recipes)
    for env_id in env_ids or all_recipes:
        _replace(env_id, "pretrained")
        if "central" in all_recipes[env_id]:
            _replace(env_id, CENTRAL_AGENT)


def train_by_recipe(env_id: str, name: str, out: str | Path, seed: int = 0) -> None:
    """Train an agent into a new run folder, as the shipped one of this name was trained."""
    settings = dict(recipes()[env_id])
    central_settings = settings.pop("central", {})
    env_keywords: dict[str, Any] = {}
    if name == CENTRAL_AGENT:
        settings = dict(central_settings)
        env_keywords = dict(CENTRAL_KEYWORDS)
    algo = settings.pop("algo")
    print(f"{env_id}, {name}: {algo}", file=sys.stderr)
    train(
        env_id,
        algo=algo,
        settings=settings,
        out=out,
        seed=seed,
        episodes=0,
        progress=True,
        **env_keywords,
    )


def _replace(env_id: str, name: str) -> None:
    folder = folder_for(env_id, name)
    with tempfile.TemporaryDirectory() as run:
        train_by_recipe(env_id, name, run)
        folder.mkdir(parents=True, exist_ok=True)
        for file in ("run.json", "weights.npz"):
            shutil.copyfile(Path(run, file), folder / file)


if __name__ == "__main__":
    try:
        retrain(sys.argv[1:])
    except InputError as error:
        sys.exit(f"retrain: {error}")
