"""`d2d-gym solve`: allocate each block of a channel file."""

from __future__ import annotations

import argparse
import sys
from typing import Any

from .options import add_policy_option


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's arguments."""
    parser.add_argument("channels", metavar="CHANNELS", help="a CSV, NPZ or MATLAB channel file")
    add_policy_option(parser)
    parser.add_argument(
        "--scenario",
        metavar="FILE",
        help="a TOML file or a preset's name (default: a run's own, else paper)",
    )
    parser.add_argument(
        "--objective",
        help="sum-rate, energy or module:function (default: a run's own, else sum-rate)",
    )


def run(args: argparse.Namespace) -> None:
    """Print a CSV row for each block. Nothing is printed until every block is solved."""
    from d2d_gym import InputError
    from d2d_gym.evaluation import solve_file
    from d2d_gym.files import write_allocations

    from ..policies import find_policy

    entry, source = find_policy(args.policy, args)
    flags = {"scenario": args.scenario, "objective": args.objective}
    keywords: dict[str, Any] = {key: value for key, value in flags.items() if value is not None}
    if source is not None:
        if source.record["env"].get("wrapped"):
            raise InputError(
                f"{entry.name} was trained behind wrappers or a subclass, which solve would skip. "
                "Score it on the file with: d2d-gym compare --env module:ID --trace FILE."
            )
        _, keywords = source.environment(keywords)
        keywords.pop("max_episode_steps", None)
    write_allocations(sys.stdout, *solve_file(entry, args.channels, **keywords))
