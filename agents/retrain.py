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

from .runs.shipped import folder_for
from .runs.training import train


def recipes() -> dict[str, Any]:
    """Return each built-in ID's algorithm and changed settings, from recipes.toml."""
    return tomllib.loads((Path(__file__).parent / "recipes.toml").read_text(encoding="utf-8"))


def retrain(env_ids: Sequence[str]) -> None:
    """Train an agent for each ID, or with none for all, and replace the shipped one with it."""
    all_recipes = recipes()
    for env_id in env_ids:  # Refuse a misspelt ID before any training.
        one_of("ID", env_id, all_recipes)
    for env_id in env_ids or all_recipes:
        settings = dict(all_recipes[env_id])
        algo = settings.pop("algo")
        print(f"{env_id}: {algo}", file=sys.stderr)
        with tempfile.TemporaryDirectory() as run:
            train(env_id, algo=algo, settings=settings, out=run, episodes=0, progress=True)
            folder_for(env_id).mkdir(parents=True, exist_ok=True)
            for name in ("run.json", "weights.npz"):
                shutil.copyfile(Path(run, name), folder_for(env_id) / name)


if __name__ == "__main__":
    try:
        retrain(sys.argv[1:])
    except InputError as error:
        sys.exit(f"retrain: {error}")
