"""`d2d-gym dataset`: record a policy for offline learning."""

from __future__ import annotations

import argparse
import importlib.util
import re
import sys
from pathlib import Path

from .options import add_env_options, add_policy_option, chosen_env, env_title, whole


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
    parser.add_argument(
        "--episodes", type=whole, default=100, metavar="N", help="how many (default: 100)"
    )
    parser.add_argument(
        "--seed", type=whole, default=0, metavar="S", help="which set of episodes (default: 0)"
    )
    add_env_options(parser)


def run(args: argparse.Namespace) -> None:
    """Write the dataset, and print its ID."""
    from d2d_gym.errors import counted, missing_extra, whole_number
    from d2d_gym.seeds import MAX_EPISODES, MAX_SEED

    if not all(map(importlib.util.find_spec, ("minari", "h5py"))):
        raise missing_extra("dataset", "Recording a dataset")
    from d2d_gym.evaluation.rollouts import Rollouts

    from ..policies import find_policy
    from .minari_store import write_dataset

    episodes = whole_number("--episodes", args.episodes, 1, MAX_EPISODES)
    seed = whole_number("--seed", args.seed, 0, MAX_SEED)
    policy = find_policy(args.policy)
    rollouts = Rollouts(policy, *chosen_env(args, [policy]), episodes, seed)
    env_name = re.sub(r".*/|-v\d+$", "", env_title(args, [policy]))
    name = f"d2d/{_slug(env_name)}/{_slug(rollouts.label)}-v0" if args.name is None else args.name
    folder = write_dataset(name, args.out, rollouts)
    print(
        f"Wrote {counted(rollouts.episodes, 'episode')}, {counted(rollouts.steps, 'step')}, to "
        f"{folder}. Every minimum is met in {rollouts.served / rollouts.steps:.1%} of the steps.",
        file=sys.stderr,
    )
    print(name)


def _slug(text: str) -> str:
    return re.sub(r"\W+", "-", text.lower()).strip("-") or "policy"
