"""`d2d-gym sweep`: train several algorithms, seeds and environments, and report over the seeds."""

from __future__ import annotations

import argparse
import json
import sys
from pathlib import Path
from typing import Any

from .options import add_env_options, add_training_options, env_keywords, parse_whole_number
from .study import add_vary_option, chosen_grid


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's flags."""
    parser.add_argument("--algo", action="extend", nargs="+", help="one or more (default: ppo)")
    add_vary_option(parser, required=False)
    parser.add_argument(
        "--baseline",
        action="extend",
        nargs="+",
        metavar="NAME",
        help="the baselines to score the agents with (default: the main ones)",
    )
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
    from d2d_gym.envs import DEFAULT_ID
    from d2d_gym.errors import counted, whole_number

    from ..runs.environment import Scoring
    from ..runs.training import require_training
    from ..sweeps.plan import Planner, learners_of
    from ..sweeps.sweep import MAX_SEEDS, sweep

    require_training()
    settings = dict(args.set)
    if args.steps is not None:
        settings["steps"] = args.steps
    grid = None if args.vary is None else chosen_grid(args)
    keywords = env_keywords(args)
    if args.actions == "auto":
        del keywords["actions"]
    planner = Planner(
        learners=learners_of(args.algo or ["ppo"], settings),
        seeds=args.seed or range(whole_number("--seeds", args.seeds, 1, MAX_SEEDS)),
        keywords=keywords,
        scoring=Scoring.of(args.ceiling, args.baseline),
        out=Path(args.out),
        chooses_actions=grid is not None or args.actions == "auto",
    )
    try:
        rows, failures = sweep(
            planner,
            args.env or [DEFAULT_ID],
            grid,
            episodes=args.episodes,
            workers=args.jobs,
            ray_address=args.ray,
            with_shield=grid is None,
        )
    except BaseException as error:
        _print_rows(getattr(error, "rows", []), args)  # They are there if only a report has failed.
        raise
    _print_rows(rows, args)
    if failures:
        amount = counted(len(failures), "failed run")
        print(f"Left out: {amount}. Run again to retry.", file=sys.stderr)
    return 1 if failures else 0


def _print_rows(rows: list[dict[str, Any]], args: argparse.Namespace) -> None:
    from ..sweeps.summary import format_summary

    if not rows:
        return
    if args.json:
        print(json.dumps(rows, indent=2))
    else:
        print(format_summary(rows) if args.vary is None else rows)
