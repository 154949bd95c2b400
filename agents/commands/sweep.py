"""`d2d-gym sweep`: train several algorithms, seeds and environments, and report over the seeds."""

from __future__ import annotations

import argparse
import json
import sys
from pathlib import Path
from typing import Any

from .options import add_env_options, add_training_options, env_keywords, parse_whole_number


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's flags."""
    parser.add_argument("--algo", action="extend", nargs="+", help="one or more (default: ppo)")
    seeds = parser.add_mutually_exclusive_group()
    seeds.add_argument(
        "--seeds",
        type=parse_whole_number,
        default=3,
        metavar="N",
        help="use the seeds 0 to N - 1 (default: 3)",
    )
    seeds.add_argument(
        "--seed",
        type=parse_whole_number,
        action="extend",
        nargs="+",
        metavar="S",
        help="use just these seeds",
    )
    parser.add_argument(
        "--out",
        default="runs/sweep",
        metavar="DIR",
        help="the folder; runs that are finished there are skipped (default: runs/sweep)",
    )
    where = parser.add_mutually_exclusive_group()
    where.add_argument(
        "--jobs", type=parse_whole_number, metavar="N", help="local processes (default: one a core)"
    )
    where.add_argument("--ray", metavar="ADDRESS", help="run on the Ray cluster at this address")
    parser.add_argument("--json", action="store_true", help="print JSON in place of the table")
    add_training_options(parser)
    add_env_options(parser, several=True)


def run(args: argparse.Namespace) -> int:
    """Run the sweep and print its summary. The exit status is 1 if a run failed."""
    from d2d_gym._jit.threads import thread_count
    from d2d_gym.envs import DEFAULT_ID
    from d2d_gym.errors import counted, whole_number

    from ..sweeps.summary import format_summary
    from ..sweeps.sweep import sweep

    settings = dict(args.set)
    if args.steps is not None:
        settings["steps"] = args.steps
    rows: list[dict[str, Any]] = []
    try:
        rows, failed = sweep(
            args.env or [DEFAULT_ID],
            args.algo or ["ppo"],
            args.seed or range(whole_number("--seeds", args.seeds, 1, 10_000)),
            keywords=env_keywords(args),
            settings=settings,
            out=Path(args.out),
            episodes=args.episodes,
            workers=thread_count() if args.jobs is None else args.jobs,
            ray_address=args.ray,
        )
    except OSError as error:
        rows = getattr(error, "rows", [])  # They are there if only a report has failed.
        raise
    finally:
        if rows:
            print(json.dumps(rows, indent=2) if args.json else format_summary(rows))
    if failed:
        print(
            f"Left out: {counted(len(failed), 'failed run')}. Run again to retry.", file=sys.stderr
        )
    return 1 if failed else 0
