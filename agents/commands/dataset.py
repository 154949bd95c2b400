"""`d2d-gym dataset`: record a policy for offline learning."""

from __future__ import annotations

import argparse
import importlib.util
import re
import sys
from pathlib import Path

from .options import add_count, add_env_options, add_policy_option, chosen_env


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's flags."""
    add_policy_option(parser)
    parser.add_argument(
        "--name", metavar="ID", help="a new Minari ID (default: d2d/ENV/POLICY-v0, in lower case)"
    )
    parser.add_argument(
        "--out",
        type=Path,
        metavar="DIR",
        help="the folder of datasets (default: $MINARI_DATASETS_PATH, else ~/.minari/datasets)",
    )
    add_count(parser, "--episodes", 100, "how many")
    add_count(parser, "--seed", 0, "which set of episodes")
    add_env_options(parser)


def run(args: argparse.Namespace) -> None:
    """Write the dataset, and print its ID."""
    from d2d_gym.errors import counted, missing_extra, whole_number
    from d2d_gym.evaluation import make_entry
    from d2d_gym.seeds import MAX_EPISODES, MAX_SEED

    if not all(map(importlib.util.find_spec, ("minari", "h5py"))):
        raise missing_extra("dataset", "Recording a dataset")
    from d2d_gym.evaluation import Rollouts

    from .minari_store import write_dataset
    from .policies import find_policy

    episodes = whole_number("--episodes", args.episodes, 1, MAX_EPISODES)
    seed = whole_number("--seed", args.seed, 0, MAX_SEED)
    entry, trained_run = find_policy(args.policy, args)
    if trained_run is not None:  # The dataset names the run's folder, but not the path to it.
        entry = make_entry(entry.policy, trained_run.folder.resolve().name, entry.shield)
    title, env_id, keywords = chosen_env(args, [trained_run])
    rollouts = Rollouts(entry, env_id, keywords, episodes, seed)
    name = args.name
    if name is None:
        env_name = re.sub(r".*/|-v\d+$", "", title)  # Without its namespace and version.
        name = f"d2d/{_slug(env_name)}/{_slug(rollouts.label)}-v0"
    folder = write_dataset(name, args.out, rollouts)
    amount = f"{counted(rollouts.episodes, 'episode')}, {counted(rollouts.steps, 'step')}"
    message = f"Wrote {amount}, to {folder}."
    if rollouts.has_qos:
        message += f" Every minimum is met in {rollouts.served / rollouts.steps:.1%} of the steps."
    print(message, file=sys.stderr)
    print(name)


def _slug(text: str) -> str:
    """Return a text in the characters that a Minari ID allows."""
    return re.sub(r"\W+", "-", text.lower()).strip("-") or "policy"
