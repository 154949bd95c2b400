"""`d2d-gym compare`: score baselines and trained agents on the same channels."""

from __future__ import annotations

import argparse
import json
import sys
from pathlib import Path

from .options import POLICY_HELP, add_count, add_env_options, add_episodes_option, chosen_env


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's flags."""
    add_scoring_options(parser, "the HTML, CSV and LaTeX report")
    add_env_options(parser)


def add_scoring_options(parser: argparse.ArgumentParser, output_files: str) -> None:
    """Add the flags that `study` has too. The help of --out lists `output_files`."""
    parser.add_argument(
        "--policy",
        action="extend",
        nargs="+",
        default=[],
        metavar="P",
        help=f"{POLICY_HELP}; repeatable (default: the main baselines)",
    )
    add_episodes_option(parser)
    add_count(parser, "--seed", 0, "which evaluation episodes")
    parser.add_argument("--json", action="store_true", help="print JSON in place of the table")
    parser.add_argument("--out", metavar="DIR", help=f"a new folder for {output_files}")


def run(args: argparse.Namespace) -> None:
    """Score the policies, and print the table."""
    from d2d_gym import compare
    from d2d_gym.files.channels.trace_file import TraceFile

    from .policies import find_policy

    found = [find_policy(text, args) for text in args.policy]
    runs = {entry.name: run for entry, run in found if run is not None}
    title, env_id, keywords = chosen_env(args, runs.values())
    scored_on = TraceFile.of(keywords.get("trace"))
    for name, trained_run in runs.items():
        trained_on = TraceFile.of(trained_run.record["env"]["keywords"].get("trace"))
        if trained_on and scored_on and trained_on.has_same_gains(scored_on):
            print(f"Warning: {name} was trained on most of this trace.", file=sys.stderr)

    entries = [entry for entry, _ in found] or None
    results = []
    try:
        results = compare(
            entries,
            env_id,
            episodes=args.episodes,
            seed=args.seed,
            progress=True,
            out=args.out,
            title=title,
            **keywords,
        )
        if args.out is not None:
            print(f"Saved {Path(args.out) / 'report.html'}", file=sys.stderr)
    except BaseException as error:
        results = getattr(error, "results", [])  # They are there if only the report has failed.
        raise
    finally:
        if results:
            rows = [result.to_dict() for result in results]
            print(json.dumps(rows, indent=2) if args.json else results)
