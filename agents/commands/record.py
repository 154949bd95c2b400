"""`d2d-gym record`: film a policy."""

from __future__ import annotations

import argparse
import sys
from pathlib import Path

from .options import add_count, add_env_options, add_policy_option, chosen_env


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's flags."""
    add_policy_option(parser)
    parser.add_argument(
        "--out",
        type=Path,
        default="cell.gif",
        metavar="FILE",
        help="a new .gif or .mp4 file (default: %(default)s)",
    )
    add_count(parser, "--steps", 40, "blocks, one frame each")
    add_count(parser, "--seed", 0, "the environment's seed")
    parser.add_argument(
        "--fps", type=float, default=2.0, metavar="F", help="frames a second (default: 2)"
    )
    add_env_options(parser)


def run(args: argparse.Namespace) -> None:
    """Write the film, and print its path."""
    from tqdm import tqdm

    from d2d_gym.drawing import check_film, write_film
    from d2d_gym.envs import make_env
    from d2d_gym.errors import number, whole_number
    from d2d_gym.evaluation.single_env import film_frames

    from .policies import find_policy

    steps = whole_number("--steps", args.steps, 1)
    seed = whole_number("--seed", args.seed, 0)
    fps = number("--fps", args.fps, 0.1, 50)
    check_film(args.out, steps)
    entry, trained_run = find_policy(args.policy, args)
    _, env_id, keywords = chosen_env(args, [trained_run])
    with make_env(env_id, **keywords | {"render_mode": "rgb_array"}) as env:
        frames = film_frames(entry, env, seed, steps)
        with tqdm(frames, "filming", steps, unit="frame", disable=not sys.stderr.isatty()) as shown:
            write_film(args.out, iter(shown), fps)
    print(args.out)
