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
    """Return recipes.toml."""
    return tomllib.loads((Path(__file__).parent / "recipes.toml").read_text(encoding="utf-8"))


def retrain(env_ids: Sequence[str]) -> None:
    """Replace each ID's agent, once its training has finished."""
    for env_id in [one_of("ID", name, recipes()) for name in env_ids or recipes()]:
        settings = recipes()[env_id]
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
