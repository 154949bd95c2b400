"""`d2d-gym solve`: allocate each block of a channel file."""

from __future__ import annotations

import argparse
import sys
from typing import Any

from .options import add_policy_option, add_reading_options, parse_whole_number, reading_keywords


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's arguments."""
    parser.add_argument("channels", metavar="CHANNELS", help="a CSV, NumPy, MATLAB or HDF5 file")
    add_policy_option(parser)
    parser.add_argument(
        "--env", metavar="ID", help="a registered ID (default: a run's own, else the paper's cell)"
    )
    parser.add_argument(
        "--scenario",
        metavar="FILE",
        help="a TOML file or a preset's name (default: the ID's)",
    )
    parser.add_argument(
        "--objective",
        help="sum-rate, energy, min-rate or module:function (default: a run's own, else sum-rate)",
    )
    group = add_reading_options(parser, "the file")
    group.add_argument(
        "--cues", type=parse_whole_number, metavar="N", help="how many first links are CUEs"
    )


def run(args: argparse.Namespace) -> None:
    """Print a CSV row for each block. Nothing is printed until every block is solved."""
    from d2d_gym import InputError
    from d2d_gym.evaluation import solve_file
    from d2d_gym.files import write_allocations

    from .policies import find_policy

    entry, trained_run = find_policy(args.policy, args)
    flags = {"scenario": args.scenario, "objective": args.objective}
    keywords: dict[str, Any] = {key: value for key, value in flags.items() if value is not None}
    if trained_run is not None:
        if trained_run.record["env"].get("wrapped"):
            raise InputError(
                f"{entry.name} was trained behind wrappers or a subclass, which solve would skip. "
                "Score it on the file with: d2d-gym compare --env module:ID --trace FILE."
            )
        if args.env is None:
            _, keywords = trained_run.environment(keywords)
            keywords.pop("max_episode_steps", None)
    keywords |= {**reading_keywords(args), "cues": args.cues}
    problem, decisions, outcomes = solve_file(entry, args.channels, args.env, **keywords)
    write_allocations(sys.stdout, problem, decisions, outcomes)
