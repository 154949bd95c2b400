"""`d2d-gym train`: train one agent into a run folder."""

from __future__ import annotations

import argparse
import sys

from .compare import print_results
from .options import add_env_options, add_training_options, env_keywords, parse_whole_number


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's flags."""
    parser.add_argument(
        "--algo", help="ppo (the default), or another algorithm that `d2d-gym list` shows"
    )
    parser.add_argument(
        "--seed", type=parse_whole_number, metavar="S", help="the run's seed (default: 0)"
    )
    parser.add_argument("--out", metavar="DIR", help="a new folder (default: one under runs/)")
    parser.add_argument(
        "--resume",
        nargs="?",
        const=True,
        metavar="DIR",
        help="continue the run in DIR, or in --out, from its last checkpoint",
    )
    add_training_options(parser)
    add_env_options(parser)


def run(args: argparse.Namespace) -> None:
    """Train, and print the table."""
    from d2d_gym import InputError

    from ..runs.training import train

    out = args.out
    if isinstance(args.resume, str):  # It is True if --resume came without a folder.
        if out not in (None, args.resume):
            raise InputError("A run resumes in its own folder: give --resume DIR without --out.")
        out = args.resume
    try:
        trained = train(
            args.env,
            algo=args.algo,
            steps=args.steps,
            seed=args.seed,
            out=out,
            settings=dict(args.set),
            resume=args.resume is not None,
            episodes=args.episodes,
            progress=True,
            ceiling=args.ceiling,
            **env_keywords(args),
        )
    except BaseException as error:
        if hasattr(error, "results"):  # Only the report has failed.
            print_results(error.results)
        raise
    if trained.results:
        print_results(trained.results)
    print(f"Saved {trained.folder}", file=sys.stderr)
