"""Train the shipped agents again: `python -m d2d_agents.retrain [ID ...]`, by default all."""

from __future__ import annotations

import shutil
import sys
import tempfile
import tomllib
from collections.abc import Mapping, Sequence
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
        recipe = dict(all_recipes[env_id])
        central_recipe = recipe.pop("central", None)
        _replace(env_id, "pretrained", recipe)
        if central_recipe is not None:
            _replace(env_id, CENTRAL_AGENT, central_recipe)


def _replace(env_id: str, name: str, recipe: Mapping[str, Any]) -> None:
    settings = dict(recipe)
    algo = settings.pop("algo")
    keywords = CENTRAL_KEYWORDS if name == CENTRAL_AGENT else {}
    folder = folder_for(env_id, name)
    print(f"{env_id}, {name}: {algo}", file=sys.stderr)
    with tempfile.TemporaryDirectory() as run:
        train(env_id, algo=algo, settings=settings, out=run, episodes=0, progress=True, **keywords)
        folder.mkdir(parents=True, exist_ok=True)
        for file in ("run.json", "weights.npz"):
            shutil.copyfile(Path(run, file), folder / file)


if __name__ == "__main__":
    try:
        retrain(sys.argv[1:])
    except InputError as error:
        sys.exit(f"retrain: {error}")
